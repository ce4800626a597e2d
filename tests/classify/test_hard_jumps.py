"""Maps and pulsed runs that a generated model showed to be hard. Answers are from plain runs."""

import numpy as np
import pytest

from sweep import Model
from tests.cells import cell

MATE_FINDING = Model(
    time="discrete",
    predators=["P"],
    equations={"H": "R*H/(1 + H/k)^b*H/(H + l)*f", "P": "e*H*(1 - f)"},
    definitions={"f": "exp(-a*P/(1 + h*P))"},
    parameters={
        "k": 0.002188214853784373,
        "R": 45.12685339231211,
        "b": 5.547240885162235,
        "l": 1.3321284342846157e-05,
        "a": 46345.19794655384,
        "h": 7652.7489004668605,
        "e": 0.06691306717069667,
    },
    initial={"H": 0.00033981614464831367, "P": 2.9705204291663692e-05},
)


def test_a_long_step_along_a_circle_does_not_land_in_the_basin_of_extinction():
    found = cell(MATE_FINDING)
    assert found.regime == "quasiperiodic"
    assert found.minimum == pytest.approx([5.80524e-4, 3.11394e-5], rel=1e-4)
    assert cell(MATE_FINDING, start=[1e-7, 1e-7]).regime == "extinction"


# In log densities: a turn, and a radius that grows by mu + s - s^2, where s is its square.
RINGS = Model(
    time="discrete",
    equations={"x": "exp(g*(u*cos(w) - v*sin(w)))", "y": "exp(g*(u*sin(w) + v*cos(w)))"},
    definitions={
        "u": "log(x)",
        "v": "log(y)",
        "s": "(u^2 + v^2)/R^2",
        "g": "exp(c*(mu + s - s^2))",
    },
    parameters={"mu": -0.2, "c": 0.01, "w": 0.1, "R": 0.3},
    initial={"x": 1.4, "y": 1},
)


@pytest.mark.parametrize("turn", [0.1, 1.0, 2.0])
def test_a_run_outside_a_repelling_circle_does_not_reach_the_point_inside(turn):
    outer, inner = (0.3 * np.sqrt(0.5 + side * np.sqrt(0.05)) for side in (1, -1))
    found = cell(RINGS, w=turn)
    assert found.regime == "quasiperiodic"
    assert np.log(found.maximum) == pytest.approx([outer] * 2, rel=1e-3)
    assert cell(RINGS, start=[np.exp(0.99 * inner), 1], w=turn).regime == "coexistence"
    assert cell(RINGS, w=turn, mu=-0.26).regime == "coexistence"


def test_a_stage_that_only_lost_prey_would_feed_is_lost_too():
    model = Model(
        predators=["P", "J"],
        equations={"N": "N*(1 - N - 3*P)", "P": "J - 0.2*P - P^2", "J": "N*P - J"},
        parameters={"b": 3},
        initial={"N": 0.5, "P": 0.5, "J": 0.5},
        pulses=[{"every": 1, "set": {"P": "b*P"}}],
    )
    found = cell(model)
    assert (found.dynamics, found.survives.tolist()) == ("cycle", [False, True, False])
    assert found.mean == pytest.approx([0, np.log(3) - 0.2, 0])


def test_prey_that_are_eaten_up_between_stockings_have_a_minimum_of_zero():
    model = Model(
        equations={"N": "-sqrt(N)", "P": "P*(0.5 + sqrt(N) - P)"},
        pulses=[{"every": 3, "set": {"N": "N + batch"}}],
        parameters={"batch": 1},
        initial={"N": 1, "P": 1},
    )
    for batch in (0.2, 0.5, 1, 2):
        found = cell(model, batch=batch)
        assert (found.period, found.minimum[0]) == (pytest.approx(3), 0)
        assert found.mean[0] == pytest.approx(2 * batch**1.5 / 9, rel=1e-4)


def test_a_sprayed_pest_with_an_allee_effect_is_not_steered_to_extinction():
    phase = "(t/T - floor(t/T))"
    model = Model(
        predators=["P"],
        forcing_period="T",
        equations={
            "N": "-0.0474025*N + 1.7178077*N*(1 - N/2.1132537)*N/(N + 0.0654671) - eaten",
            "P": "0.7899324*eaten - 0.4354325*P - 0.1144063*season*P",
        },
        definitions={
            "eaten": "1.4660312*N*P/(0.7685759 + N)",
            "season": f"({phase} >= 0.2754291)*({phase} < 0.6094712)/0.3340422",
        },
        pulses=[
            {"every": "T", "at": "0.7475028*T", "set": {"P": "P - 0.0427416"}},
            {"when": "N >= 1.3862562", "set": {"N": "0.1813665*N", "P": "0.5442094*P + 0.0465193"}},
        ],
        parameters={"T": 15.801533},
        initial={"N": 0.3115294, "P": 0.1275138},
    )
    found = cell(model)
    assert (found.regime, found.loops) == ("cycle", 19)
    assert found.mean == pytest.approx([0.738465, 0.0850498], rel=1e-3)
