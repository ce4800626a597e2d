"""Bursts between which an oscillation dies away, so that the solver's error can seed the next.

The answers come from heyoka's Taylor method in 80-bit arithmetic.
"""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from sweep import Reason, Regime
from sweep.classify.orbit.magnification import Swing
from tests.cells import cell

# Susceptible and infected prey, and a predator's juveniles and adults.
SICK_PREY = sweep.Model(
    predators=["J", "A"],
    equations={
        "S": "S*(1 - (S + I)/K - 0.6*I - hunting)",
        "I": "I*(0.6*S - 0.5 - hunting/2)",
        "J": "0.8*food*hunting - 1.1*J",
        "A": "J - m*A",
    },
    definitions={"food": "S + I/2", "hunting": "A/(1 + 0.8*food)"},
    parameters={"K": 6, "m": 0.4778481012658227},
    initial={"S": 0.5, "I": 0.2, "J": 0.1, "A": 0.3},
)
TORUS = {"K": 4.715789473684211, "m": 0.4696202531645569}
CAPACITIES = {
    "deep chaos": 5.947368421052632,
    "deep cycle": 5.865263157894737,
    "deepest": 5.7,
    "chaos": 6.3,
    "cycle": 6.604210526315789,
}


@pytest.fixture(scope="module")
def cells():
    result = sweep.run(SICK_PREY, {"K": list(CAPACITIES.values())}, threads=1)
    return {name: result.sel(K=K) for name, K in CAPACITIES.items()}


def test_the_solvers_error_makes_neither_a_cycle_nor_chaos(cells):
    assert cells["deep chaos"].regime in (Regime.CHAOS, Regime.UNDECIDED)
    assert cells["deep cycle"].regime in (Regime.CYCLE, Regime.UNDECIDED)


def test_a_passage_below_rounding_error_is_undecided_and_says_why(cells):
    assert cells["deepest"].regime == Regime.UNDECIDED
    assert cells["deepest"].reason == Reason.ERROR_MAGNIFIED


def test_shallower_passages_are_still_decided(cells):
    assert cells["chaos"].regime == Regime.CHAOS
    assert float(cells["cycle"].period) == pytest.approx(411.60018, rel=1e-4)


def test_a_trough_that_is_merely_deep_costs_no_tighter_tolerance():
    """It takes about 4,600 steps. Mistaken for a slow passage, it takes over 300,000."""
    rates = {"r": 0.0846, "k": 926, "a": 0.1368, "m": 1.007}
    harvest = {"q": 0.0369, "E": 2.353, "m1": 0.1034, "m2": 1.889}
    result = cell("singh_harvest_dimensional", settings={"max_steps": 50_000}, **rates, **harvest)
    assert result.regime == "cycle"


def test_a_torus_is_measured_and_drawn_without_its_slow_approach():
    result = sweep.simulate(SICK_PREY, parameters=TORUS).sel(state="S")
    assert result["regime"] == Regime.QUASIPERIODIC
    extremes = float(result["minimum"]), float(result["maximum"])
    assert extremes == pytest.approx((0.656361, 2.063241), rel=1e-3)
    assert np.ptp(result["trajectory"].values[-2000:]) > 0.75 * np.ptp(extremes)


@pytest.mark.parametrize(
    ("sizes", "valley"),
    [([5, 10, 20], 0), ([-5, -20], 0), ([30, 0], 0), ([-12, 40], 12), ([-20, -8, -50], 12)],
)
def test_only_a_fall_that_is_regained_is_a_valley(sizes, valley):
    assert swing_of(sizes).valley == valley


@pytest.mark.parametrize("sizes", [[-20, -8], [7, -13, -8], [-5, 7, -8], [12, -8]])
def test_a_loops_rise_is_the_same_wherever_the_loop_starts(sizes):
    assert swing_of(sizes).over_loop(sizes[-1]) == 12


def swing_of(sizes):
    swing = Swing(*jnp.zeros(len(Swing._fields)))
    for size in sizes:
        swing = swing.after(size)
    return swing
