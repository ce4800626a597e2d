"""The built-in models typed again as per-capita rates, sharing nothing with the package.

Each takes densities `x`, their logs `u`, and the parameters in the order of PARAMETERS. Ratios
come from the logs, so that they stay right when both densities underflow. Maps and models with
pulses are left out, and so are not among those that benchmarks.validate takes by name.
"""

from typing import TypeAlias

import numpy as np

Values: TypeAlias = np.ndarray
Rates: TypeAlias = tuple[float, ...]

PARAMETERS = {
    "naji_specialist": "r k sigma1 sigma2 beta1 alpha s l beta2 beta0",
    "naji_generalist": "r k sigma1 sigma2 beta1 alpha s l beta2 a m",
    "daga_reserve": "r s K L sigma1 sigma2 A beta0 beta1 beta2",
    "matia_herd": "r s K alpha0 theta beta0 beta1 alpha beta2 d",
    "singh_harvest": "alpha beta h",
    "singh_harvest_dimensional": "r k a m q E m1 m2",
    "jana_two_prey": "r1 k1 alpha a n1 r2 k2 beta n2 m eta delta mu",
    "rosenzweig_macarthur": "r K a h e m",
    "allee_prey": "l gamma m",
    "hastings_powell": "a1 b1 a2 b2 d1 d2",
}

OFFSETS = {"matia_herd": (1, 0, 0)}  # added to the densities before taking their logs


def naji_specialist(x: Values, u: Values, p: Values) -> Rates:
    r, k, sigma1, sigma2, beta1, alpha, s, reserve, beta2, beta0 = p
    ratio = np.exp(u[1] - u[0])
    return (
        r * (1 - x[0] / k) - sigma1 + sigma2 * ratio - beta1 * x[2] / (alpha + x[0]),
        s * (1 - x[1] / reserve) + sigma1 / ratio - sigma2,
        beta2 * x[0] / (alpha + x[0]) - beta0,
    )


def naji_generalist(x: Values, u: Values, p: Values) -> Rates:
    r, k, sigma1, sigma2, beta1, alpha, s, reserve, beta2, a, m = p
    ratio = np.exp(u[1] - u[0])
    return (
        r * (1 - x[0] / k) - sigma1 + sigma2 * ratio - beta1 * x[2] / (alpha + x[0]),
        s * (1 - x[1] / reserve) + sigma1 / ratio - sigma2,
        beta2 * x[0] / (alpha + x[0]) + a * (1 - x[2] / m),
    )


def daga_reserve(x: Values, u: Values, p: Values) -> Rates:
    r, s, K, L, sigma1, sigma2, A, beta0, beta1, beta2 = p
    ratio = np.exp(u[1] - u[0])
    return (
        r * (1 - x[0] / (A * x[0] + K)) - sigma1 + sigma2 * ratio - beta1 * x[2],
        s * (1 - x[1] / L) + sigma1 / ratio - sigma2,
        beta2 * x[0] - beta0,
    )


def matia_herd(x: Values, u: Values, p: Values) -> Rates:
    """x1 can hit zero and return, so x[0] is x1 + 1, and its losses fade out below 1e-6.

    Down there x1 is slaved to the level at which predation takes all that returns from x2.
    """
    r, s, K, alpha0, theta, beta0, beta1, alpha, beta2, d = p
    x1 = np.expm1(u[0])
    leaving, returning = alpha0 * (1 + theta * x[2]), beta0 * (1 - theta * x[2])
    soft = np.hypot(x1, 1e-6)
    inflow = max(returning, 0.0) + min(returning, 0.0) * x1 / soft
    root = x1 / np.sqrt(soft)
    slaved = (max(returning, 0.0) / beta1) ** 2 * np.exp(min(2 * (u[1] - u[2]), 200.0))
    held = 1 / (1 + (x1 / 1e-6) ** 4) / (1 + (slaved / 1e-6) ** 2)
    slaved_share = (max(returning, 0.0) / beta1) ** 2 * np.exp(min(u[1] - 2 * u[2], 200.0))
    share = max(x1, 0.0) / x[1] if slaved > 1e-6 or x1 > 1e-5 else slaved_share
    return (
        (x1 * (r * (1 - x1 / K) - leaving - 10 * held) + inflow * x[1] - beta1 * root * x[2])
        / x[0],
        s * (1 - x[1] / (alpha * K)) + leaving * share - returning,
        beta2 * root - d,
    )


def singh_harvest(x: Values, u: Values, p: Values) -> Rates:
    alpha, beta, h = p
    return 1 - x[0] - alpha * x[1], beta * x[0] - h / (1 + x[1])


def singh_harvest_dimensional(x: Values, u: Values, p: Values) -> Rates:
    r, k, a, m, q, E, m1, m2 = p
    return r * (1 - x[0] / k) - a * x[1], m * a * x[0] - q * E / (m1 * E + m2 * x[1])


def jana_two_prey(x: Values, u: Values, p: Values) -> Rates:
    r1, k1, alpha, a, n1, r2, k2, beta, n2, m, eta, delta, mu = p
    return (
        r1 * (1 - x[0] / k1) - alpha * x[2] / (a + x[0]) - n1 * x[1],
        r2 * (1 - x[1] / k2) - beta * x[2] - n2 * x[0],
        m * alpha * x[0] / (a + x[0]) + eta * beta * x[1] - delta - mu * x[2],
    )


def rosenzweig_macarthur(x: Values, u: Values, p: Values) -> Rates:
    r, K, a, h, e, m = p
    attack = a / (1 + a * h * x[0])
    return r * (1 - x[0] / K) - attack * x[1], e * attack * x[0] - m


def allee_prey(x: Values, u: Values, p: Values) -> Rates:
    threshold, gamma, m = p
    return (x[0] - threshold) * (1 - x[0]) - x[1], gamma * (x[0] - m)


def hastings_powell(x: Values, u: Values, p: Values) -> Rates:
    a1, b1, a2, b2, d1, d2 = p
    low, high = a1 / (1 + b1 * x[0]), a2 / (1 + b2 * x[1])
    return 1 - x[0] - low * x[1], low * x[0] - high * x[2] - d1, high * x[1] - d2
