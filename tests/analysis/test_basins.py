import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import sweep
from sweep.analysis.basins.starts import sobol_points
from sweep.execute.compute import compute_block
from sweep.experiment.request import build_experiment
from tests.cells import CHEMOSTAT, SINGULAR


def shares(cell):
    fraction = cell["basin_fraction"].to_series()
    return fraction[fraction > 0].to_dict()


def test_the_generalist_is_bistable_up_to_its_fold():
    result = sweep.run("naji_generalist", {"sigma2": [1.5, 3.8366, 5, 6.1938, 6.194]}, basins=True)
    assert result["attractors"].values.tolist() == [1, 2, 2, 2, 1]
    both = {"coexistence", "prey_free"}
    found = [set(shares(result.isel(sigma2=k))) for k in range(5)]
    assert found == [{"coexistence"}, both, both, both, {"prey_free"}]
    np.testing.assert_array_equal(result["basin_fraction"].sum("outcome"), 1)


def test_two_coexistence_equilibria_count_as_two():
    def rates(t, state):
        x, y, z = state
        moved, eaten = 2.5 * x - 3.7 * y, x * z / (2 + x)
        growth = 4 * x * (1 - x / 40), 3.5 * y * (1 - y / 50), 3 * z * (1 - z / 30)
        return np.add(growth, [-moved - 2 * eaten, moved, 1.25 * eaten])

    low, high = (
        solve_ivp(rates, (0, 500), start, "LSODA", rtol=1e-9).y[0, -1]
        for start in ([0.1, 0.1, 30], [30, 30, 30])
    )
    assert 0.1 < low < 1 < 20 < high
    cell = sweep.run("naji_generalist", parameters={"sigma2": 3.7}, basins=True)
    assert (cell["attractors"], shares(cell)) == (2, {"coexistence": 1})


def test_the_harvested_predator_has_two_attractors_between_its_thresholds():
    result = sweep.run("singh_harvest", {"h": [0.1, 0.1849, 0.1851, 0.2081, 0.2082]}, basins=True)
    assert result["attractors"].values.tolist() == [1, 1, 2, 2, 1]
    assert set(shares(result.sel(h=0.2081))) == {"coexistence", "predator_free"}
    assert shares(result.sel(h=0.2082)) == {"predator_free": 1}


def test_a_cycle_met_at_many_phases_counts_as_one():
    result = sweep.run("rosenzweig_macarthur", {"K": [2.99, 3.01, 4, 30]}, basins={"samples": 16})
    assert result["attractors"].values.tolist() == [1, 1, 1, 1]


def test_chaos_and_a_doubled_cycle_each_count_as_one():
    ranges = {"x": [0.5, 0.9], "y": [0.1, 0.2], "z": [8, 10]}
    result = sweep.run("hastings_powell", {"b1": [2.3, 3]}, basins={"samples": 8, "ranges": ranges})
    assert result["attractors"].values.tolist() == [1, 1]
    assert shares(result.sel(b1=3)) == {"chaos": 1}


def test_the_share_of_a_basin_is_that_of_the_range_beyond_the_allee_threshold():
    def lost(low, high):
        basins = {"samples": 256, "ranges": {"x": [low, high], "y": [0, 1e-9]}}
        return sweep.run("allee_prey", basins=basins)["basin_fraction"].sel(outcome="extinction")

    assert lost(0, 1) == pytest.approx(0.2, abs=1 / 256)
    half_log_half_even = (np.log(0.2 / 0.01) / np.log(100) + 0.19 / 0.99) / 2
    assert lost(0.01, 1) == pytest.approx(half_log_half_even, abs=2 / 256)


def test_attractors_outside_the_given_ranges_are_not_counted():
    ranges = {"x": [20, 30], "y": [20, 30]}
    cell = sweep.run("naji_generalist", parameters={"sigma2": 5}, basins={"ranges": ranges})
    assert (cell["attractors"], shares(cell)) == (1, {"coexistence": 1})


def test_default_ranges_follow_the_units():
    plain = sweep.run("naji_generalist", parameters={"sigma2": 5}, basins=True)
    scaled = sweep.run(
        "naji_generalist",
        parameters={"sigma2": 5, "k": 40e-8, "l": 50e-8, "m": 30e-8, "alpha": 2e-8},
        initial={"x": 4e-8, "y": 2e-8, "z": 1e-8},
        basins=True,
    )
    assert shares(scaled) == shares(plain)


def test_every_start_on_a_line_of_equilibria_is_its_own_attractor():
    ranges = {"x": [0.1, 2], "y": [1, 2]}
    cell = sweep.run(SINGULAR, parameters={"d": 0}, basins={"samples": 8, "ranges": ranges})
    assert cell["attractors"] >= 8


def test_undecided_runs_count_as_no_attractor():
    cell = sweep.run("rosenzweig_macarthur", settings={"max_steps": 1}, basins={"samples": 4})
    assert (cell["attractors"], shares(cell)) == (0, {"undecided": 1})


def test_the_seed_alone_decides_the_starts():
    first, again, other = (sobol_points(5, 3, seed) for seed in (0, 0, 1))
    assert first.shape == (5, 3)
    assert (first == again).all()
    assert (first != other).all()


def test_a_worker_needs_only_the_experiment_and_the_block():
    experiment = build_experiment("singh_harvest", {"h": [0.1, 0.2]}, basins=True, persistence=True)
    task, *arguments = pickle.loads(pickle.dumps((compute_block, experiment, (slice(1, 2),))))
    rows = task(*arguments)
    assert (rows["attractors"].tolist(), rows["persistent"].tolist()) == ([2], [1])


def test_the_keyword_changes_an_experiments_own_table_and_a_store_opens_plainly(tmp_path):
    tables = {"model": "singh_harvest", "basins": {"samples": 4, "seed": 3}}
    assert build_experiment(tables, basins=True).basins.samples == 4
    assert build_experiment(tables, basins={"samples": 2}).basins.seed == 3
    assert build_experiment(tables, basins=False).basins is None
    sweep.run(tables, {"h": [0.1]}, store=tmp_path)
    assert xr.open_zarr(tmp_path)["basin_fraction"].sel(outcome="coexistence").values == 1


def test_a_root_at_a_negative_nutrient_starts_no_run():
    """Below the pole of its Monod term, a chemostat has a second root that no run can reach."""
    result = sweep.run(CHEMOSTAT, {"D": [0.5, 1.5]}, basins={"samples": 8})
    assert result["attractors"].values.tolist() == [1, 1]
    shares = result["basin_fraction"].sel(outcome=["coexistence", "extinction"])
    np.testing.assert_array_equal(shares, np.eye(2))
