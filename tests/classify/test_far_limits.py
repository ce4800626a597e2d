"""Rates that still change where a population is very rare, and states that count up for ever."""

import numpy as np
import pytest

from sweep import Model
from sweep.models.structure import structure_of
from tests.cells import cell

LINGERING = Model(
    equations={"x": "logistic*x*(1 - x) - loss*x^q + gompertz*x*log(1/x) - eaten*x"},
    parameters={"logistic": 1, "loss": 2, "q": 1.001, "gompertz": 0, "eaten": 0},
    initial={"x": 0.5},
)


@pytest.mark.parametrize("q", [1.01, 1.003, 1.001])
def test_a_power_just_above_one_leaves_a_very_rare_survivor(q):
    result = cell(LINGERING, q=q)
    assert result.regime == "coexistence"
    assert result.mean[0] == pytest.approx(0.5 ** (1 / (q - 1)), rel=1e-4, abs=0)
    assert result.exponent == pytest.approx(1 - q, rel=1e-4)


@pytest.mark.parametrize(
    ("q", "regime"), [(1.0001, "coexistence"), (1, "extinction"), (0.999, "extinction")]
)
def test_the_limit_decides_even_below_the_smallest_double(q, regime):
    assert cell(LINGERING, q=q).regime == regime


def test_gompertz_growth_outlasts_any_loss():
    result = cell(LINGERING, logistic=0, loss=0, gompertz=1, eaten=300)
    assert result.mean[0] == pytest.approx(np.exp(-300), rel=1e-4, abs=0)


def test_a_slow_limit_that_is_negative_is_a_loss_at_that_rate():
    result = cell(LINGERING, q=1.01, eaten=1.2)
    assert result.regime == "extinction"
    assert result.invasion_rate[0] == pytest.approx(-0.2, rel=1e-4)


COUNTING = Model(
    equations={
        "x": "x*(1 + eps*cos(angle) - x/K) - x*y/(1 + x)",
        "y": "y*(2*x/(1 + x) - 1) - h*y",
        "angle": "w - lock*sin(angle)",
        "caught": "h*y",
    },
    abiotic=["angle", "caught"],
    parameters={"K": 2, "eps": 0.2, "w": 1, "lock": 0, "h": 0.1},
    initial={"x": 0.5, "y": 0.3, "angle": 0, "caught": 0},
)


@pytest.mark.parametrize(
    "values",
    [{}, {"lock": 0.9}, {"lock": 1.1}, {"lock": 1.1, "K": 6}],
    ids=["clock", "angle", "catch", "catch on a cycle"],
)
def test_a_state_that_counts_for_ever_is_named_early(values):
    result = cell(COUNTING, **values)
    assert result.reason == "endless_count"
    assert result.steps < 40_000


def test_an_angle_that_locks_and_a_catch_that_ends_get_a_label():
    result = cell(COUNTING, lock=1.1, K=0.5)
    assert (result.dynamics, list(result.survives[:2])) == ("equilibrium", [True, False])
    assert result.mean[2] == pytest.approx(np.arcsin(1 / 1.1))


def test_the_remedy_for_a_counter_works():
    mended = Model(
        equations={"x": "x*(1 + 0.2*cos(t) - x/2) - x*y/(1 + x)", "y": "y*(2*x/(1 + x) - 1.1)"},
        derived={"caught": "0.1*y"},
        forcing_period="2*pi",
        initial={"x": 0.5, "y": 0.3},
    )
    result = cell(mended)
    assert (result.regime, result.period) == ("cycle", pytest.approx(2 * np.pi))
    assert result.derived[0] == pytest.approx(0.1 * result.mean[1], rel=1e-5)


def test_growth_without_limit_is_no_counter():
    model = Model(equations={"x": "x - x*y", "y": "1 - y + x/(1 + x)"}, initial={"x": 1, "y": 1})
    assert structure_of(model).counters == (False, False)
    assert structure_of(Model(equations={"x": "1"}, initial={"x": 1})).counters == (False,)
