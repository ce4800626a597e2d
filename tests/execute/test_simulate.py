import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep

MODEL = "rosenzweig_macarthur"


def scipy_series(start, times, K):
    def rates(_, state):
        N, P = state
        return N * (1 - N / K) - N * P / (1 + N), 2 * N * P / (1 + N) - P

    return solve_ivp(rates, (0, times[-1]), start, t_eval=times, rtol=1e-11, atol=1e-13)


def test_the_series_matches_scipy_and_the_label_ignores_its_length():
    result = sweep.simulate(MODEL, duration=5, points=11)
    times = np.linspace(0, 5, 11)
    expected = scipy_series([0.5, 0.5], times, K=4)
    np.testing.assert_allclose(result["time"], times)
    np.testing.assert_allclose(result["trajectory"], expected.y.T, rtol=1e-5)
    assert result["regime"] == sweep.Regime.CYCLE


def test_by_default_a_cycle_is_shown_settled_for_several_periods():
    prey = sweep.simulate(MODEL)["trajectory"].sel(state="N")
    end, period = float(prey["time"][-1]), 13.078099
    assert 5 * period < end < 20 * period
    last = prey.sel(time=slice(end - period, None))
    np.testing.assert_allclose([last.min(), last.max()], [0.1529422, 3.139687], rtol=1e-3)


@pytest.mark.parametrize("start", [0.5, 1e-40])
def test_by_default_the_series_reaches_its_equilibrium_however_late(start):
    result = sweep.simulate(MODEL, parameters={"K": 2}, initial={"P": start})
    np.testing.assert_allclose(result["trajectory"][-1], [1, 1], rtol=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": -1}, "Give a positive time"),
        ({"duration": np.inf}, "finite"),
        ({"points": 1}, "at least 2"),
        ({"points": 10**9}, "at most"),
    ],
)
def test_bad_lengths(arguments, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.simulate(MODEL, **arguments)


def test_each_cell_of_a_small_sweep_gets_the_series_of_its_own_values():
    experiment = {"model": MODEL, "sweep": {"K": [0.5, 4], "initial_N": [0.1, 0.2, 3]}}
    result = sweep.simulate(experiment, each=True, duration=5, points=11)
    assert result["trajectory"].dims == ("K", "initial_N", "time", "state")

    expected = scipy_series([3, 0.5], result["time"].values, K=0.5)
    np.testing.assert_allclose(
        result["trajectory"].sel(K=0.5, initial_N=3), expected.y.T, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"sweep": {"K": list(range(1, 66))}}, "at most 64 are simulated"),
        ({"definitions": {"K": "time"}, "sweep": {"time": [1, 2]}}, "Rename that parameter"),
    ],
)
def test_sweeps_that_cannot_be_simulated(experiment, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.simulate({"model": MODEL, **experiment}, each=True)
