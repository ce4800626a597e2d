"""A stable cycle inside a repelling torus, which Newton's steps must not cross."""

import numpy as np
import pytest

from sweep import Model
from tests.cells import cell

# In log densities: a slow turn, whose radius grows by mu + s - s^2, nudged by a fast cycle in a.
RINGS = {"x": "x*(u*g - w*v + 0.01*a)", "y": "y*(v*g + w*u)"}
RADIUS = {"u": "log(x)", "v": "log(y)", "s": "(u^2 + v^2)/0.09", "g": "k*(mu + s - s^2)"}
VALUES = {"mu": -0.2, "k": 0.05, "w": 0.31}
FORCED = Model(
    forcing_period=1,
    equations=RINGS,
    definitions=RADIUS | {"a": "cos(2*pi*t)"},
    parameters=VALUES,
    initial={"x": 1.4, "y": 1},
)
AUTONOMOUS = Model(
    equations=RINGS | {"p": "p*(a*c - 2*pi*b)", "q": "q*(b*c + 2*pi*a)"},
    definitions=RADIUS | {"a": "log(p)", "b": "log(q)", "c": "3*(1 - a^2 - b^2)"},
    parameters=VALUES,
    initial={"x": 1.4, "y": 1, "p": 2, "q": 1},
)


@pytest.mark.parametrize("model", [FORCED, AUTONOMOUS], ids=["forced", "autonomous"])
@pytest.mark.parametrize("turn", [0.17, 0.31, 1.81])
def test_a_run_outside_stays_on_the_outer_torus(model, turn):
    outer, inner = (0.3 * np.sqrt(0.5 + side * np.sqrt(0.05)) for side in (1, -1))
    found = cell(model, w=turn)
    assert found.regime == "quasiperiodic"
    assert np.log(found.maximum[1]) == pytest.approx(outer, rel=0.01)
    inside = model.with_values(initial={"x": np.exp(0.9 * inner)})
    assert cell(inside, w=turn).regime == "cycle"
