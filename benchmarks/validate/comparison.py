"""The engine's answers for one model, held against the reference's."""

import time
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from benchmarks.generated.web import Web
from benchmarks.reference.answers import answer, problem_of
from benchmarks.reference.long_run import Reference, is_chaotic_after
from benchmarks.reference.stepping import CEILING
from sweep import Dynamics, Model, Reason, Regime
from sweep.engine.engine import Engine
from sweep.outcomes import Outcomes
from sweep.settings import Settings

MEASURES_AGREE = 1e-3
DEEP = np.log(1e20)  # under the maximum; a minimum k times as deep may be k times as far off
SMALLEST = 1e-300  # densities below this count as equal, since the dataset holds doubles
NEAR_ZERO = 1e-3  # of its unit: the least scale of an abiotic state, which may rest at zero
NUDGE = 1e-7  # of a start, in a rerun: the engine's own tolerance
RERUN_TOLERANCES = (1e-10, 1e-12, 1e-11) * 4
MAP_RERUNS = 10  # times as many, as they are cheap and chaos often comes before a rare end
LONG_HORIZON = 16_000  # returns, for a disputed torus: weak chaos and weak locks show only late
LONG_WINDOW = 5000.0  # the first, for a disputed loss: a deep trough can outlast several short ones
TIMED = 2  # undecided cells of a model that are run again alone; the others cost much the same
PARAMETERS_STEP = 24  # models are padded to a multiple, since equal counts share kernels' traces


class Verdict(StrEnum):
    RIGHT = "Right"
    WRONG_LABEL = "Wrong label"
    WRONG_MEASURE = "Wrong measure"
    UNDECIDED = "Undecided or failed"
    ROUNDING = "Turns on rounding"
    UNSETTLED = "Reference unsettled"


class Checked(NamedTuple):
    """One set."""

    verdict: Verdict
    regime: Regime
    dynamics: str  # the engine's
    steps: float
    error: float  # the largest in a measure, where the labels agree
    seconds: float  # of the CPU, for an undecided cell that was run alone; otherwise NaN
    note: str  # what each side said, if they disagree


def check(web: Web, expected: list[Reference]) -> list[Checked]:
    engine = Engine(_padded(web), Settings())
    found = _run(engine, web, np.arange(web.sets))
    steps = found.steps
    checked, timed = [], np.flatnonzero(found.regime >= Regime.UNDECIDED)[:TIMED]
    for number, truth in enumerate(expected):
        ours, regime = _as_reference(found, number), Regime(found.regime[number])
        if truth.dynamics == "quasiperiodic" and ours.dynamics in ("cycle", "chaos"):
            truth = answer(web, number, horizon=LONG_HORIZON)
        elif truth.survives.size and (ours.survives & ~truth.survives).any():
            truth = answer(web, number, first_window=LONG_WINDOW)
        error, measure = largest_error(web, ours, truth)
        verdict, seconds, remark = Verdict.UNDECIDED, np.nan, ""
        if regime >= Regime.UNDECIDED:
            remark = f" ({Reason(found.reason[number]).name.lower()})"
            if number in timed:
                began = time.process_time()
                _run(engine, web, np.array([number]))
                seconds = time.process_time() - began
                remark += f", {seconds:.2f} s alone"
        else:
            verdict = judge(web, number, ours, truth, found.end_time[number])
            remark = f" ({measure} is off by {error:.1e})" if error > MEASURES_AGREE else ""
        note = (
            f"{verdict.lower()}{remark}, in {steps[number]:,.0f} steps\n"
            f"    engine:    {_described(web, ours)}\n    reference: {_described(web, truth)}"
        ) * (verdict != Verdict.RIGHT)
        checked.append(Checked(verdict, regime, ours.dynamics, steps[number], error, seconds, note))
    return checked


def judge(web: Web, number: int, ours: Reference, truth: Reference, time: float = 0) -> Verdict:
    """A disagreement turns on rounding only if a rerun leaves the reference for the engine.

    `time` is that for which the engine ran.
    """
    if truth.dynamics == "unsettled" or (truth.dynamics == "unbounded" and _is_vast(web, ours)):
        return Verdict.UNSETTLED
    if _agree(web, ours, truth):
        return Verdict.RIGHT
    if ours.dynamics == "chaos" != truth.dynamics and _is_chaotic_for_long(web, number, time):
        return Verdict.ROUNDING
    for rerun in _reruns(web, number):
        if _agree(web, ours, rerun) and not _agree(web, rerun, truth):
            return Verdict.ROUNDING
    return Verdict.WRONG_MEASURE if _label(ours) == _label(truth) else Verdict.WRONG_LABEL


