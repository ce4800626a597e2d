import numpy as np
import pytest
from matplotlib.patches import PathPatch

import sweep
from sweep.cli.report import print_summary
from tests.plot.figures import legend_of
from tests.synthetic import in_memory


@pytest.fixture(scope="module")
def result():
    axes = {"h": [0.1, 0.2, 0.3], "alpha": [0.4, 0.5]}
    return sweep.run("singh_harvest", axes, basins={"samples": 8}, persistence=True)


def test_the_regime_map_hatches_just_the_bistable_cells(result, tmp_path):
    panel = sweep.plot_map(result, tmp_path / "map.png")
    (hatched,) = (child for child in panel.get_children() if isinstance(child, PathPatch))
    inside = hatched.get_path().contains_points([(0.1, 0.4), (0.2, 0.4), (0.2, 0.5), (0.3, 0.5)])
    assert inside.tolist() == [False, True, True, False]
    assert legend_of(panel)[-1] == "several attractors"
    diagram = sweep.plot_map(result, tmp_path / "line.png", at={"alpha": 0.5})
    assert legend_of(diagram[0])[-1] == "several attractors"


@pytest.mark.parametrize(
    ("var", "labels"), [("persistent", ["yes", "no: state without y"]), ("attractors", ["1", "2"])]
)
@pytest.mark.parametrize("at", [{}, {"alpha": 0.5}])
def test_verdicts_and_counts_have_a_legend(result, tmp_path, var, labels, at):
    assert legend_of(sweep.plot_map(result, tmp_path / "map.png", var=var, at=at)) == labels


@pytest.mark.parametrize(("var", "text"), [("persistent", "no: state"), ("attractors", "2")])
def test_one_cell_is_written_out(result, tmp_path, var, text):
    panel = sweep.plot_map(result, tmp_path / "cell.png", var=var, at={"h": 0.2, "alpha": 0.5})
    assert panel.get_xlabel().startswith(f"{var}: {text}")


def test_each_outcome_that_occurs_has_a_panel(result, tmp_path):
    panels = sweep.plot_map(result, tmp_path / "map.png", var="basin_fraction")
    assert [panel.get_title() for panel in panels] == ["predator-free", "coexistence"]
    one = sweep.plot_map(
        result, tmp_path / "one.png", var="basin_fraction", at={"outcome": "cycle"}
    )
    assert np.ndim(one) == 0


@pytest.mark.parametrize(
    ("var", "table"), [("persistent", "persistence"), ("attractors", "basins")]
)
def test_a_missing_analysis_names_its_table(var, table):
    with pytest.raises(sweep.InputError, match=rf"again with a \[{table}\] table"):
        sweep.plot_map(in_memory({"K": [1, 2]}), var=var)


def test_the_summary_counts_attractors_and_verdicts(result, capsys):
    summary = sweep.info(result)
    assert (summary.attractors, summary.persistent) == ({1: 4, 2: 2}, {"no": 4, "yes": 2})
    print_summary(summary)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["2", "2", "33.33%"] in lines
    assert ["uninvadable_state", "4", "66.67%"] in lines
