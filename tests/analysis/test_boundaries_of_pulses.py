"""Equilibria and boundaries with pulses, and with forcing that ends."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from tests.cells import SPRAYED
from tests.classify.test_pulses import HARVESTED


def test_timed_pulses_leave_no_equilibria_and_triggered_ones_leave_the_flows():
    with pytest.raises(sweep.InputError, match="pulses at fixed times"):
        sweep.equilibria(HARVESTED)
    table = sweep.equilibria(SPRAYED)
    assert table[["x", "y"]].to_numpy() == pytest.approx(np.array([[0, 0], [1, 0], [0.25, 0.75]]))
    assert table["stable"].tolist() == [False, False, True]


def test_a_harvest_ends_the_stock_where_it_outweighs_growth():
    (row,) = sweep.boundaries(HARVESTED, {"p": [0, 0.9]}).itertuples()
    assert (row.kind, row.between) == ("other", "cycle|extinction")
    assert row.p == pytest.approx(1 - np.exp(-1), abs=1e-6)


def test_with_cycles_that_is_an_invasion_all_along_a_curve():
    table = sweep.boundaries(HARVESTED, {"p": [0, 0.9], "T": [0.2, 2]}, cycles=True)
    assert table[["kind", "curve", "invader"]].drop_duplicates().to_numpy().tolist() == [
        ["cycle_transcritical", 0, "x"]
    ]
    assert table["p"].to_numpy() == pytest.approx(1 - np.exp(-table["T"]), abs=1e-8)
    assert [table["T"].min(), table["T"].max()] == pytest.approx([0.2, 2], abs=1e-5)
    assert "has pulses" in table.attrs["unfollowed"][0]


def test_a_triggered_cycle_is_invaded_though_the_start_never_reaches_it():
    table = sweep.boundaries(SPRAYED, {"q": [0.1, 0.24]}, initial={"y": 0.7}, cycles=True)
    (row,) = table.itertuples()
    assert (row.kind, row.invader, row.attractor) == ("cycle_transcritical", "y", True)
    assert [row.q, row.period] == pytest.approx([1 - np.sqrt(3) / 2.25, np.log(3)], abs=1e-7)


def test_a_birth_pulse_doubles_as_rickers_map_does():
    model = sweep.Model(
        equations={"x": "-0.5*x"},
        pulses=[{"every": 1, "set": {"x": "x*exp(r + 0.5 - x)"}}],
        parameters={"r": 1},
        initial={"x": 0.3},
    )
    table = sweep.boundaries(model, {"r": [1.8, 2.67]}, cycles=True)
    assert set(table["kind"]) == {"period_doubling"}
    assert table["period"].tolist() == pytest.approx([1, 2, 4])
    assert table["r"].tolist() == pytest.approx([2, 2.526468, 2.656353], abs=1e-6)


def test_periods_must_fit_all_along_an_axis():
    with pytest.raises(sweep.InputError, match=r"every value of rounds.*no common multiple"):
        sweep.boundaries(HARVESTED, {"rounds": [1, 2, 3]})


def test_a_ramp_tips_at_a_rate_and_leaves_the_settled_equilibria():
    model = sweep.Model(
        forcing_ends="1.5/rate",
        equations={"x": "x*(x - A)*(A + 1 - x)"},
        definitions={"A": "0.2 + min(rate*t, 1.5)"},
        parameters={"rate": 1},
        initial={"x": 1.2},
    )

    def margin(rate):
        def field(t, x):
            return x * (x - 0.2 - rate * t) * (1.2 + rate * t - x)

        return solve_ivp(field, (0, 1.5 / rate), [1.2], rtol=1e-11, atol=1e-13).y[0, -1] - 1.7

    assert sweep.equilibria(model)["x"].tolist() == pytest.approx([0, 1.7, 2.7])
    (row,) = sweep.boundaries(model, {"rate": [0.2, 1.2]}).itertuples()
    assert (row.kind, row.between) == ("other", "coexistence|extinction")
    assert row.rate == pytest.approx(brentq(margin, 0.2, 1.2), abs=1e-6)


@pytest.mark.slow
def test_a_conserved_total_includes_an_influx_that_has_ended():
    model = sweep.Model(
        forcing_ends=2,
        predators=["I"],
        equations={"S": "I - 0.5*S*I + influx*(t < 2)", "I": "0.5*S*I - I"},
        parameters={"influx": 1},
        initial={"S": 0.9, "I": 0.1},
    )
    assert sweep.equilibria(model)[["S", "I"]].to_numpy() == pytest.approx(
        np.array([[3, 0], [2, 1]])
    )
    (row,) = sweep.boundaries(model, {"influx": [0.1, 1]}, other=False).itertuples()
    assert (row.kind, row.influx) == ("transcritical", pytest.approx(0.5))
