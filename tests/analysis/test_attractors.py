"""Every attractor of a cell, against algebra."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import Dynamics, Regime

INTRAGUILD = sweep.Model(
    equations={"R": "R*(5 - 0.4*R - N - P)", "N": "N*(R - 1 - P)", "P": "P*(0.5*R + 0.1*N - 1.2)"},
    initial={"R": 1, "N": 1, "P": 1},
)
TANH = sweep.Model(
    equations={"x": "x*(1 - x/K) - y*tanh(x)", "y": "y*(tanh(x) - 0.5)"},
    parameters={"K": 3},
    initial={"x": 1, "y": 1},
)


@pytest.fixture(scope="module")
def intraguild():
    ranges = {"R": [1, 1.001], "N": [0.05, 6], "P": [0.05, 6]}
    return sweep.run(INTRAGUILD, basins={"samples": 32, "ranges": ranges, "keep": 3})


def test_two_basins_that_share_a_regime(intraguild):
    assert intraguild["attractors"] == 2
    assert intraguild["basin_fraction"].sel(outcome="partial") == 1
    first, second, none = intraguild["attractor_share"].values
    assert (first + second, first >= second > 0, np.isnan(none)) == (1, True, True)
    assert [*intraguild["attractor_regime"]] == [Regime.PARTIAL, Regime.PARTIAL, Regime.PENDING]
    mean = intraguild["attractor_mean"].values
    np.testing.assert_allclose(sorted(mean[:2].tolist()), [[1, 4.6, 0], [2.4, 0, 4.04]], rtol=1e-6)
    np.testing.assert_array_equal(intraguild["attractor_survives"], mean > 0)


def test_each_attractor_is_reached_from_its_start(intraguild):
    for own in (intraguild.sel(attractor=k) for k in range(2)):
        again = sweep.run(INTRAGUILD, initial=own["attractor_start"].to_series().to_dict())
        np.testing.assert_array_equal(again["mean"], own["attractor_mean"])


def test_those_beyond_the_length_are_counted_and_not_kept(intraguild):
    one = sweep.run(intraguild, basins={"keep": 1})
    xr.testing.assert_equal(one, intraguild.isel(attractor=[0]))


def test_padding_is_blank_in_a_table(intraguild, tmp_path):
    (row,) = pd.read_csv(sweep.export(intraguild, tmp_path / "a.csv")).to_dict("records")
    assert (row["attractor_regime_1"], row["attractor_survives_1_R"]) == ("partial", True)
    padding = [row[f"attractor_{name}"] for name in ("regime_2", "survives_2_R", "loops_2")]
    assert np.isnan(padding).all()


def test_a_focus_and_a_cycle_coexist_between_the_fold_and_the_hopf_point():
    result = sweep.run(TANH, {"K": [3.579, 3.5796, 3.669, 3.671]}, basins={"samples": 16})
    dynamics, prey = result["attractor_dynamics"], np.arctanh(0.5)
    resting, cycling = dynamics == Dynamics.EQUILIBRIUM, dynamics == Dynamics.CYCLE
    assert [*resting.sum("attractor")] == [1, 1, 1, 0]
    assert [*cycling.sum("attractor")] == [0, 1, 1, 1]
    focus = result["attractor_mean"].where(resting).max("attractor")[:3]
    np.testing.assert_allclose(focus.sel(state="x"), prey, rtol=1e-6)
    np.testing.assert_allclose(focus.sel(state="y"), 2 * prey * (1 - prey / focus["K"]), rtol=1e-6)
    period = result["attractor_period"].max("attractor").sel(K=3.5796)
    assert period == pytest.approx(11.6625, rel=0.01)  # At the fold.
