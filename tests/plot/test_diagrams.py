"""Orbit diagrams and branches, against published maxima and algebra."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import LineCollection

import sweep
from sweep.errors import InputError
from sweep.execute.resources import Resources
from sweep.execute.run import run_experiment
from sweep.experiment.request import build_experiment
from sweep.plot.matching import successors
from tests.analysis.test_attractors import TANH
from tests.plot.figures import legend_of, points_of
from tests.synthetic import in_memory

CHAIN = {"model": "hastings_powell", "initial": {"x": 0.8, "y": 0.2, "z": 9}}
MAXIMA = {2: [13.75], 2.2: [12.998], 2.34: [12.37, 12.48], 2.385: [12.199, 12.221, 12.29, 12.313]}
BUDWORM = sweep.Model(
    equations={"x": "r*x*(1 - x/10) - x^2/(1 + x^2)"}, parameters={"r": 0.5}, initial={"x": 0.1}
)


@pytest.fixture(scope="module")
def cascade():
    return sweep.run(CHAIN, {"b1": [3, *MAXIMA]}, peaks=True)


def links_of(panel):
    (lines,) = (each for each in panel.collections if isinstance(each, LineCollection))
    return np.array(lines.get_segments())


@pytest.mark.parametrize("dropped", [[], ["peaks", "peak"]], ids=["stored", "afresh"])
def test_one_axis_draws_every_maximum(cascade, dropped):
    panel = sweep.plot_map(cascade.drop_vars(dropped), at={"state": "z"})
    b1, z = points_of(panel).T
    for value, maxima in MAXIMA.items():
        assert z[b1 == value] == pytest.approx(maxima, abs=5e-4)
    assert len(np.unique(z[b1 == 3])) == 64
    assert panel.get_ylabel().startswith("maxima of")


def test_the_peaks_for_a_runs_own_figure_are_not_stored(cascade, tmp_path):
    experiment = build_experiment(CHAIN, {"b1": [3, *MAXIMA]})
    drawn = run_experiment(experiment, Resources(), store=tmp_path, for_figure=True)
    xr.testing.assert_equal(drawn, cascade)
    resumed = run_experiment(experiment, Resources(), store=tmp_path, for_figure=True)
    xr.testing.assert_equal(resumed, cascade.drop_vars(["peaks", "peak"]))


def test_a_slice_is_run_at_the_values_that_are_held():
    result = sweep.run(CHAIN, {"b1": [2.34, 3], "initial_z": [9, 9.5], "d2": [0.01, 0.2]})
    _, z = points_of(sweep.plot_map(result, at={"b1": 2.34, "d2": 0.01, "state": "z"})).T
    assert z == pytest.approx(2 * MAXIMA[2.34], abs=5e-4)


def test_a_map_shows_every_point_of_its_cycle():
    ricker = sweep.Model(
        time="discrete",
        equations={"x": "x*exp(r*(1 - x))"},
        parameters={"r": 1},
        initial={"x": 0.5},
    )
    panel = sweep.plot_map(sweep.run(ricker, {"r": [1.5, 2.3, 2.6]}))
    r, x = points_of(panel).T
    assert r.tolist() == [1.5] + 2 * [2.3] + 4 * [2.6]
    assert [x[r == value].mean() for value in (1.5, 2.3, 2.6)] == pytest.approx([1, 1, 1])
    assert panel.get_ylabel() == "$x$"


def test_with_neither_peaks_nor_equations_the_extremes_are_drawn(cascade):
    bare = cascade.drop_vars(["peaks", "peak"])
    bare.attrs = {name: value for name, value in bare.attrs.items() if name != "experiment"}
    assert len(points_of(sweep.plot_map(bare)[0])) == 2 * bare.sizes["b1"]
    with pytest.raises(InputError, match=r"\[peaks\] table"):
        sweep.plot_map(bare, diagram="orbit")


def test_a_diagram_that_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="--at AXIS=VALUE"):
        sweep.plot_map(in_memory({"K": [1, 2], "r": [1, 2]}), diagram="orbit")
    with pytest.raises(InputError, match="envelope"):
        sweep.plot_map(in_memory({"K": [1, 2]}), diagram="envelop")


@pytest.mark.parametrize("ranges", [{}, {"x": [0.2, 10]}], ids=["own_inside", "own_outside"])
def test_both_branches_of_a_hysteresis_loop_are_drawn_and_never_joined(ranges):
    rates = np.linspace(0.3, 0.65, 36)
    result = sweep.run(BUDWORM, {"r": rates}, basins={"samples": 8, "ranges": ranges})
    stable = []
    for r in rates:
        roots = np.roots([-r / 10, r, -r / 10 - 1, r])
        stable += [(r, x) for x in np.sort(roots[np.isreal(roots)].real)[::2]]
    panel = sweep.plot_map(result)
    assert len(stable) == 36 + 17
    np.testing.assert_allclose(points_of(panel), stable, rtol=1e-5)
    outbreak = links_of(panel)[:, :, 1] > 2  # The folds are at x = 1.14 and 4.78.
    assert (outbreak[:, 0] == outbreak[:, 1]).all()
    assert len(outbreak) == len(stable) - 2
    assert (result["attractor_own"].sum("attractor") == 1).all()


def test_a_cycle_that_only_other_starts_reach_is_drawn():
    prey = np.arctanh(0.5)
    start = {"x": prey, "y": 0.93}
    result = sweep.run(TANH, {"K": [3.5, 3.6, 3.62]}, initial=start, basins={"samples": 16})
    assert (result["dynamics"] == sweep.Dynamics.EQUILIBRIUM).all()
    panel = sweep.plot_map(result, at={"state": "x"})
    K, x = points_of(panel).T
    assert K[np.isclose(x, prey)].tolist() == [3.5, 3.6, 3.62]
    assert K[x > 1.5 * prey].tolist() == [3.6, 3.62]
    assert legend_of(panel)[:2] == ["coexistence", "cycle"]


@given(st.lists(st.permutations(range(3)), min_size=6, max_size=6))
def test_branches_are_followed_whatever_their_order_in_each_cell(orders):
    axis, orders = np.linspace(0, 1, 6), np.array(orders)
    measures = (orders + 0.3 * axis[:, None] ** 2)[..., None]
    following = successors(axis, np.zeros_like(orders), measures)
    assert (following >= 0).all()
    np.testing.assert_array_equal(np.take_along_axis(orders[1:], following, 1), orders[:-1])


def test_a_jump_or_a_change_of_kind_ends_a_branch():
    measures = np.array([1, 1.1, 1.2, 5, 5.1, 5.2, 5.3])[:, None, None]
    kinds = np.array([0, 0, 0, 0, 0, 0, 1])[:, None]
    assert successors(np.arange(7.0), kinds, measures).ravel().tolist() == [0, 0, -1, 0, 0, -1]
