import re
from pathlib import Path

import pandas as pd
import pytest

import sweep


def test_equilibria_prints_and_writes_a_table(command):
    status, out, _ = command("equilibria rosenzweig_macarthur --set K=2 -o out/eq.csv")
    assert status == 0
    assert "stable focus" in out
    assert "-0.125 ± 0.484123i" in out
    assert pd.read_csv("out/eq.csv")["N"].tolist() == pytest.approx([0, 2, 1])


def test_boundaries_writes_a_table_that_plot_draws(command):
    status, out, _ = command("boundaries exp.toml --set r=1 --no-other")
    assert status == 0
    assert "P invades" in out
    table = pd.read_csv("exp_boundaries.csv")
    assert table.columns[:5].tolist() == ["kind", "curve", "K", "N", "P"]
    assert table["K"].tolist() == pytest.approx([1, 3], abs=1e-12)
    sweep.run("exp.toml", store="exp.zarr")
    line = "plot exp.zarr --at r=1 --boundaries-from exp_boundaries.csv --branches -o fig.svg"
    assert command(line)[0] == 0
    assert all(word in Path("fig.svg").read_text() for word in ("Hopf", "unstable equilibrium"))


def test_an_empty_window_is_said_to_be_so(command):
    status, out, _ = command("boundaries exp.toml --set K=2 --no-other -o none.csv")
    assert status == 0
    assert "No boundary" in out
    assert pd.read_csv("none.csv").empty


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("boundaries exp.toml -o exp.toml", "End its name with .csv"),
        ("boundaries exp.toml --set m=[1,2]", "3 are swept"),
        ("equilibria rosenzweig_macarthur -o exp.toml/eq.csv", "Cannot write"),
    ],
)
def test_bad_input(command, line, message):
    status, _, err = command(line)
    assert status == 2
    assert message in err


def test_the_summary_lists_a_point_of_codimension_two(command):
    """Bautin's normal form about (2, 2): the cubic term changes sign at b = 0."""
    Path("bautin.toml").write_text(
        """
        [model.equations]
        u = "growth*(u - 2) - (v - 2)"
        v = "growth*(v - 2) + (u - 2)"
        [model.definitions]
        square = "(u - 2)^2 + (v - 2)^2"
        growth = "a + b*square - square^2"
        [model.parameters]
        a = 0
        b = 0
        [model.initial]
        u = 2
        v = 2
        [sweep]
        a = [-0.1, 0.1]
        b = [-0.2, 0.3]
        """
    )
    status, out, _ = command("boundaries bautin.toml --no-other")
    assert status == 0
    (place,) = re.findall(r"bautin +\S+ +(\S+) +yes +frequency 1\b", out)
    assert float(place) == pytest.approx(0, abs=1e-9)
