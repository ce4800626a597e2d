"""First guesses at a branch: from a Hopf point, a run of the engine, or another cycle."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.integrate import solve_ivp

from sweep.analysis.cycles.collocation import Collocation
from sweep.analysis.cycles.cycle import Cycle
from sweep.analysis.cycles.flow import INSIDE, LEAST_UNIT, Flow, repeated
from sweep.analysis.cycles.mesh import FEWEST, spread
from sweep.analysis.cycles.orbit import Orbit, stage_times
from sweep.analysis.cycles.radau import INTEGRALS, STAGES

SIZES = 5e-3, 5e-4, 5e-5  # of a new cycle, or of its departure from the old; tried in turn
ACCURACY = 1e-7  # of the run that gives a guess
STEPS_PER_INTERVAL = 4  # of that run
HUGE = 1e100  # stands in for an infinite rate, so that its solver refuses the step
LEVELS = np.arange(-60.0, 40)  # the log densities tried for an invader
FELT = 1e-3  # e-folds in a period: its effect on the others, at the density at which it starts

Guesses = Iterator[tuple[Orbit, Orbit]]
"""Orbits to try, each with the direction that leads on from it."""


class Start(NamedTuple):
    flow: Flow
    position: Float[np.ndarray, " axis"]
    guesses: Guesses
    loops: int
    both_ways: bool


def from_hopf(flow: Flow, state: Float[np.ndarray, " state"], position: np.ndarray) -> Start:
    def guesses() -> Guesses:
        y = flow.coordinates(state)
        values, vectors = np.linalg.eig(flow.at(np.zeros((1, 1)), y[None], position[None])[1][0, 0])
        critical = np.where(values.imag > 0, np.abs(values.real / values), np.inf).argmin()
        edges = np.linspace(0, 2 * np.pi / values[critical].imag, FEWEST + 1)
        wave = np.exp(1j * values[critical].imag * stage_times(edges))[:, :, None]
        wave = (wave * vectors[:, critical]).real
        rest = Orbit(y + 0 * wave, np.log(np.diff(edges)), position)
        wave /= np.abs(wave / flow.units(rest)).max()
        yield from _leaving(rest, Orbit(wave, np.zeros(FEWEST), 0 * position))

    return Start(flow, position, guesses(), 1, False)


def from_run(
    flow: Flow,
    y: np.ndarray,
    time: float,
    period: float,
    position: np.ndarray,
    axis: int,
    loops: int,
) -> Start:
    """From a point of a stable cycle, and its time."""

    def guesses() -> Guesses:
        unit, landmarks = flow.timing(position)
        periods = round(period / unit) if flow.forced else period
        orbit = Orbit(np.empty((1, STAGES, 0)), np.log([periods]), position, landmarks)
        fixed, phase = repeated(landmarks, orbit), time / unit % 1 * flow.forced
        # A forced orbit begins with the forcing, so the run first goes on to that.
        lead = np.append(phase, fixed[(fixed > phase) & (fixed <= 1)]) if phase else fixed[:1]
        start = y
        for span in pairwise(lead):
            start = _run(flow, position, span, start).y[:, -1]
        runs = []
        for span in pairwise(fixed):
            runs.append(_run(flow, position, span, start))
            start = runs[-1].y[:, -1]
        if not all(run.success for run in runs):
            return
        steps = np.unique(np.concatenate([run.t for run in runs]))
        edges = spread(steps, np.full(len(steps) - 1, 1 / STEPS_PER_INTERVAL), fixed)
        times = stage_times(edges).ravel()
        parts = np.split(times, np.searchsorted(times, fixed[1:-1], "right"))
        values = np.hstack([run.sol(part) for run, part in zip(runs, parts, strict=True)])
        values = values.T.reshape(len(edges) - 1, STAGES, len(y))
        orbit = orbit._replace(y=values, log_widths=np.log(np.diff(edges)))
        yield orbit, orbit.along_axis(axis)

    return Start(flow, position, guesses(), loops, True)


def at_rest(flow: Flow, y: np.ndarray, position: np.ndarray, axis: int) -> Start:
    """From a state of a forced model that the forcing does not move."""
    orbit = Orbit(np.empty((1, STAGES, 0)), np.zeros(1), position, flow.timing(position)[1])
    edges = spread(orbit.edges, np.array([FEWEST]), repeated(orbit.landmarks, orbit))
    values = np.tile(y, (len(edges) - 1, STAGES, 1))
    orbit = orbit._replace(y=values, log_widths=np.log(np.diff(edges)))
    return Start(flow, position, iter([(orbit, orbit.along_axis(axis))]), 1, True)


def doubled(cycle: Cycle, loops: int) -> Start:
    def guesses() -> Guesses:
        twice = cycle.orbit.twice()
        local = Collocation(cycle.flow, twice, cycle.local.free)
        yield from _leaving(twice, local.softest([cycle.tangent.twice()]))

    return Start(cycle.flow, cycle.position, guesses(), 2 * loops, False)


def crossing(cycle: Cycle, heading: Orbit, loops: int) -> Iterator[Start]:
    """Each half of the branch that crosses one with this heading."""
    direction = cycle.local.softest([heading])
    for sign in (1, -1):
        guesses = _leaving(cycle.orbit, direction.times(sign))
        yield Start(cycle.flow, cycle.position, guesses, loops, False)


def invaded(cycle: Cycle, flow: Flow, loops: int) -> Start:
    """The cycle with a trace of those who are new in `flow`."""

    def guesses() -> Guesses:
        new, position = ~cycle.flow.face.present[flow.face.members], cycle.position[None]
        y = np.zeros((*cycle.orbit.y.shape[:2], len(new)))
        y[:, :, ~new] = cycle.orbit.y
        rising = Orbit(0 * y + new, 0 * cycle.orbit.log_widths, 0 * cycle.position)
        rare = cycle.orbit._replace(y=y).moved(rising, LEVELS[0])
        widths, slopes, _ = flow.along(rare, position)
        gains = widths[0, :, None] * (slopes[0, :, 1:, :] @ new @ INTEGRALS.T) / new.sum()
        gains = (gains + (gains[:, -1].cumsum() - gains[:, -1])[:, None])[:, :, None]
        rare = rare._replace(y=rare.y + new * (gains - gains.max()))
        usual = flow.along(rare, position).slopes
        for level in LEVELS - LEVELS[0]:
            orbit = rare.moved(rising, level)
            felt = np.abs(flow.along(orbit, position).slopes - usual)[0, :, 1:] / flow.units(orbit)
            if not widths[0] @ felt.max(axis=(1, 2)) < FELT:
                break
        yield orbit, rising

    return Start(flow, cycle.position, guesses(), loops, False)


def without(cycle: Cycle, lost: Bool[np.ndarray, " present"], flow: Flow, loops: int) -> Start:
    orbit = cycle.orbit._replace(y=cycle.orbit.y[:, :, ~lost])
    guess = orbit, orbit.along_axis(cycle.local.free[0])
    return Start(flow, cycle.position, iter([guess]), loops, True)


def _leaving(orbit: Orbit, direction: Orbit) -> Guesses:
    return ((orbit.moved(direction, size), direction) for size in SIZES)


def _run(flow: Flow, position: np.ndarray, span: tuple[float, float], start: np.ndarray) -> Any:
    """Between two landmarks, in the time of an orbit."""
    unit = flow.timing(position)[0]

    def rates(order: int, time: float, y: np.ndarray) -> np.ndarray:
        phase = np.clip(time, span[0] + INSIDE, span[1] - INSIDE) % 1 * flow.forced
        found = flow.at(np.array([[phase * unit]]), y[None], position[None])
        return unit * np.nan_to_num(found[order][0, 0], posinf=HUGE, neginf=-HUGE)

    return solve_ivp(
        partial(rates, 0),
        span,
        start,
        "LSODA",
        dense_output=True,
        jac=partial(rates, 1),
        rtol=ACCURACY,
        atol=ACCURACY * LEAST_UNIT,
        max_step=(span[1] - span[0]) / (STEPS_PER_INTERVAL * FEWEST),
    )
