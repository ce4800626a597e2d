"""The slips of a first try."""

from pathlib import Path

import pytest

from sweep.cli.report import print_runs
from tests.synthetic import in_memory, stored

RM = 'model = "rosenzweig_macarthur"\n'
FILES = {
    "step.toml": RM + "[sweep]\nK = { start = 1, stop = 9, step = 2 }",
    "low.toml": RM + '[parameters]\nr = 2\npredators = ["P"]',
    "product.ode": "par r=1\nN'=r*N(1-N)",
}


@pytest.fixture(autouse=True)
def _files(command):
    stored(Path("made.zarr"), {"K": [1, 2]})
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run step.toml", "takes num, its number of values"),
        ("run low.toml", "predators is inside [parameters]. Move its line above"),
        ("models product.ode", "To multiply, write N*(...).\n"),
        ("run exp.toml --set r=0,5", 'r=0.5, or a list to sweep, as in "r=[1, 2, 4]"'),
        ("simulate exp.toml --set r 2", "Write NAME=VALUE"),
        ("new mine.toml", "To give the new file that name, use -o"),
        ("plot made.zarr --var N", "Use --var mean --at state=N"),
        ("run exp", "Did you mean exp.toml?"),
        ("info made", "Did you mean made.zarr?"),
    ],
)
def test_a_slip_is_refused_with_its_fix(command, line, message):
    status, _, err = command(line)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run exp.toml -o map.png --no-plot", "map.png will be a folder"),
        ("run rosenzweig_macarthur --no-plot", "Nothing is swept"),
        ("simulate exp.toml --set r=2 --no-plot", "one cell, at K = 4. Choose"),
        ("equilibria exp.toml", "one cell, at K = 4, r = 1. Choose"),
    ],
)
def test_what_may_not_be_meant_is_done_and_said(command, line, message):
    status, _, err = command(line)
    assert status == 0
    assert message in err


def test_an_abiotic_state_is_not_called_lost(capsys):
    print_runs(in_memory({}), abiotic=["N"])
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert rows[-2:] == [["N", "abiotic"], ["P", "yes"]]
