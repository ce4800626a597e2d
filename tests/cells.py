"""Single cells through the engine, and the few models beyond the built-in ones.

Each model costs seconds to compile, so one general form stands for several special cases.
"""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

from sweep import Dynamics, Model, Reason, Regime, load_model
from sweep.engine.engine import Engine
from sweep.settings import Settings

# Rates that are singular at zero: a herd's square root, a constant harvest, ratio dependence.
SINGULAR = Model(
    predators=["y"],
    equations={
        "x": "x*(r - c*x) - herd*sqrt(x)*y - H - ratio*x*y/(x + y)",
        "y": "y*(herd*sqrt(x) + gain*x/(x + y) - d)",
    },
    parameters={"r": 1, "c": 1, "herd": 0, "H": 0, "ratio": 0, "gain": 0, "d": 1},
    initial={"x": 0.8, "y": 0.1},
)

# May and Leonard's three competitors, and a fourth that feeds on all of them.
COMPETITORS = Model(
    predators=["w"],
    equations={
        "x1": "x1*(1 - x1 - a*x2 - b*x3 - w)",
        "x2": "x2*(1 - x2 - a*x3 - b*x1 - w)",
        "x3": "x3*(1 - x3 - a*x1 - b*x2 - w)",
        "w": "w*(e*(x1 + x2 + x3) - d)",
    },
    parameters={"a": 0.8, "b": 1.3, "e": 1, "d": 2},
    initial={"x1": 0.6, "x2": 0.6, "x3": 0.1, "w": 0.1},
)

CHEMOSTAT = Model(
    equations={"R": "D*(1 - R) - N*R/(0.5 + R)", "N": "N*(R/(0.5 + R) - D)"},
    parameters={"D": 0.5},
    initial={"R": 1, "N": 0.1},
    abiotic=["R"],
)

SEASONAL = Model(
    predators=["y"],
    forcing_period=1,
    equations={"x": "2*pi*x*(1 - x) - q*y", "y": "q*y - 2*pi*y"},
    definitions={"q": "4*pi*x/(b*(1 + eps*cos(2*pi*t)) + x)"},
    parameters={"b": 0.6, "eps": 0.1},
    initial={"x": 0.3, "y": 0.2},
)

# A closed nutrient cycle, which conserves N + q (P + Z) unless it leaks.
PLANKTON = Model(
    predators=["Z"],
    abiotic=["N"],
    equations={
        "N": "q*(-U + 0.3*G + 0.1*P + 0.2*Z) - leak*max(N - 2, 0)",
        "P": "U - G - 0.1*P",
        "Z": "0.7*G - 0.2*Z",
    },
    definitions={"U": "2*N*P/(1 + N)", "G": "1.5*P*Z/(1 + P)"},
    parameters={"q": 1, "leak": 0},
    initial={"N": 1, "P": 0.3, "Z": 0.1},
)

# A game whose simplex repels once `c` makes the mean payoff negative.
FREQUENCIES = Model(
    equations={"p": "p*(f1 - F)", "q": "q*(f2 - F)", "r": "r*(f3 - F)"},
    definitions={
        "f1": "a - p - b*q + c",
        "f2": "p - q - b*r + c",
        "f3": "q + c",
        "F": "p*f1 + q*f2 + r*f3",
    },
    parameters={"a": 0.7, "b": 1.1, "c": 0},
    initial={"p": 0.5, "q": 0.25, "r": 0.25},
)

# With s = 0.9 it is AUTO's dd2, and with s = 0 a prey that predators can drive below zero.
LOGISTIC = Model(
    time="discrete",
    predators=["y"],
    equations={"x": "a*x*(1 - x) - b*x*y/(1 + eps*x)", "y": "s*y + c*x*y/(1 + eps*x)"},
    parameters={"a": 2, "b": 1, "c": 3.5, "s": 0, "eps": 0},
    initial={"x": 0.3, "y": 0.3},
)

# A pest that is sprayed when it reaches a threshold.
SPRAYED = Model(
    predators=["y"],
    equations={"x": "x*(1 - x - y)", "y": "y*(2*x - d)"},
    pulses=[{"when": "x >= top", "set": {"x": "left", "y": "(1 - q)*y + release"}}],
    parameters={"q": 0.3, "d": 0.5, "top": 0.5, "left": 0.25, "release": 0},
    initial={"x": 0.3, "y": 0.001},
)


def cell(model, /, start=None, settings=None, **parameters):
    model = load_model(model).with_values(parameters)
    values = np.array(list(model.parameters.values())).reshape(-1, 1)
    start = np.array(list(model.initial.values()) if start is None else start, float)
    outcomes = Engine(model, Settings(**settings or {})).run(values, start[:, None])
    result = SimpleNamespace(**{name: rows[0] for name, rows in outcomes._asdict().items()})
    for name, codes in (("regime", Regime), ("dynamics", Dynamics), ("reason", Reason)):
        setattr(result, name, codes(getattr(result, name)).name.lower())
    return result


def scipy_tail(field, start, end, tail, method="DOP853", **options):
    """Times and states over the last `tail` of a tight run."""
    times = np.linspace(end - tail, end, 50_001)
    run = solve_ivp(field, (0, end), start, method, times, rtol=1e-10, atol=1e-13, **options)
    assert run.success
    return times, run.y


def parameter_rows(model, **values):
    columns = np.broadcast_arrays(*(dict(model.parameters) | values).values(), [0.0])[:-1]
    return np.array(columns, float)
