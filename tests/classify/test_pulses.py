"""Pulses and forcing that ends, against algebra and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from sweep import Model
from sweep.engine.series import Tracer
from sweep.settings import Settings
from tests.cells import SPRAYED, cell

NEAR = 1e-6

HARVESTED = Model(
    equations={"x": "r*x*(1 - x/K)"},
    pulses=[
        {"every": "T", "at": "share*T", "set": {"x": "(1 - p)*x"}},
        {"every": "rounds*T", "set": {"x": "x + stock"}},
    ],
    parameters={"r": 1, "K": 2, "p": 0.5, "T": 1, "share": 1, "rounds": 1, "stock": 0},
    initial={"x": 0.3},
)


@pytest.mark.parametrize(("r", "T", "share"), [(1, 1, 1), (0.02, 30, 0), (7e3, 1e-4, 0.4)])
def test_a_harvested_stock_persists_exactly_if_it_outgrows_the_harvest(r, T, share):
    values, threshold = {"r": r, "T": T, "share": share}, -math.expm1(-r * T)
    for p in (0.1, threshold - NEAR):
        found, growth = cell(HARVESTED, p=p, **values), r + math.log1p(-p) / T
        assert (found.regime, found.period) == ("cycle", pytest.approx(T))
        assert found.mean[0] == pytest.approx(2 * growth / r, rel=1e-4)
        assert found.exponent == pytest.approx(-growth, rel=1e-4)
        assert found.minimum[0] == pytest.approx((1 - p) * found.maximum[0])
    lost = cell(HARVESTED, p=threshold + NEAR, **values)
    assert lost.regime == "extinction"
    assert lost.invasion_rate[0] == pytest.approx(r + math.log1p(-threshold - NEAR) / T, rel=1e-3)


def test_a_stock_taken_whole_is_lost_unless_it_is_restocked():
    assert cell(HARVESTED, p=1).invasion_rate[0] == -math.inf
    found = cell(HARVESTED, start=[0], p=1, stock=0.1)
    assert found.regime == "cycle"
    assert found.maximum[0] == pytest.approx(2 / (1 + 19 * math.exp(-1)))


def test_pulses_of_two_periods_repeat_after_both():
    found, x = cell(HARVESTED, p=0.7, share=0.5, rounds=1.5, stock=0.2), 0.3
    for half in range(1, 601):
        x = 2 / (1 + (2 / x - 1) * math.exp(-0.5))
        x = x * (0.3 if half % 2 else 1) + (0 if half % 3 else 0.2)
        if half == 594:
            seen = [x]
        elif half > 594:
            seen.append(x)
    assert found.period == pytest.approx(3)
    assert found.minimum[0] == pytest.approx(min(seen), rel=1e-5)


def test_the_predator_invades_a_triggered_cycle_below_the_threshold():
    # Over a loop from 1/4 to 1/2, the integral of x is log(3/2).
    threshold = 1 - math.exp(0.5 * math.log(3) - 2 * math.log(1.5))
    assert threshold == pytest.approx(0.230200, abs=NEAR)
    lost = cell(SPRAYED, start=[0.3, 1e-9], q=threshold + NEAR)
    assert lost.regime == "predator_free"
    assert lost.period == pytest.approx(math.log(3), rel=1e-7)
    assert [lost.minimum[0], lost.maximum[0]] == pytest.approx([0.25, 0.5], rel=1e-7)
    assert lost.mean[0] == pytest.approx(math.log(1.5) / math.log(3), rel=1e-6)
    absent = cell(SPRAYED, start=[0.3, 0], q=threshold - NEAR)
    assert absent.invasion_rate[1] == pytest.approx(NEAR / (1 - threshold) / math.log(3), rel=0.1)
    assert cell(SPRAYED, start=[0.3, 1e-3], q=threshold - NEAR).survives.all()


def test_a_triggered_cycles_multiplier_allows_for_the_shift_in_timing():
    def loop(y):
        def reached(t, state):
            return state[0] - 0.5

        reached.terminal = True
        run = solve_ivp(
            lambda t, s: [s[0] * (1 - s[0] - s[1]), s[1] * (2 * s[0] - 0.5)],
            (0, 50), [0.25, y], "DOP853", events=reached, rtol=1e-12, atol=1e-14,
        )  # fmt: skip
        return 0.3 * run.y[1, -1] + 0.1, run.t[-1]

    y = 0.1
    for _ in range(60):
        y, period = loop(y)
    multiplier = (loop(y + 1e-5)[0] - loop(y - 1e-5)[0]) / 2e-5
    found = cell(SPRAYED, q=0.7, release=0.1)
    assert (found.regime, found.period) == ("cycle", pytest.approx(period, rel=1e-5))
    assert found.exponent == pytest.approx(math.log(multiplier) / period, rel=1e-4)


def test_a_condition_that_is_barely_met_still_fires():
    run = solve_ivp(
        lambda t, s: [s[0] * (1 - s[0] - s[1]), s[1] * (2 * s[0] - 0.5)],
        (0, 8), [0.3, 0.1], "DOP853", events=lambda t, s: 1 - s[0] - s[1], rtol=1e-12, atol=1e-14,
    )  # fmt: skip
    peak = run.y_events[0][0, 0]
    fired, missed = (cell(SPRAYED, start=[0.3, 0.1], top=peak + by, left=0) for by in (-NEAR, NEAR))
    assert (fired.regime, missed.regime) == ("extinction", "coexistence")


def test_an_equilibrium_just_beyond_the_condition_is_never_reached():
    beyond, short = (cell(SPRAYED, d=3, top=top) for top in (1 - 1e-4, 1 + 1e-4))
    assert (beyond.dynamics, short.dynamics) == ("cycle", "equilibrium")
    assert beyond.period == pytest.approx(math.log(3 * (1e4 - 1)), rel=1e-3)


def test_chatter_ends_with_a_reason():
    assert cell(SPRAYED, left=0.5).reason == "endless_chatter"
    ball = Model(
        equations={"height": "speed", "speed": "-1"},
        abiotic=["height", "speed"],
        pulses=[{"when": "height <= 0", "set": {"speed": "-e*speed"}}],
        parameters={"e": 0.8},
        initial={"height": 1, "speed": 0},
    )
    assert [cell(ball, e=e).reason for e in (0.2, 0.8, 0.98)] == ["endless_chatter"] * 3


RAMP = Model(
    equations={"x": "x*(x/(1 + v*s) - 0.5)*(1 - x/(1 + v*s)) - m*x + influx*(t >= 5)*(t < 6)"},
    definitions={"s": "min(t, 3/v)"},
    forcing_ends="max(3/v, 6)",
    parameters={"v": 1, "m": 0, "influx": 0},
    initial={"x": 1},
)


def test_a_passing_influx_saves_nothing():
    model = Model(forcing_ends=6, equations={"N": "-0.2*N + (t >= 5)*(t < 6)"}, initial={"N": 0})
    found = cell(model)
    assert (found.regime, found.invasion_rate[0]) == ("extinction", pytest.approx(-0.2))


def test_a_passing_influx_can_found_a_population():
    few, many = (cell(RAMP, start=[0], v=1e3, influx=influx) for influx in (1, 4))
    assert (few.regime, many.regime) == ("extinction", "coexistence")


def test_a_ramp_tips_a_population_only_if_it_is_too_fast():
    def margin(v):
        def rate(t, x):
            return x * (x / (1 + v * t) - 0.5) * (1 - x / (1 + v * t))

        return solve_ivp(rate, (0, 3 / v), [1.0], "DOP853", rtol=1e-12, atol=1e-14).y[0, -1] - 2

    critical = brentq(margin, 0.02, 1, xtol=1e-12)
    slow, fast = (cell(RAMP, v=critical * (1 + by)) for by in (-NEAR, NEAR))
    assert (slow.regime, fast.regime) == ("coexistence", "extinction")
    assert slow.mean[0] == pytest.approx(4)


def test_seasons_go_on_after_a_one_off_switch(caplog):
    equations = {"x": "x*(1 + 0.5*cos(2*pi*t) - x - h*(t > 300))"}
    model = Model(equations=equations, forcing_period=1, parameters={"h": 0}, initial={"x": 1})
    result = sweep.run(model, {"h": [0.25, 1.5]}, progress=False)
    assert result["mean"].values.ravel() == pytest.approx([0.75, 0], abs=1e-5)
    assert "forcing_ends = 30" in caplog.text


def test_a_condition_on_time_that_holds_at_the_start_waits_for_its_next_turn():
    pulses = [{"when": "sin(2*pi*t) >= 0", "set": {"x": "x/2"}}]
    model = Model(equations={"x": "0*x"}, initial={"x": 1}, forcing_period=1, pulses=pulses)
    states = Tracer(model, Settings()).own_track(2.5).at(np.linspace(0, 2.5, 4))
    assert states.ravel() == pytest.approx([1, 1, 0.5, 0.25])
