"""What a plain, long and tight run says of one cell. It shares no code or method with the engine.

The run goes through windows that double, until one of them shows an attractor throughout.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.reference.iteration import iterate
from benchmarks.reference.stepping import CEILING, RARE, ZERO, Problem, run_window

TOLERANCE = 1e-10
MOST_STEPS = 6_000_000  # three times the engine's budget, in steps of a higher order
FIRST_WINDOW, LAST_WINDOW = 50.0, 1e13  # rates are about 1
STEADY_FALL = 1.5  # a steady fall doubles with the window, and one that ends at a low level shrinks
DRIFTING = 0.8  # net change over range; such a coordinate may not come back to its midpoint
FAINT = 1e-3  # of the widest range; a coordinate that swings less makes a noisy section
AT_REST = 1e-7  # the range of a coordinate over a window
REPEATS, NOISE = 1e-6, 1e-8  # between returns a period apart: of the range, and at the least
SMALLEST_CYCLE = 1e-5  # its range; below this NOISE could pass a slow spiral for one
SAME_LOOP = 100  # times the mismatch allowed; a return as close as this ends the period
LONGEST_CYCLE, LONGEST_MAP_CYCLE = 256, 20_000  # returns
EXACTLY = (
    1e-4  # of the mismatch allowed, for a map: among so many, some return on a circle is close
)
GENERATIONS = 50  # of a map, for each return or unit of time that a flow is given: they are cheap
HORIZON = 1000  # returns in a window, before it may show chaos or a torus
NUDGE, PARTED, TOGETHER = 1e-8, 1e-2, 1e-4  # a twin run's distance: at first, on chaos, on a torus
IN_A_BAND = 0.5  # of its width: as far as twins part on chaos in narrow bands, as jumps often give
SAME_RANGE = 1.3  # from one window to the next; towards a heteroclinic cycle it doubles
STAYS_PUT = 0.01  # the drift of a torus, over the distance that returns wander on it
ABYSS = -1e7  # only near a heteroclinic cycle does a log density recover from here


class Reference(NamedTuple):
    """`dynamics` is a name from the dataset, or unsettled. A vanished state has measures of 0."""

    dynamics: str
    survives: np.ndarray = np.empty(0)
    minimum: np.ndarray = np.empty(0)
    maximum: np.ndarray = np.empty(0)
    mean: np.ndarray = np.empty(0)
    period: float = np.nan


class Window(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    low: np.ndarray
    high: np.ndarray
    points: np.ndarray  # at each return
    integrals: np.ndarray
    times: np.ndarray
    steps: int

    @property
    def span(self) -> np.ndarray:
        return self.high - self.low


def long_run(
    problem: Problem, start: np.ndarray, horizon: int = HORIZON, first_window: float = FIRST_WINDOW
) -> Reference:
    """`start` is in the problem's coordinates, and the answer in its units."""
    length = _whole_periods(problem, first_window * (1 if problem.field else GENERATIONS))
    budget = int(MOST_STEPS * (horizon / HORIZON) ** 0.5)
    before = now = _window(problem, start, length, (0, np.inf), budget)
    deepest, present = np.zeros(len(start)), np.ones(len(start), bool)
    while (budget := budget - now.steps) > 0 and length < LAST_WINDOW:
        if now.high.max() > CEILING:
            return Reference("unbounded")
        troughs = np.where(now.low > ZERO, now.low, 0)  # what a jump refills had no trough
        deepest, length = np.minimum(deepest, troughs), 2 * length
        section = _section(now, present)
        before, now = now, _window(problem, now.end, length, section, budget)
        if now.steps > budget or now.high.max() > CEILING:
            continue
        if ((deepest < ABYSS) & (now.high > RARE)).any():
            return Reference("heteroclinic")
        present = ~(problem.logged & _vanishing(problem, before, now))
        if now.span[present].max(initial=0) < AT_REST:
            state = _states(problem, present, now.end)
            return Reference("equilibrium", present, state, state, state)
        if loops := _loops(problem, now, present):
            # The window may have begun with the end of a transient, before its first return.
            lap = _window(
                problem, now.end, now.times[-1] - now.times[-1 - loops], section, MOST_STEPS
            )
            if lap.span[present].max() < AT_REST:
                continue
            now = now._replace(low=lap.low, high=lap.high)
            return _measured("cycle", problem, now, present, loops)
        returns = len(now.times) if problem.field else length / GENERATIONS
        # A jump can give a falling log density such noise that its fall does not look steady.
        astray = (now.high < RARE) & (np.abs(now.high - before.high) > 1)
        in_doubt = problem.jump and (present & problem.logged & astray).any()
        if returns >= horizon and not in_doubt and _keeps_wandering(before, now, present):
            twin = _window(problem, _nudged(now.start, NUDGE), length, section, budget)
            if dynamics := _aperiodic(problem, before, now, twin, present):
                return _measured(dynamics, problem, now, present, len(now.times) - 1)
    return Reference("unsettled")


