"""Beddington's map by plain iteration: a Numba loop with a Lyapunov exponent, and pynamicalsys.

A label is the number of survivors times `SURVIVORS`, plus the period, `CHAOS` or `CIRCLE`.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

SURVIVORS, CHAOS, CIRCLE = 10**6, 900_000, 900_001
START = 0.5, 0.2
LONGEST = 1024  # period sought, and the generations between looks for one
CLOSED, NEARLY_CLOSED = 1e-11, 1e-7  # a return that ends the run early; one that counts at its end
E_FOLDS = 8.0  # gained by the tangent in the second half of a run, beyond which it is chaos
LOST = 1e-60
RESCALING = 16  # generations between two logarithms


@numba.njit(inline="always")
def _next(host: float, parasitoid: float, r: float, a: float) -> tuple[float, float, float, float]:
    growth, caught = math.exp(r * (1 - host) - a * parasitoid), -math.expm1(-a * parasitoid)
    return host * growth, host * caught, growth, caught


@numba.njit(inline="always")
def _period(
    host: float, parasitoid: float, r: float, a: float, within: float
) -> tuple[int, float, float]:
    """And the state after the search."""
    h, p = host, parasitoid
    for generation in range(1, LONGEST + 1):
        h, p, _, _ = _next(h, p, r, a)
        if abs(h - host) <= within * host and (abs(p - parasitoid) <= within * p or p < LOST):
            return generation, h, p
    return 0, h, p


@numba.njit(fastmath=True)
def _label(r: float, a: float, generations: int) -> int:
    (h, p), period, done = START, 0, 0
    while done < generations // 2 and not period:
        found, h, p = _period(h, p, r, a, CLOSED)
        p, done = (0.0 if p < 1e-250 else p), done + LONGEST  # Subnormal numbers are slow.
        period = found if p == 0 or p > LOST else 0
    dh, dp, gain = 1.0, float(p), 0.0
    for _ in range(0 if period else generations // 2 // RESCALING):
        for _ in range(RESCALING):
            h1, p1, growth, caught = _next(h, p, r, a)
            dh, dp = growth * dh - h1 * (r * dh + a * dp), caught * dh + a * h * (1 - caught) * dp
            h, p = h1, p1
        if p < 1e-250:
            p = dp = 0.0
        size = abs(dh) + abs(dp) + 1e-300
        dh, dp, gain = dh / size, dp / size, gain + math.log(size)
    # A slow spiral comes nearest after many turns, so the shortest near return is the period.
    period = _period(h, p, r, a, NEARLY_CLOSED)[0] if gain < E_FOLDS else 0
    kind = CHAOS if gain >= E_FOLDS else period or CIRCLE
    return SURVIVORS * (1 + (p > LOST)) + kind


@numba.njit(parallel=True)
def _labels(cells: np.ndarray, generations: int) -> np.ndarray:
    labels = np.empty(len(cells), np.int64)
    for cell in numba.prange(len(cells)):
        labels[cell] = _label(cells[cell, 0], cells[cell, 1], generations)
    return labels


def numba_loop(cells: np.ndarray, generations: int) -> np.ndarray:
    """Half of the generations are a transient, and a run that closes in them stops there."""
    with numba.parallel_chunksize(4):
        return _labels(cells, generations)


@numba.njit
def _mapping(u: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    host, parasitoid, _, _ = _next(u[0], u[1], parameters[0], parameters[1])
    return np.array([host, parasitoid if parasitoid > 1e-250 else 0.0])


@numba.njit
def _jacobian(u: np.ndarray, parameters: np.ndarray, *unused: Any) -> np.ndarray:
    r, a = parameters[0], parameters[1]
    host, _, growth, caught = _next(u[0], u[1], r, a)
    return np.array([[growth - r * host, -a * host], [caught, a * u[0] * (1 - caught)]])


@cache
def _system() -> Any:
    from pynamicalsys import DiscreteDynamicalSystem

    return DiscreteDynamicalSystem(
        mapping=_mapping, jacobian=_jacobian, system_dimension=2, number_of_parameters=2
    )


def pynamicalsys_labels(cells: np.ndarray, generations: int) -> np.ndarray:
    def label(cell: np.ndarray) -> int:
        exponents, end = _system().lyapunov(
            np.array(START), generations, cell, method="ER", transient_time=generations // 2,
            return_last_state=True,
        )  # fmt: skip
        kind = CHAOS
        if np.max(exponents) * generations / 2 < E_FOLDS:
            period = _system().period(end, 4 * LONGEST, cell, None, NEARLY_CLOSED, 1, LONGEST)
            kind = period if period > 0 else CIRCLE
        return SURVIVORS * (1 + int(end[1] > LOST)) + kind

    return np.array(list(map(label, cells)))