def largest_error(web: Web, ours: Reference, truth: Reference) -> tuple[float, str]:
    """Among the measures of an equilibrium or a cycle, with that measure's name.

    A population's error is relative. That of an abiotic state, or of one that can touch zero and
    return, is over its largest size on the attractor.
    """
    if _label(ours) != _label(truth) or truth.dynamics not in ("equilibrium", "cycle"):
        return 0.0, ""
    errors = {"the period": abs(ours.period / truth.period - 1)} if truth.period > 0 else {}
    for k, (name, state) in enumerate(web.states.items()):
        got, wanted = (np.array([a.minimum[k], a.maximum[k], a.mean[k]]) for a in (ours, truth))
        if state.abiotic or state.offset:
            off = np.abs(got - wanted) / max(*np.abs(wanted), NEAR_ZERO * state.unit)
        else:
            got, wanted = np.log(np.maximum([got, wanted], SMALLEST))
            off = np.abs(got - wanted) / np.maximum(1, (wanted[1] - wanted) / DEEP)
        names = (f"the {measure} of {name}" for measure in ("minimum", "maximum", "mean"))
        errors.update(zip(names, off, strict=True))
    return max((float(np.nan_to_num(off, nan=np.inf)), name) for name, off in errors.items())


def _label(found: Reference) -> tuple[object, ...]:
    named = found.dynamics not in ("heteroclinic", "unbounded", "unknown", "unsettled")
    return found.dynamics, *(found.survives if named else ())


def _agree(web: Web, one: Reference, other: Reference) -> bool:
    return _label(one) == _label(other) and largest_error(web, one, other)[0] <= MEASURES_AGREE


def _is_vast(web: Web, found: Reference) -> bool:
    """Whether an attractor reaches above the reference's ceiling, which is below the engine's."""
    peaks = zip(found.maximum, map(web.unit, web.states), strict=False)
    return any(peak > np.exp(CEILING) * unit for peak, unit in peaks)


def _reruns(web: Web, number: int) -> Iterator[Reference]:
    random = np.random.default_rng(0)
    for tolerance in RERUN_TOLERANCES * (MAP_RERUNS if web.generation else 1):
        yield answer(web, number, NUDGE * random.uniform(-1, 1, len(web.states)), tolerance)


def _is_chaotic_for_long(web: Web, number: int, time: float) -> bool:
    """Whether the reference too can stay chaotic for that long: a transient, of a random length."""
    (problem, start), random = problem_of(web, number), np.random.default_rng(0)
    starts = (start + NUDGE * random.uniform(-1, 1, len(start)) for _ in RERUN_TOLERANCES)
    return any(is_chaotic_after(problem, start, time * web.rate) for start in starts)


def _padded(web: Web) -> Model:
    table = web.table(0)
    table["parameters"] |= {f"spare{k}": 1 for k in range(-len(web.parameters) % PARAMETERS_STEP)}
    return Model.from_table(table)


def _run(engine: Engine, web: Web, sets: np.ndarray) -> Outcomes:
    values = [web.parameters.get(name, np.ones(web.sets)) for name in engine.model.parameters]
    starts = [state.start for state in web.states.values()]
    return engine.run(np.array(values)[:, sets], np.array(starts)[:, sets])


def _as_reference(found: Outcomes, number: int) -> Reference:
    measures = (getattr(found, name)[number] for name in Reference._fields[1:])
    return Reference(Dynamics(found.dynamics[number]).name.lower(), *measures)


def _described(web: Web, found: Reference) -> str:
    if len(_label(found)) == 1:
        return found.dynamics
    parts = [found.dynamics + (f" of period {found.period:.7g}" if found.period > 0 else "")]
    for name, low, high, mean in zip(web.states, *found[2:5], strict=True):
        spread = f"{low:.6g} to {high:.6g}, mean " if found.dynamics != "equilibrium" else ""
        parts.append(f"{name} {spread}{mean:.6g}" if low or high else f"{name} 0")
    return "; ".join(parts)
