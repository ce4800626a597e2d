"""Stiffness, switches, conservation laws, signed states and many states."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

from sweep import Model
from tests.cells import COMPETITORS, cell, scipy_tail


@pytest.mark.parametrize("F", [1e2, 1e6])
def test_fast_migration_matches_scipy(F):
    def field(t, state):
        x, y, z = state
        flow, eaten = 2.5 * F * x - 1.5 * F * y, x * z / (2 + x)
        return (
            4 * x * (1 - x / 40) - flow - 2 * eaten,
            3.5 * y * (1 - y / 50) + flow,
            1.25 * eaten - z,
        )

    result = cell("naji_specialist", sigma1=2.5 * F, sigma2=1.5 * F)
    assert result.regime == "cycle"
    _, states = scipy_tail(field, (4, 2, 1), 130, result.period, "LSODA")
    np.testing.assert_allclose(states[:, -1], states[:, 0], rtol=1e-3)
    np.testing.assert_allclose(result.minimum, states.min(axis=1), rtol=1e-4)
    np.testing.assert_allclose(result.maximum, states.max(axis=1), rtol=1e-4)


SWITCHED = Model(
    predators=["y"],
    equations={
        "x": "x*(1 - x/4) - intake*y",
        "y": "y*(2*intake - 1) - H*y*heaviside(y - c)",
    },
    definitions={"intake": "min(x/(1 + x), cap)"},
    parameters={"H": 0, "c": 2, "cap": 1},
    initial={"x": 0.5, "y": 0.5},
)


@pytest.mark.parametrize(("H", "cap"), [(0.1, 1), (0, 0.6)])
def test_cycles_through_a_switch_or_a_corner_match_scipy(H, cap):
    def field(t, state):
        x, y = state
        intake = min(x / (1 + x), cap)
        return x * (1 - x / 4) - intake * y, y * (2 * intake - 1 - H * (y > 2))

    result = cell(SWITCHED, H=H, cap=cap)
    assert result.regime == "cycle"
    _, states = scipy_tail(field, (0.5, 0.5), 400, 40, "RK45")
    np.testing.assert_allclose(result.minimum, states.min(axis=1), rtol=1e-4)
    np.testing.assert_allclose(result.maximum, states.max(axis=1), rtol=1e-4)


def test_a_harvest_threshold_can_hold_a_population_on_itself():
    result = cell(SWITCHED, H=1, c=0.7)
    assert result.regime == "coexistence"
    prey = brentq(lambda x: 1 - x / 4 - 0.7 / (1 + x), 2, 4)
    np.testing.assert_allclose(result.mean, (prey, 0.7), rtol=1e-6)


def test_a_state_that_never_moves_makes_a_line_of_equilibria():
    result = cell(COMPETITORS, a=0, b=0, e=0, d=0, start=(0.9, 0.1, 0.3, 0.25))
    assert result.regime == "coexistence"
    np.testing.assert_allclose(result.mean, (0.75, 0.75, 0.75, 0.25), rtol=1e-6)


def test_equal_competitors_keep_their_ratio():
    result = cell(COMPETITORS, a=1, b=1, start=(0.1, 0.2, 0.2, 0.1))
    np.testing.assert_allclose(result.mean, (0.2, 0.4, 0.4, 0), rtol=1e-6)


def closed_loop(t, state, p):
    """A conserved total, as plankton or as an epidemic, and a signed state that trails it."""
    N, P, Z, lag = state
    uptake, grazing = p.v * N * P, p.g * P * Z / (p.k + P)
    return jnp.array(
        [
            p.m * Z - uptake,
            uptake - grazing - p.gamma * P,
            grazing + p.gamma * P - p.m * Z,
            -P - lag,
        ]
    )


CLOSED = Model(
    function=closed_loop,
    abiotic=["lag"],
    parameters={"v": 2, "g": 0, "k": 1, "gamma": 1, "m": 0},
    initial={"N": 0.99, "P": 0.01, "Z": 0, "lag": -1},
)


def test_an_epidemic_ends_at_its_final_size():
    result = cell(CLOSED)
    assert (result.regime, result.dynamics) == ("partial", "equilibrium")
    spared = brentq(lambda s: np.log(s / 0.99) + 2 * (1 - s), 0.01, 0.5)
    np.testing.assert_allclose(result.mean, (spared, 0, 1 - spared, 0), rtol=1e-6, atol=1e-12)


def test_an_endemic_state_keeps_the_total_and_a_signed_state_counts_in_no_label():
    result = cell(CLOSED, m=0.25)
    assert result.regime == "coexistence"
    np.testing.assert_allclose(result.mean, (0.5, 0.1, 0.4, -0.1), rtol=1e-6)
    assert not result.survives[3]


def test_a_cycle_in_a_closed_system_keeps_its_total():
    def field(t, state):
        N, P, Z = state
        uptake, grazing = 0.5 * N * P, 2 * P * Z / (1 + P)
        return Z - uptake, uptake - grazing, grazing - Z

    result = cell(CLOSED, v=0.5, g=2, gamma=0, m=1, start=(4, 0.5, 0.5, 0))
    assert result.regime == "cycle"
    _, states = scipy_tail(field, (4, 0.5, 0.5), 600, 30)
    np.testing.assert_allclose(result.maximum[:3], states.max(axis=1), rtol=1e-4)
    assert result.mean[3] == pytest.approx(-result.mean[1], rel=1e-4)


def test_twenty_states():
    """Ten patches in a ring fall into step, and so repeat the cycle of one."""
    equations = {}
    for k in range(10):
        eaten = f"N{k}*P{k}/(1 + N{k})"
        for name, own in (("N", f"N{k}*(1 - N{k}/K) - {eaten}"), ("P", f"2*{eaten} - P{k}")):
            equations[f"{name}{k}"] = (
                f"{own} + 2*({name}{(k + 1) % 10} + {name}{(k - 1) % 10} - 2*{name}{k})"
            )
    ring = Model(
        equations=equations,
        predators=[name for name in equations if name[0] == "P"],
        parameters={"K": 4},
        initial={name: 0.5 + k / 40 for k, name in enumerate(equations)},
    )
    assert cell(ring).period == pytest.approx(13.078099, rel=1e-4)
    np.testing.assert_allclose(cell(ring, K=2).mean, 1, rtol=1e-6)
    np.testing.assert_allclose(cell(ring, K=0.5).invasion_rate[1::2], -1 / 3, rtol=1e-6)


@pytest.mark.parametrize("trough", [1e-1, 1e-2, 1e-4])
def test_a_trough_that_inflow_holds_up_is_resolved(trough):
    """The cycle is c + sin(2 pi t): smooth in the density, and sharp in its log."""
    model = Model(
        equations={"x": "2*pi*cos(2*pi*t) + c + sin(2*pi*t) - x"},
        derived={"log_x": "log(x)"},
        parameters={"c": 2},
        initial={"x": 2},
        forcing_period=1,
    )
    result = cell(model, c=(c := 1 + trough))
    assert result.minimum[0] == pytest.approx(trough, rel=1e-3)
    assert result.derived[0] == pytest.approx(np.log((c + np.sqrt(c**2 - 1)) / 2), rel=1e-3)
