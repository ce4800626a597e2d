import numpy as np
import pandas as pd
import pytest

import sweep


@pytest.fixture(scope="module")
def result():
    return sweep.run("rosenzweig_macarthur", {"K": np.linspace(0.5, 5, 8), "m": [0.5, 0.75, 1]})


@pytest.fixture(scope="module")
def table(result):
    return sweep.boundaries(result, other=False)


def test_curves_follow_the_drawn_axes_and_leave_the_limits(result, table, tmp_path):
    plain = sweep.plot_map(result, tmp_path / "a.png", x="m")
    panel = sweep.plot_map(result, tmp_path / "b.png", x="m", boundaries=table)
    assert panel.axis() == plain.axis()
    invasion, hopf = (line.get_xydata().T for line in panel.lines)
    np.testing.assert_allclose(invasion[1], invasion[0] / (2 - invasion[0]))
    np.testing.assert_allclose(hopf[1], (2 + hopf[0]) / (2 - hopf[0]))
    labels = {text.get_text() for text in panel.get_legend().get_texts()}
    assert labels >= {"cycle", "Hopf", "transcritical"}


def test_a_slice_gets_its_own_points_and_unstable_branches(result, tmp_path):
    prey, _ = sweep.plot_map(
        result, tmp_path / "a.png", at={"m": 0.75}, boundaries=True, branches=True
    )
    marks, branches = prey.lines[:2], prey.lines[2:]
    assert [line.get_xdata()[0] for line in marks] == pytest.approx([0.6, 2.2])
    (focus,) = (
        line
        for line in branches
        if line.get_linestyle() == "--" and np.allclose(line.get_ydata(), 0.6)
    )
    assert focus.get_xdata()[[0, -1]] == pytest.approx([2.2, 5], abs=0.08)
    troughs, peaks = (line.get_xydata().T for line in branches[-2:])
    cycling = result.sel(m=0.75, K=slice(2.5, None), state="N")
    for line, extreme in ((troughs, "minimum"), (peaks, "maximum")):
        np.testing.assert_allclose(np.interp(cycling.K, *line), cycling[extreme], atol=5e-3)


def test_what_cannot_be_drawn_is_refused(result, table, tmp_path):
    (tmp_path / "empty.csv").touch()
    three = sweep.run("rosenzweig_macarthur", {"K": [1.5, 2], "m": [0.5, 1], "r": [1, 2]})
    for source, options, message in [
        (result, {"branches": True}, "diagram of one axis"),
        (result, {"boundaries": True, "at": {"K": 2, "m": 1}}, "one cell"),
        (result, {"boundaries": table, "at": {"m": 1}}, "across two axes"),
        (result, {"boundaries": pd.DataFrame({"K": [1]})}, "must begin with"),
        (result, {"boundaries": tmp_path / "missing.csv"}, "No such file"),
        (result, {"boundaries": tmp_path / "empty.csv"}, "not a CSV table"),
        (three, {"boundaries": table}, "--at r=VALUE"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            sweep.plot_map(source, tmp_path / "a.png", **options)
