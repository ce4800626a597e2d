import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import sweep
from sweep.cli import main
from sweep.plot.style import COLOURS, literal, named
from tests.plot.figures import colour_at, legend_of
from tests.synthetic import in_memory, stored

AXES = {"K": [0.5, 1.5, 2.5, 3.5, 4.5], "r": [1, 2, 3]}


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("a_RP", r"$a_{\mathrm{RP}}$"),
        ("sigma2", r"$σ_{\mathrm{2}}$"),
        ("K_1", r"$K_{\mathrm{1}}$"),
        ("mu1_max", r"$μ_{\mathrm{1,max}}$"),
        ("initial_N", "$N$(0)"),
        ("death_rate", "death_rate"),
        ("prey2", "prey₂"),
        ("x_", "x_"),
        ("a_鱼", "a_鱼"),
        ("$a$", r"\$a\$"),
    ],
)
def test_names_are_typeset(name, printed):
    assert literal(named(name)) == printed


@pytest.mark.parametrize("text", [r"$\nonsense{ or $5", "a $", "ends in \\"])
def test_the_users_text_stays_text_beside_a_typeset_name(tmp_path, text):
    result = in_memory(AXES | {"m": [1, 2]}).assign_attrs(model=text)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sweep.plot_map(result, tmp_path / "a.svg", at={"m": 1}, xlabel=f"x {text}")
    written = (tmp_path / "a.svg").read_text()
    assert f">{text}, m = 1<" in written
    assert f">x {text}<" in written


def test_labels_limits_and_scales():
    options = {"title": "", "ylabel": "growth", "xlim": (1.6, 4), "xscale": "log"}
    panel = sweep.plot_map(in_memory(AXES), **options)
    assert (panel.get_title(), panel.get_ylabel()) == ("", "growth")
    assert (panel.get_xlim(), panel.get_xscale()) == ((1.6, 4), "log")
    assert legend_of(panel) == ["coexistence", "cycle"]
    assert colour_at(panel, 2.9, 2) == COLOURS["coexistence"]
    assert colour_at(panel, 3.05, 2) == COLOURS["cycle"]


def test_a_diagram_on_a_log_scale_keeps_its_points_in_view():
    prey, _ = sweep.plot_map(in_memory({"K": [1e-3, 1, 50]}), yscale="log", diagram="envelope")
    low, high = prey.get_ylim()
    assert 1e-4 < low < 5e-4 < 100 < high < 1000


def test_the_colour_bar_shows_where_it_is_clipped():
    panel = sweep.plot_map(in_memory(AXES), var="period", clim=(150, 400), clabel="days")
    bar = panel.figure.axes[-1]
    assert (bar.get_ylim(), bar.get_ylabel()) == ((150, 400), "days")
    assert bar._colorbar.extend == "min"


def test_the_command_takes_the_options(tmp_path):
    store, figure = stored(tmp_path / "a.zarr", AXES), tmp_path / "a.png"
    options = "--var exponent --clim -1 1 --size 3.5 3 --dpi 40"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["plot", str(store), "-o", str(figure), *options.split()])
    assert imread(figure).shape[:2] == (120, 140)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"titel": "a"}, "Did you mean 'title'"),
        ({"title": 3}, "must be text"),
        ({"xlim": 3}, "two numbers"),
        ({"xlim": (3, 1)}, "lower end first"),
        ({"xlim": (7, 9)}, "outside the sweep"),
        ({"ylim": (0, 2), "yscale": "log"}, "log scale cannot show 0"),
        ({"var": "period", "clim": (-1, 2), "cscale": "log"}, "log scale cannot show -1"),
        ({"var": "invasion_rate", "cscale": "log"}, "No value is positive"),
        ({"xscale": "logarithmic"}, "Unknown xscale"),
        ({"clim": (0, 1)}, "this figure has none"),
        ({"size": (800, 600)}, "in inches"),
        ({"size": (50, 50), "dpi": 1200}, "too many pixels"),
        ({"size": (4, 3), "ax": Figure().add_subplot()}, "figure of your own"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot_map(in_memory(AXES), **options)
