"""Runs that fool tools, against algebra and published values. The engine plays no part."""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from sweep import Dynamics, InputError, Model, Regime
from sweep.execute.layout import layout_of
from sweep.experiment.request import build_experiment
from sweep.models.structure import Formulas
from sweep.store.memory import MemoryResult
from sweep.verification import run, solver
from sweep.verification.compare import Claim
from sweep.verification.judge import judge
from sweep.verification.records import Ending, Problem
from sweep.verification.solver import in_double_precision, solver_for

# Hastings and Powell's chain, with a harvest H and a signed state that follows the prey.
CHAIN = Model(
    predators=["z"],
    abiotic=["w"],
    equations={
        "x": "x*(1 - x) - 5*x*y/(1 + b*x) - H",
        "y": "5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
        "w": "-x - k*w",
    },
    parameters={"b": 3, "H": 0, "k": 1},
    initial={"x": 0.1, "y": 0.1, "z": 5, "w": 0},
)
ANY = np.full((3, 4), 1.0), np.inf  # Measures, and a doubt that lets them be anything.


@pytest.fixture(autouse=True)
def _no_idle_lanes(monkeypatch):
    """Most of these runs are alone, and an idle lane costs as much as a busy one."""
    monkeypatch.setattr(solver, "LANES", 1)


def verdict(start, dynamics, alive, measures=ANY, period=np.nan, steps=30_000, **values):
    def among(names):
        return np.array([state in names for state in CHAIN.states])

    parameters = np.array([*(CHAIN.parameters | values).values()], float)
    problem = Problem(parameters, np.array(start, float), among("w"), 1e-10, None, None)
    stored = Ending(dynamics, among(alive), measures[0], period, measures[1])
    regime = Claim(CHAIN, problem, Regime.PENDING, stored, 0).regime_of(stored)
    with in_double_precision():
        claim = Claim(CHAIN, problem, regime, stored, 1e-3)
        return judge(solver_for(Formulas.of(CHAIN)), [claim], 1e-7, steps)[0]


def at(*point):
    return np.tile(point, (3, 1)), 0.0


def test_a_harvest_reaches_zero_in_finite_time_and_a_signed_state_goes_below_it():
    start = [0.9, 0, 0, 0]
    assert verdict(start, Dynamics.EQUILIBRIUM, "", at(0, 0, 0, 0), H=0.3).word == "agrees"
    assert verdict(start, Dynamics.EQUILIBRIUM, "x", at(0.8, 0, 0, -0.8), H=0.16).word == "agrees"


def test_a_start_on_the_edge_of_a_basin_is_unsettled():
    edge, inside = (
        verdict([start, 0, 0, 0], Dynamics.EQUILIBRIUM, "", H=0.16) for start in (0.2 + 1e-9, 0.21)
    )
    assert edge.word == "unsettled"
    assert "twin" in edge.detail
    assert inside.word == "disagrees"


def test_a_cycle_of_two_loops_has_its_full_period():
    full, half = (
        verdict([0.1, 0.1, 5, 0], Dynamics.CYCLE, "xyz", ANY, period, b=2.3)
        for period in (122.774027, 122.774027 / 2)
    )
    assert full.word == "agrees"
    assert half == ("disagrees", "period: 61.38701 stored, 122.774 found")


def test_chaos_is_told_from_a_cycle():
    assert verdict([0.1, 0.1, 5, 0], Dynamics.CHAOS, "xyz").word == "agrees"
    assert verdict([0.1, 0.1, 5, 0], Dynamics.CHAOS, "xyz", b=2.3).word == "disagrees"


@pytest.mark.slow
def test_a_stiff_run_is_settled(monkeypatch):
    monkeypatch.setattr(run, "PATIENCE", 8)
    stored = at(0.8, 0, 0, -0.8e-7)
    assert (
        verdict([0.9, 0, 0, 0], Dynamics.EQUILIBRIUM, "x", stored, H=0.16, k=1e7).word == "agrees"
    )


def harvested(t, state, p):
    phase = t - jnp.floor(t)
    in_season = (phase >= 0.4) & (phase < 0.4 + p.days / 365)
    return 0.5 * state * (1 - state) - 365 / p.days * state * in_season


def test_a_short_season_of_a_python_function_is_not_jumped():
    """The harvest takes 1 from the log each year, and growth adds at most 0.5."""
    model = Model(function=harvested, initial={"N": 0.5}, parameters={"days": 7}, forcing_period=1)
    checked = build_experiment(model, {"days": [7, 0.01, 0.02]})
    result = MemoryResult(layout_of(checked), checked.grid.shape).dataset()
    result["dynamics"][:] = Dynamics.EQUILIBRIUM
    result["regime"][:] = [Regime.EXTINCTION, Regime.EXTINCTION, Regime.COEXISTENCE]
    for name in ("survives", "minimum", "maximum", "mean"):
        result[name][:, 0] = [0, 0, 1]
    table = sweep.verify(result, model=model)
    assert table["verdict"].tolist() == ["agrees", "agrees", "disagrees"]
    assert "{'days': 0.02}" in table["command"][2]
    with pytest.raises(InputError, match="Pass it as model="):
        sweep.verify(result)
    with pytest.raises(InputError, match="not the function that was swept"):
        sweep.verify(result, model=lambda t, state, p: -state)
