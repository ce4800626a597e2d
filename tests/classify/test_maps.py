"""Discrete-time models, against algebra and plain iteration."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import Dynamics, Model
from sweep.engine.engine import Engine
from sweep.settings import Settings
from tests.cells import LOGISTIC, cell, parameter_rows

NEAR = 1e-6

RICKER = Model(
    time="discrete",
    equations={"x": "x*exp(r*(1 - x/K))"},
    derived={"log_x": "log(x)"},
    parameters={"r": 1, "K": 1},
    initial={"x": 0.3},
)
DD2 = {"b": 0.2, "c": 0.2, "s": 0.9}
PARASITOID = Model(
    time="discrete",
    predators=["P"],
    equations={"H": "R*H*escape", "P": "H*(1 - escape)"},
    definitions={"escape": "where(k > 0, (1 + P/k)^-k, exp(-P))"},
    parameters={"R": 2, "k": 0},
    initial={"H": 1, "P": 0.5},
)


@pytest.mark.parametrize(
    ("r", "period"), [(2, 2), (2.526468, 4), (2.656353, 8)], ids=["two", "four", "eight"]
)
def test_rickers_period_doubles_at_the_published_values(r, period):
    before, after = cell(RICKER, r=r - NEAR), cell(RICKER, r=r + NEAR)
    assert (after.dynamics, after.period, after.loops) == ("cycle", period, period)
    assert before.dynamics == "equilibrium" if period == 2 else before.period == period / 2
    assert [*before.mean, *after.mean] == pytest.approx([1, 1], abs=1e-7)


@pytest.mark.parametrize("r", [2.8, 4, 9], ids=["mild", "wide", "troughs that underflow"])
def test_rickers_chaos_has_a_mean_of_one(r):
    found = cell(RICKER, r=r)
    assert found.regime == "chaos"
    assert found.mean[0] == pytest.approx(1, abs=0.01 if r > 5 else 1e-3)
    assert found.maximum[0] == pytest.approx(math.exp(r - 1) / r, rel=0.01)


def test_the_logistic_maps_exponent_at_four_is_log_two():
    found = cell(LOGISTIC, start=[0.3, 0], a=4, c=0)
    assert found.dynamics == "chaos"
    assert found.exponent == pytest.approx(math.log(2), abs=1e-3)


@settings(max_examples=25)
@given(r=st.floats(0.1, 2.65), unit=st.floats(-12, 12))
def test_a_cycles_measures_are_those_of_plain_iteration_in_any_units(r, unit):
    found, x, orbit = cell(RICKER, start=[0.3 * 10**unit], r=r, K=10**unit), 0.3, []
    for _ in range(20_000):
        orbit.append(x := x * math.exp(r * (1 - x)))
    last = np.array(orbit[-8:])
    if np.abs(last - orbit[-16:-8]).max() < 1e-12:
        measures = np.ravel([found.minimum, found.maximum, found.std]) / 10**unit
        assert measures == pytest.approx([last.min(), last.max(), last.std()], abs=1e-6)
        assert found.derived[0] == pytest.approx(np.log(last * 10**unit).mean(), abs=1e-6)
    assert found.mean[0] == pytest.approx(10**unit, rel=1e-7)


@pytest.mark.parametrize(
    ("a", "before", "after"),
    [(1, "extinction", "predator_free"), (2, "predator_free", "coexistence")],
)
def test_populations_are_lost_by_their_growth_when_rare(a, before, after):
    below, above = cell(LOGISTIC, a=a - NEAR, **DD2), cell(LOGISTIC, a=a + NEAR, **DD2)
    assert (below.regime, above.regime) == (before, after)
    prey = max(0, 1 - 1 / (a - NEAR))
    assert below.invasion_rate[1] == pytest.approx(math.log(0.9 + 0.2 * prey), abs=1e-9)


def test_the_interior_point_flips():
    def near_it(a):
        return cell(LOGISTIC, start=[0.5001, (a / 2 - 1) / 0.2], a=a, **DD2)

    stable = near_it(78 / 19 - NEAR)
    assert stable.regime == "coexistence"
    assert -10 * NEAR < stable.exponent < 0
    assert near_it(78 / 19 + NEAR).period == 2


@pytest.mark.parametrize(("eps", "a"), [(0, 7 / 3), (1, 5)])
def test_a_fixed_point_gives_way_to_an_invariant_circle(eps, a):
    x = 1 / (3.5 - eps)
    start = [1.001 * x, (a * (1 - x) - 1) * (1 + eps * x)]
    before, after = (cell(LOGISTIC, start, a=a + by, eps=eps) for by in (-NEAR, 1e-2))
    assert (before.regime, after.regime) == ("coexistence", "quasiperiodic")
    assert -NEAR < before.exponent < 0
    assert cell(LOGISTIC, start, a=a + NEAR, eps=eps).regime != "coexistence"


def test_an_orbit_that_goes_negative_is_lost():
    found = cell(LOGISTIC, a=4.5)
    assert found.regime == "extinction"
    assert found.invasion_rate[0] == found.exponent == -math.inf


def test_nicholson_and_baileys_swings_grow_without_bound():
    rates = parameter_rows(PARASITOID, R=np.linspace(1.05, 10, 40))
    found = Engine(PARASITOID, Settings()).run(rates, np.tile([[1], [0.5]], 40))
    assert (found.dynamics == Dynamics.UNBOUNDED).all()


def test_aggregation_stabilises_them_exactly_below_one():
    k = 1 - NEAR
    parasitoids = k * (2 ** (1 / k) - 1)
    found = cell(PARASITOID, start=[2.01 * parasitoids, parasitoids], k=k)
    assert found.regime == "coexistence"
    assert found.mean == pytest.approx([2 * parasitoids, parasitoids], rel=1e-7)
    assert cell(PARASITOID, start=[2.01, 1], k=1 + NEAR).regime != "coexistence"


def test_a_python_function_with_periodic_growth_and_a_stage_that_empties():
    def biennial(t, state, p):
        young, adults = state
        good = jnp.where(t % 3 == 0, p.f, 1.0)
        return good * adults / (1 + adults), 0.9 * young

    model = Model(
        function=biennial,
        time="discrete",
        forcing_period=3,
        parameters={"f": 4},
        initial={"young": 0, "adults": 1},
    )
    state, orbit = (0.0, 1.0), []
    for t in range(600):
        state = ((4 if t % 3 == 0 else 1) * state[1] / (1 + state[1]), 0.9 * state[0])
        orbit.append(state)
    found = cell(model)
    assert (found.period, found.loops) == (6, 2)
    assert found.mean == pytest.approx(np.mean(orbit[-6:], axis=0), rel=1e-7)
    # A cohort breeds three times in six generations, once in a good one.
    threshold = 0.9**-3
    assert cell(model, f=threshold + 1e-5).regime == "cycle"
    lost = cell(model, f=threshold - 1e-5)
    assert lost.regime == "extinction"
    assert -1e-5 < lost.invasion_rate[0] < 0


def test_three_competitors_take_ever_longer_turns():
    names = "x", "y", "z"
    rivals = {n: f"{n} + a*{names[k - 2]} + b*{names[k - 1]}" for k, n in enumerate(names)}
    model = Model(
        time="discrete",
        equations={n: f"{n}*exp(0.5*(1 - ({crowd})))" for n, crowd in rivals.items()},
        parameters={"a": 0.8, "b": 1.3},
        initial={"x": 0.6, "y": 0.5, "z": 0.1},
    )
    assert cell(model).regime == "heteroclinic"
    assert cell(model, b=1.1).regime == "coexistence"


def test_a_start_on_an_unstable_fixed_point_stays_there():
    found = cell(RICKER, start=[1], r=3)
    assert (found.regime, found.exponent) == ("coexistence", pytest.approx(math.log(2)))


def test_a_ratio_of_two_vanishing_populations_sets_their_rates():
    model = Model(
        time="discrete",
        predators=["P"],
        equations={"H": "H*exp(1 - H - 2.5*P/(H + P))", "P": "P*exp(H/(H + P) - 0.5)"},
        initial={"H": 0.5, "P": 0.3},
    )
    found = cell(model)
    assert found.regime == "extinction"
    assert found.invasion_rate == pytest.approx([-1.5, -0.5], abs=1e-5)


def test_an_outbreak_in_generations_keeps_its_total_and_ends_where_iteration_does():
    model = Model(
        time="discrete",
        abiotic=["S", "R"],
        equations={"S": "S*exp(-2*I)", "I": "S*(1 - exp(-2*I)) + I/2", "R": "R + I/2"},
        initial={"S": 0.99, "I": 0.01, "R": 0},
    )
    well, ill = 0.99, 0.01
    for _ in range(500):
        well, ill = well * math.exp(-2 * ill), ill / 2 - well * math.expm1(-2 * ill)
    assert cell(model).mean == pytest.approx([well, 0, 1 - well], rel=1e-8)


def test_a_cycle_of_ten_thousand_generations_is_found():
    model = Model(time="discrete", equations={"x": "where(x > 9972.7, 1, x + 1)"}, initial={"x": 1})
    found = cell(model)
    assert (found.period, found.mean[0]) == (9973, pytest.approx(4987))
