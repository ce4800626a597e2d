"""The loops of a cycle, the standard deviation, and the point that a run ends on."""

import numpy as np
import pytest

from sweep import load_model
from tests.cells import COMPETITORS, PLANKTON, SEASONAL, cell, scipy_tail


def one_period(model, result, **parameters):
    """SciPy's states over the period, from the engine's point."""
    model = load_model(model).with_values(parameters)
    logs = np.array([name not in model.abiotic for name in model.states])
    values = list(model.parameters.values())

    def field(t, y):
        x = np.where(logs, np.exp(y), y)
        return model.probe(t + result.end_time, x, values) / np.where(logs & (x > 0), x, 1)

    y = scipy_tail(field, np.maximum(result.end, -1e3), result.period, result.period)[1]
    return np.where(logs[:, None], np.exp(y), y)


@pytest.mark.parametrize(
    ("model", "values", "start", "loops"),
    [
        ("hastings_powell", {"b1": 2.2}, (0.8, 0.2, 9), 1),
        ("hastings_powell", {"b1": 2.34}, (0.8, 0.2, 9), 2),
        ("hastings_powell", {"b1": 2.385}, (0.8, 0.2, 9), 4),
        ("hastings_powell", {"b1": 3, "d2": 0.2}, (0.8, 0.2, 9), 1),
        (SEASONAL, {"b": 0.6, "eps": 0.1}, None, 1),
        (SEASONAL, {"b": 0.45, "eps": 0.5}, None, 2),
        (PLANKTON, {}, (3, 0.3, 0.1), 1),
    ],
    ids=["one", "two", "four", "on a face", "forced", "subharmonic", "abiotic"],
)
def test_a_cycle_has_its_loops_and_deviation(model, values, start, loops):
    result = cell(model, start, **values)
    assert (result.dynamics, result.loops) == ("cycle", loops)
    states = one_period(model, result, **values)
    assert states[:, -1] == pytest.approx(states[:, 0], rel=1e-3)
    assert result.std == pytest.approx(states[:, :-1].std(axis=1), rel=1e-4)


@pytest.mark.parametrize("excess", [1e-7, 1e-3, 0.5, 8])
def test_a_cycle_of_any_size_is_one_loop_with_its_deviation(excess):
    model = load_model("rosenzweig_macarthur")
    values = {"K": 3 * (1 + excess)}  # The Hopf point is at 3.
    result = cell(model, **values)
    assert (result.dynamics, result.loops) == ("cycle", 1)
    if excess < 1e-2:  # It is a sine wave.
        expected = (result.maximum - result.minimum) / 8**0.5
    else:
        expected = one_period(model, result, **values)[:, :-1].std(axis=1)
    assert result.std == pytest.approx(expected, rel=1e-3)


def test_chaos_has_a_deviation_and_no_loops():
    def field(_, state):
        x, y, z = state
        grazing, hunting = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
        return x * (1 - x) - grazing, grazing - hunting - 0.4 * y, hunting - 0.01 * z

    result = cell("hastings_powell", b1=3)
    assert (result.dynamics, result.loops) == ("chaos", 0)
    states = scipy_tail(field, np.exp(result.end), 10_000, 10_000, "LSODA")[1]
    assert result.std == pytest.approx(states.std(axis=1), rel=0.1)


def test_an_equilibrium_has_no_deviation_and_a_heteroclinic_cycle_no_limit_of_one():
    resting, circling = cell(COMPETITORS, a=0.5, b=0.5), cell(COMPETITORS)
    assert (resting.dynamics, resting.loops, *resting.std) == ("equilibrium", 0, 0, 0, 0, 0)
    assert (circling.dynamics, circling.loops) == ("heteroclinic", 0)
    assert np.isnan(circling.std[:3]).all()