def is_chaotic_after(problem: Problem, start: np.ndarray, time: float) -> bool:
    """Whether twin runs that begin together at this time have parted by twice it."""
    options = _whole_periods(problem, time), (0, np.inf), MOST_STEPS
    point = _window(problem, start, *options).end
    one, other = (_window(problem, _nudged(point, size), *options) for size in (0, NUDGE))
    return bool((np.abs(one.end - other.end) > PARTED * one.span + TOGETHER).any())


def _whole_periods(problem: Problem, length: float) -> float:
    return problem.period * max(4, np.ceil(length / problem.period)) if problem.period else length


def _window(
    problem: Problem, start: np.ndarray, length: float, section: tuple[int, float], budget: int
) -> Window:
    if problem.field:
        end, low, high, returns, steps = run_window(problem, start, length, *section, budget)
    else:
        end, low, high, returns, steps = iterate(problem, start, round(length), budget)
    n, returns = len(start), returns.copy()
    return Window(start, end, low, high, returns[:, :n], returns[:, n:-1], returns[:, -1], steps)


def _section(window: Window, present: np.ndarray) -> tuple[int, float]:
    """The coordinate that swings most, if it can be one that does not drift, and its midpoint."""
    visible = present & (window.high > RARE)
    wide = window.span > FAINT * window.span[visible].max(initial=0)
    steady = np.abs(window.end - window.start) < DRIFTING * window.span
    watched = int(np.lexsort((window.span, steady & wide, visible))[-1])
    return watched, (window.low[watched] + window.high[watched]) / 2


def _nudged(point: np.ndarray, size: float) -> np.ndarray:
    return point + size * np.cos(np.arange(len(point)) * 2.0)


def _vanishing(problem: Problem, before: Window, now: Window) -> np.ndarray:
    fall, earlier = now.start - now.end, before.start - before.end
    empty = (now.high if problem.jump else now.end) <= ZERO  # a jump may refill it
    return empty | (now.high < RARE) & (earlier > 1) & (fall > STEADY_FALL * earlier)


def _loops(problem: Problem, window: Window, present: np.ndarray) -> int:
    """The number of returns after which the whole window repeats, or 0."""
    points, span = window.points[:, present], window.span[present]
    if span.max() < SMALLEST_CYCLE or len(points) < 3:
        return 0
    longest, allowed = (LONGEST_CYCLE, 1.0) if problem.field else (LONGEST_MAP_CYCLE, EXACTLY)
    points = (points - points[-1]) / (REPEATS * span + NOISE)
    gaps = np.abs(points[-2::-1]).max(axis=1)[: min(longest, (len(points) - 1) // 2)]
    for loops in np.flatnonzero(gaps < allowed) + 1:
        if np.abs(points[::-loops]).max() < allowed:
            # A run that closes in from alternate sides first repeats after two periods.
            return next(k + 1 for k in range(loops) if loops % (k + 1) == 0 and gaps[k] < SAME_LOOP)
    return 0


def _wander(points: np.ndarray) -> float:
    """The spread of every kth return, for the k at which they come nearest to repeating."""
    lags = range(1, min(LONGEST_CYCLE, len(points) // 3))
    return min(np.ptp(points[::lag], axis=0).max() for lag in lags)


def _keeps_wandering(before: Window, now: Window, present: np.ndarray) -> bool:
    # In the last quarter, so that a chaotic transient which has ended does not count.
    late = now.points[-len(now.times) // 4 :, present]
    return (now.span <= SAME_RANGE * before.span)[present].all() and _wander(late) > TOGETHER


def _aperiodic(
    problem: Problem, before: Window, now: Window, twin: Window, present: np.ndarray
) -> str | None:
    points, shared = now.points[:, present], min(len(now.times), len(twin.times))
    apart = np.abs(points[:shared] - twin.points[:shared, present]).max(initial=0)
    parted = PARTED * np.ptp(points, axis=0).max()
    if apart > (min(parted, IN_A_BAND * _wander(points)) if problem.jump else parted) + TOGETHER:
        return "chaos"
    drift = np.abs([now.low - before.low, now.high - before.high])[:, present].max()
    return "quasiperiodic" if apart < TOGETHER and drift < STAYS_PUT * _wander(points) else None


def _states(problem: Problem, present: np.ndarray, point: np.ndarray) -> np.ndarray:
    return np.where(present, np.where(problem.logged, np.exp(point), point), 0)


def _measured(
    dynamics: str, problem: Problem, window: Window, present: np.ndarray, loops: int
) -> Reference:
    time = window.times[-1] - window.times[-1 - loops]
    mean = np.where(present, window.integrals[-1] - window.integrals[-1 - loops], 0) / time
    low, high = (_states(problem, present, point) for point in (window.low, window.high))
    return Reference(dynamics, present, low, high, mean, time if dynamics == "cycle" else np.nan)
