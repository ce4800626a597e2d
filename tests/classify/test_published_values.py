"""Every attractor that the built-in models are known to have, from SciPy or algebra."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.cells import cell

FIGURE_1 = dict(s=0.03, alpha0=0.5, theta=0.06, beta0=0.1, beta1=0.0025, alpha=0.5)  # noqa: C408
FIGURE_1 |= {"beta2": 0.0014, "d": 0.058}

EQUILIBRIA = [
    ("naji_specialist", {}, "coexistence", (8, 36.417048, 37.640982)),
    ("naji_specialist", {"sigma1": 13.76}, "coexistence", (8, 56.436077, 0.108822)),
    ("naji_generalist", {}, "coexistence", (5.079010, 33.919227, 38.968433)),
    ("naji_generalist", {"sigma1": 1}, "coexistence", (19.352610, 36.207108, 41.329183)),
    ("naji_generalist", {"sigma1": 10}, "coexistence", (2.527277, 38.057993, 36.977917)),
    ("naji_generalist", {"r": 7}, "coexistence", (24.235106, 46.990777, 41.547078)),
    ("naji_generalist", {"sigma2": 6.2}, "prey_free", (0, 0, 30)),
    ("naji_generalist", {"sigma2": 5}, "coexistence", (27.497817, 22.404604, 41.652480)),
    ("naji_generalist", {"sigma2": 5, "start": (0.01, 0.01, 30)}, "prey_free", (0, 0, 30)),
    ("daga_reserve", {}, "coexistence", (3, 14.203491, 4.816192)),
    ("daga_reserve", {"beta0": 30.52}, "predator_free", (30.514996, 45.273001, 0)),
    ("matia_herd", FIGURE_1 | {"r": 0.08}, "predator_free", (86.874741, 376.949466, 0)),
    ("matia_herd", FIGURE_1 | {"r": 0.12}, "predator_free", (108.963598, 442.557029, 0)),
    ("matia_herd", {}, "coexistence", (61.247637, 455.132835, 86.310122)),
    ("matia_herd", {"r": 0.9}, "coexistence", (61.247637, 690.646838, 97.229728)),
    ("singh_harvest", {}, "coexistence", (0.601813, 0.796374)),
    ("singh_harvest", {"start": (0.9, 0.05)}, "predator_free", (1, 0)),
    ("singh_harvest", {"h": 0.22}, "predator_free", (1, 0)),
    ("singh_harvest", {"alpha": 0.8, "beta": 0.6, "h": 0.58}, "coexistence", (0.708515, 0.364357)),
    ("singh_harvest_dimensional", {}, "coexistence", (60.18128, 7.963744)),
    ("jana_two_prey", {}, "coexistence", (17.96629, 3.210451, 1.616700)),
    ("jana_two_prey", {"delta": 2}, "predator_free", (17.77778, 8.333333, 0)),
    ("jana_two_prey", {"delta": 0.4, "alpha": 3}, "partial", (0, 4.173228, 3.464567)),
    ("allee_prey", {"m": 1.01}, "predator_free", (1, 0)),
    ("allee_prey", {"m": 0.601}, "coexistence", (0.601, 0.401 * 0.399)),
    ("allee_prey", {"m": 0.5384}, "extinction", (0, 0)),
    ("hastings_powell", {"b1": 2}, "coexistence", (0.75, 0.125, 13.75)),
]

CYCLES = [
    ("naji_specialist", {"sigma1": 1}, 5.497827, (4.006090, 14.371260)),
    ("naji_specialist", {"sigma2": 2.3}, 6.299977, (5.734793, 10.992372)),
    ("naji_specialist", {"r": 5.3}, 5.576234, (6.424398, 9.846152)),
    ("singh_harvest", {"beta": 2, "h": 1, "start": (0.5, 1)}, 15.296738, (0.019145, 0.741168)),
    ("rosenzweig_macarthur", {}, 13.078099, (0.1529422, 3.139687)),
    ("allee_prey", {"m": 0.58}, 23.664376, None),
    ("hastings_powell", {"b1": 2.2}, 57.792303, None),
]


@pytest.mark.parametrize(("model", "changes", "regime", "point"), EQUILIBRIA)
def test_equilibria(model, changes, regime, point):
    result = cell(model, **changes)
    assert (result.regime, result.dynamics) == (regime, "equilibrium")
    for measure in (result.minimum, result.maximum, result.mean):
        np.testing.assert_allclose(measure, point, rtol=1e-6, atol=5e-7)  # six decimals are given
    np.testing.assert_array_equal(result.survives, np.array(point) > 0)
    np.testing.assert_array_equal(np.isnan(result.invasion_rate), result.survives)
    assert result.exponent < 0
    assert np.isnan(result.period)


@pytest.mark.parametrize(("model", "changes", "period", "extremes"), CYCLES)
def test_cycles(model, changes, period, extremes):
    result = cell(model, **changes)
    assert result.regime == "cycle"
    assert result.period == pytest.approx(period, rel=1e-4)
    if extremes:
        assert (result.minimum[0], result.maximum[0]) == pytest.approx(extremes, rel=1e-4)


@pytest.mark.parametrize(("beta", "rate"), [(0.25, -0.659124), (0.15, -0.008404)])
def test_a_prey_is_lost_on_a_cycle_however_slowly(beta, rate):
    result = cell("jana_two_prey", delta=0.4, beta=beta)
    assert (result.regime, result.dynamics) == ("partial", "cycle")
    assert result.survives.tolist() == [True, False, True]
    assert result.period == pytest.approx(17.84579, rel=1e-4)
    assert result.invasion_rate[1] == pytest.approx(rate, rel=1e-4)


def test_the_exponent_of_an_equilibrium_is_the_leading_real_part():
    jacobian = [[1 - 2 / 2.5 - 1.2 / 4, -0.5], [2 * 1.2 / 4, 0]]
    expected = np.linalg.eigvals(jacobian).real.max()
    assert cell("rosenzweig_macarthur", K=2.5).exponent == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("K", [3.05, 4, 12])
def test_means_and_floquet_exponent_match_integrals_round_the_cycle(K):
    """In the plane the non-trivial exponent is the mean divergence."""

    def field(t, state):
        N, P = np.exp(state[:2])
        prey, predator = 1 - N / K - P / (1 + N), 2 * N / (1 + N) - 1
        return prey, predator, N, P, 1 - 2 * N / K - P / (1 + N) ** 2 + predator

    result = cell("rosenzweig_macarthur", K=K)
    times = [2500, 2500 + result.period]
    run = solve_ivp(field, (0, times[1]), np.zeros(5), "LSODA", times, rtol=1e-11, atol=1e-11)
    averages = np.diff(run.y)[2:, 0] / result.period
    np.testing.assert_allclose(result.mean, averages[:2], rtol=1e-4)
    assert result.exponent == pytest.approx(averages[2], rel=1e-3)


@pytest.mark.parametrize("excess", [-1e-4, 1e-4])
def test_releases_eradicate_a_pest_where_they_outweigh_its_growth(excess):
    """The pest's growth in a period, against the integral of the enemies that live without it."""
    growth, left = np.log(0.8) + 6, np.exp(-0.4 * 6)
    needed = growth * 0.4 * (1 - 0.95 * left) / (1 - left)
    result = cell("pest_control", R=needed * (1 + excess), K=0.5)
    assert result.regime == ("prey_free" if excess > 0 else "cycle")
