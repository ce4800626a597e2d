import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from sweep.display.symbols import symbol
from sweep.plot.selection import MAX_PANELS, MAX_SAMPLES, select
from sweep.plot.style import COLOURS
from sweep.store.reading import open_result
from tests.plot.figures import colour_at, legend_of, points_of
from tests.synthetic import in_memory, stored

AXES = {"K": [0.5, 2, 4, 200], "r": [1, 2, 3]}


@pytest.mark.parametrize(
    "axis",
    [
        [0.5, 1.5, 2.5, 3.5],
        [3.5, 2.5, 1.5, 0.5],
        [2.5, 0.5, 9, 3.5],
        {"start": 0.01, "stop": 50, "num": 40, "scale": "log"},
    ],
)
def test_each_regime_has_its_own_colour_in_its_own_place(axis):
    panel = sweep.plot_map(in_memory({"K": axis, "r": [1, 2]}))
    assert panel.get_xscale() == ("log" if isinstance(axis, dict) else "linear")
    assert panel.get_xlabel() == "carrying capacity of the prey, $K$"
    assert panel.get_ylabel() == "growth rate of the prey, $r$"
    assert legend_of(panel) == ["predator-free", "coexistence", "cycle"]
    for K, regime in [(0.5, "predator_free"), (2.5, "coexistence"), (3.5, "cycle")]:
        assert colour_at(panel, K, 1.2) == COLOURS[regime]


def test_no_two_regimes_share_a_colour():
    assert len({COLOURS[regime.name.lower()] for regime in sweep.Regime}) == len(sweep.Regime)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("sigma1", "σ₁"),
        ("lambda", "λ"),
        ("Delta_12", "Δ₁₂"),
        ("initial_x1", "x₁(0)"),
        ("metabolism", "metabolism"),
    ],
)
def test_names_are_printed_as_in_a_paper(name, printed):
    assert symbol(name) == printed


def test_a_models_name_stays_text(tmp_path):
    name = r"cost $\nonsense{ or $5 <b>"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sweep.plot_map(in_memory(AXES).assign_attrs(model=name + "\x1b"), tmp_path / "map.svg")
    assert name.replace("<b>", "&lt;b&gt;") in (tmp_path / "map.svg").read_text()


def test_a_partly_filled_store_shows_what_is_pending(tmp_path):
    panel = sweep.plot_map(stored(tmp_path, AXES, (2, 3), chunks_written=1))
    assert legend_of(panel) == ["pending", "predator-free", "coexistence"]
    assert colour_at(panel, 200, 2) == COLOURS["pending"]


def test_one_axis_draws_minima_and_maxima():
    prey, predator = sweep.plot_map(in_memory({"K": [4, 0.5, 2]}), diagram="envelope")
    assert points_of(prey).tolist() == [[0.5, 0.25], [0.5, 1], [2, 1], [2, 4], [4, 2], [4, 8]]
    assert (prey.get_ylabel(), predator.get_ylabel()) == ("prey, $N$", "predator, $P$")


def test_further_axes_give_panels_or_a_slice():
    dataset = in_memory({"m": [0.5, 1], **AXES})
    assert [panel.get_title() for panel in sweep.plot_map(dataset)] == ["$m$ = 0.5", "$m$ = 1"]
    panel = sweep.plot_map(dataset, at={"K": 1.9}, x="r")
    assert (panel.get_xlabel()[-3:], panel.get_ylabel()[-3:]) == ("$r$", "$m$")
    assert panel.get_title().endswith("$K$ = 2")
    assert legend_of(panel) == ["coexistence"]


def test_a_huge_sweep_is_thinned_before_it_is_read(tmp_path):
    lengths = {"K": 9000, "r": 9000, "m": 30, "a": 5}
    axes = {name: {"start": 1, "stop": 2, "num": count} for name, count in lengths.items()}
    dataset = open_result(stored(tmp_path, axes, (256, 256, 1, 1), 0))
    selection = select(dataset, "mean", {}, None, None)
    assert len(selection.panels("mean")) == MAX_PANELS
    assert selection.dataset["mean"].size <= MAX_SAMPLES**2
    assert selection.fixed == {"a": 1.5}


def test_survival_is_not_claimed_where_there_is_no_verdict():
    panel = sweep.plot_map(in_memory(AXES), var="survives", at={"state": "P"})
    assert legend_of(panel) == ["lost", "survives", "undecided"]
    assert colour_at(panel, 200, 2) == COLOURS["undecided"]


# Other tests leave litter, and an old Matplotlib typesets with names that pyparsing has dropped.
@pytest.mark.filterwarnings(
    "error", "ignore::ResourceWarning", "ignore::DeprecationWarning:(matplotlib|pyparsing).*"
)
@pytest.mark.parametrize("axes", [{}, {"K": [0.5, 4], "r": [1]}, AXES])
@pytest.mark.parametrize(("var", "panels"), [("reason", 1), ("period", 1), ("invasion_rate", 2)])
def test_any_variable_on_any_number_of_axes(axes, var, panels):
    drawn = np.ravel(sweep.plot_map(in_memory(axes), var=var))
    drawn[0].figure.canvas.draw()
    assert len(drawn) == (panels if axes else 1)


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("new/a.pdf", b"%PDF")])
def test_files_are_written_in_the_format_of_their_name(tmp_path, name, magic):
    sweep.plot_map(in_memory(AXES), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_drawing_on_the_callers_axes():
    panel = Figure().add_subplot()
    assert sweep.plot_map(in_memory(AXES), ax=panel) is panel
    with pytest.raises(sweep.InputError, match="2 panels, but `ax` holds 1"):
        sweep.plot_map(in_memory(AXES), var="mean", ax=panel)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"var": "perod"}, "Did you mean 'period'"),
        ({"at": {"k": 1}}, "Did you mean 'K'"),
        ({"at": {"K": "high"}}, "at a number"),
        ({"at": {"K": 300}}, "from 0.5 to 200"),
        ({"at": {"K": np.nan}}, "outside the sweep"),
        ({"at": {"state": "Z"}}, "N, P"),
        ({"x": "K", "y": "K"}, "both x and y"),
        ({"x": "K", "at": {"K": 2}}, "left to draw"),
        ({"output": "map.doc"}, r"\.png or \.pdf or \.svg"),
        ({"output": f"{__file__}/map.png"}, "Cannot write .*map.png: "),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot_map(in_memory(AXES), **arguments)


def test_an_unknown_variable_is_refused_in_a_dataset_cut_down_to_its_labels():
    with pytest.raises(sweep.InputError, match="Unknown variable 'mean'"):
        sweep.plot_map(in_memory(AXES)[["regime"]], var="mean")
