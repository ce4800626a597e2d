"""The reference's answers for a model, in the model's own units."""

import hashlib
import json
import math
import os
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numba
import numpy as np

from benchmarks.generated.web import Web
from benchmarks.reference import logs
from benchmarks.reference.long_run import TOLERANCE, Reference, long_run
from benchmarks.reference.stepping import FIELD, Problem, Trigger

NAMES = "cos", "exp", "expm1", "log", "pi", "sin", "sqrt", "tanh"  # that a field may use
EMPTY = 1e-6  # a state with an offset is lost below this, where its equation is softened


@lru_cache(4)
def _compiled(source: str) -> list[Any]:
    """The field and the jump, or None for one that the model lacks."""
    scope = {"numba": numba, "logs": logs} | {name: getattr(math, name) for name in NAMES}
    exec(source, scope)
    functions = scope.get("field"), scope.get("jump")
    return [each and numba.cfunc(FIELD, error_model="numpy")(each) for each in functions]


def problem_of(web: Web, number: int, tolerance: float = TOLERANCE) -> tuple[Problem, np.ndarray]:
    """One set, and the coordinates of its start."""
    states = web.states.values()
    start = np.array([(state.start[number] + state.offset) / state.unit for state in states])
    logged = np.array([state.role != "trait" for state in states])
    parameters = np.array([row[number] for row in web.parameters.values()])
    total = float(start.sum()) if web.closed else 0.0
    field, jump = (each.address if each else 0 for each in _compiled(web.source()))
    timing = *_schedule(web, number), _trigger(web, number)
    problem = Problem(field, jump, parameters, logged, total, *timing, tolerance)
    return problem, np.log(start, where=logged, out=start.copy())


def _schedule(web: Web, number: int) -> tuple[float, np.ndarray]:
    """The period and its parts."""
    edges, marks = web.edges[number], []
    if not edges.size:
        return 0.0, np.zeros((0, 4))
    for index, pulse in enumerate(web.pulses):
        if pulse.share is not None:
            times = (np.arange(pulse.repeats) + pulse.share[number]) * web.years / pulse.repeats
            marks += [(time, index) for time in times]
    parts = []
    for year in range(web.years):
        own = [(time - year, k) for time, k in marks if max(math.ceil(time) - 1, 0) == year]
        stops = [(edge, -1) for edge in edges[1:]] + [(share * edges[-1], k) for share, k in own]
        for (first, _), (last, index) in pairwise([(0.0, -1), *sorted(stops)]):
            parts.append((first, last, len(edges) > 2 and edges[1] <= first < edges[2], index))
    return float(web.years * edges[-1]), np.array(parts, float)


def _trigger(web: Web, number: int) -> Trigger:
    for index, pulse in enumerate(web.pulses):
        if pulse.condition:
            state, sign, level = pulse.condition
            coordinate = math.log(web.parameters[level][number] / web.unit(state))
            return Trigger(index, list(web.states).index(state), coordinate, float(sign))
    return Trigger()


def answer(
    web: Web, number: int, nudge: Any = 0.0, tolerance: float = TOLERANCE, **options: Any
) -> Reference:
    """`nudge` is added to the coordinates of the start. The options are those of `long_run`."""
    problem, start = problem_of(web, number, tolerance)
    found = long_run(problem, start + nudge, **options)
    if not found.survives.size:
        return found
    units = np.array([state.unit for state in web.states.values()])
    abiotic = np.array([state.abiotic for state in web.states.values()])
    offsets = np.array([state.offset for state in web.states.values()])
    measures = np.array([found.minimum, found.maximum, found.mean]) * units - offsets
    present = found.survives & ((offsets == 0) | (measures[1] > EMPTY))
    low, high, mean = np.where(present, measures, 0)
    return Reference(found.dynamics, present & ~abiotic, low, high, mean, found.period / web.rate)


def answers(web: Web, keep: Path | None = None) -> list[Reference]:
    """For every set. They are read from the folder `keep` if it has them, or else saved there."""
    if keep is None:
        return [answer(web, number) for number in range(web.sets)]
    fingerprint = hashlib.sha256((web.source() + web.experiment(0)).encode()).hexdigest()[:12]
    file = keep / f"{web.name}-{fingerprint}.json"
    rows = json.loads(file.read_text()) if file.exists() else []
    if len(rows) < web.sets:
        fresh = (answer(web, number) for number in range(len(rows), web.sets))
        rows += [[np.asarray(value).tolist() for value in found] for found in fresh]
        keep.mkdir(parents=True, exist_ok=True)
        (partial := file.with_suffix(f".{os.getpid()}")).write_text(json.dumps(rows))
        partial.replace(file)
    return [Reference._make([row[0], *map(np.array, row[1:5]), row[5]]) for row in rows[: web.sets]]
