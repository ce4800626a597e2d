import itertools

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.cli.report import print_summary
from sweep.labels import Dynamics, Regime
from sweep.plot.palette import MOST_COLOURS, differences
from sweep.plot.style import COLOURS
from tests.plot.figures import colour_at, legend_of, swatches_of
from tests.synthetic import in_memory

AXES = {"K": [0.5, 2, 4, 200], "r": [1, 2, 3]}


def faces(survivors, dynamics, states="RNP"):
    """A row of `partial` cells for each of two values of r."""
    survives = [[state in who for state in states] for who in survivors]
    row = xr.Dataset(
        {
            "regime": ("K", np.full(len(survives), Regime.PARTIAL, np.uint8)),
            "dynamics": ("K", np.array(dynamics, np.uint8)),
            "survives": (("K", "state"), survives),
        },
        {"K": np.arange(len(survives), dtype=float), "state": [*states]},
    )
    row["regime"].attrs = in_memory({})["regime"].attrs
    return row.expand_dims(r=[0.0, 1.0]).transpose("K", "r", "state").copy(deep=True)


def test_a_face_is_split_by_survivors_and_dynamics(capsys):
    result = faces(["RP", "RN", "RN", "RN"], [1, 1, 1, 2])
    panel = sweep.plot_map(result, at={"state": "R"})
    key = swatches_of(panel)
    assert [*key] == ["R + N", "R + N, cycle", "R + P"]
    assert [colour_at(panel, K, 0) for K in (1, 3, 0)] == [*key.values()]

    summary = sweep.info(result)
    assert summary.regimes == {"partial": 8}
    assert summary.faces == {"partial": {"R + N": 4, "R + N, cycle": 2, "R + P": 2}}
    print_summary(summary)
    assert "\n    R + N, cycle  2   25.00%\n" in capsys.readouterr().out


def test_a_result_cut_down_to_some_states_names_no_survivors():
    result = in_memory(AXES).sel(state=["N"])
    result["regime"][0] = Regime.PARTIAL
    assert legend_of(sweep.plot_map(result))[2] == "partial"


def test_an_outcome_has_one_colour_in_every_panel():
    slices = [faces(who, [1, 1, 1]) for who in (["RN", "RN", "RP"], ["RP", "NP", "RP"])]
    result = xr.concat(slices, xr.DataArray([1.0, 2.0], dims="m", name="m"))
    first, second = sweep.plot_map(result, x="K", y="r")
    assert colour_at(first, 2, 0) == colour_at(second, 0, 0) == swatches_of(first)["R + P"]


def test_many_sets_of_survivors_leave_a_short_legend_of_distinct_colours(capsys):
    sets = [*itertools.combinations("ABCDEFG", 3), *["FG"] * 3]
    result = faces(sets, [1] * len(sets), "ABCDEFG")
    key = swatches_of(sweep.plot_map(result))
    assert len(key) == MOST_COLOURS + 1
    assert "F + G" in key
    assert [*key][-1] == "26 rarer outcomes"
    apart = differences([*key.values()], [*key.values()])
    assert apart[~np.eye(len(key), dtype=bool)].min() > 0.05
    print_summary(sweep.info(result))
    assert "28 others" in capsys.readouterr().out


@pytest.fixture
def measured():
    result = in_memory({"K": [0.5, 2, 4, 5, 6, 200], "r": [1, 2]})
    result["regime"][4], result["dynamics"][4] = Regime.CHAOS, Dynamics.CHAOS
    result["loops"][3:5] = [[2, 16], [0, 0]]
    result["period"].values[result["loops"].values == 0] = np.nan
    result["std"][-1] = np.nan
    return result


def test_a_grey_says_which_kind_of_cell_it_is(measured):
    panel = sweep.plot_map(measured, var="period")
    key = swatches_of(panel)
    assert [*key] == ["undecided", "no cycle: equilibrium", "no cycle: chaos"]
    assert [colour_at(panel, K, 1) for K in (150, 1.9, 50)] == [*key.values()]
    assert len({*key.values()}) == 3


def test_loops_have_discrete_colours(measured):
    panel = sweep.plot_map(measured, var="loops", xlim=(3, 5.4))
    key = swatches_of(panel)
    assert [*key][:3] == ["1 loop", "2 loops", "9 or more loops"]
    assert colour_at(panel, 5, 1) == key["2 loops"]


def test_the_coefficient_of_variation_is_std_over_mean(measured):
    measured["std"][2] *= 2
    panel = sweep.plot_map(measured, var="cv", at={"state": "P"})
    assert panel.figure.axes[-1].get_ylim() == (0.25, 0.5)
    assert legend_of(panel) == ["undecided", "lost"]
    assert colour_at(panel, 150, 1) == COLOURS["undecided"]


def test_a_users_own_name_wins(measured):
    measured["cv"] = measured["exponent"]
    assert sweep.plot_map(measured, var="cv").get_title().endswith(", cv")
    panel = sweep.plot_map(measured, var="cv_", at={"state": "N"})
    assert "coefficient of variation" in panel.get_title()


@pytest.mark.parametrize("var", ["loops", "std", "cv"])
def test_an_older_result_is_told_what_it_lacks(measured, var):
    with pytest.raises(sweep.InputError, match=f"no {var}: an earlier release"):
        sweep.plot_map(measured.drop_vars(["loops", "std"]), var=var)
