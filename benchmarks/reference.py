"""What a long, tight SciPy run says of one cell. It shares no code or method with the engine.

The run is in log densities, over windows that double until two of them tell the same story.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import CubicSpline

TOLERANCE = 1e-10
MOST_STEPS = 3_000_000  # in a window
FIRST_WINDOW, LAST_WINDOW = 500.0, 1.1e6
LAST_OSCILLATING_WINDOW = 3e5
CHAOS_WINDOW = 3e4  # no earlier window may say chaos
TAIL = 400.0  # the end of each window that is read; it grows while it shows no period
SAMPLES = 20_000, 200_000  # in it: the least and the most, for a spacing of about SPACING
SPACING, LONGEST_TAIL = 0.1, 3e4
GONE = -40.0  # log density below which a falling population is lost
AT_REST = 1e-5  # range of log density; LSODA keeps a weakly damped focus ringing below this
REPEATS = 1e-4  # of the range: the match between peaks a period apart, and between windows
LONGEST_CYCLE = 64  # peaks


class Reference(NamedTuple):
    dynamics: str  # equilibrium, cycle, chaos, unbounded or unknown
    survives: np.ndarray | None = None
    minimum: np.ndarray | None = None
    maximum: np.ndarray | None = None
    period: float = np.nan


def reference(field: Callable, start: np.ndarray, args: tuple) -> Reference:
    """`field(u, t, *args)` is the rate of u, the log densities."""

    def integrate(u: np.ndarray, times: np.ndarray) -> np.ndarray:
        return odeint(field, u, times, args, rtol=TOLERANCE, atol=TOLERANCE, mxstep=MOST_STEPS)

    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            return _watch(integrate, np.log(start))
        except ODEintWarning:
            return Reference("unknown")


def _watch(integrate: Callable, u: np.ndarray) -> Reference:
    window, tail = FIRST_WINDOW, TAIL
    before: tuple[str, np.ndarray, np.ndarray] | None = None
    while window < LAST_WINDOW:
        times = np.linspace(window - tail, window, int(np.clip(tail / SPACING, *SAMPLES)))
        path = integrate(u, np.r_[0, times])[1:]
        if not np.isfinite(path).all():
            break
        if path.max() > 50:
            return Reference("unbounded")
        low, high = path.min(axis=0), path.max(axis=0)
        alive = ~((high < GONE) & (path[-1] < path[0]) & (high < u))
        u, window = path[-1], 2 * window
        span = np.where(alive, high - low, 0)
        dynamics, period = "unknown", np.nan
        if span.max() < AT_REST:
            dynamics = "equilibrium"
        else:
            curves = [CubicSpline(times, path[:, k]) for k in np.flatnonzero(alive)]
            turns = [curve.derivative().roots(extrapolate=False) for curve in curves]
            # An outbreak's peak is too sharp for the samples, so run through each extreme again.
            for k in np.flatnonzero(alive):
                for best in path[1:, k].argmin(), path[1:, k].argmax():
                    close = integrate(path[best], np.linspace(0, 2 * (times[1] - times[0]), 500))
                    low[k], high[k] = (
                        min(low[k], close[:, k].min()),
                        max(high[k], close[:, k].max()),
                    )
            # The state with the fewest turns has the plainest rhythm.
            counts = np.where(span[alive] > 0.01 * span.max(), [*map(len, turns)], np.inf)
            plain = int(np.argmin(counts))
            period, peaks = _period(curves[plain], turns[plain], np.ptp(curves[plain](times)))
            if np.isfinite(period):
                dynamics = "cycle"
            elif peaks > 2 and window > LAST_OSCILLATING_WINDOW:
                break
            elif peaks < 4 * LONGEST_CYCLE:
                tail = min(2 * tail, LONGEST_TAIL)
            if not np.isfinite(period) and window > CHAOS_WINDOW and peaks > LONGEST_CYCLE // 2:
                twins = [integrate(u + nudge, np.linspace(0, tail, 2000)) for nudge in (0, 1e-9)]
                if np.abs(np.subtract(*twins))[:, alive].max() > max(0.1 * span.max(), 1e-3):
                    dynamics = "chaos"
        extremes = np.where(alive, [low, high], 0)
        if dynamics != "unknown" and before is not None and before[0] == dynamics:
            # Of the maxima alone, since a minimum may be a corner.
            drift = np.abs(extremes[1] - before[2][1]).max()
            allowed = {"equilibrium": 1e-6, "cycle": REPEATS * span.max(), "chaos": np.inf}
            if (alive == before[1]).all() and drift <= allowed[dynamics]:
                low, high = np.where(alive, np.exp(extremes), 0)
                return Reference(dynamics, alive, low, high, period)
        before = dynamics, alive, extremes
    return Reference("unknown")


def _period(curve: CubicSpline, turns: np.ndarray, span: float) -> tuple[float, int]:
    """The shortest time after which the peaks repeat, or NaN; and the number of peaks."""
    times = turns[curve(turns, 2) < 0]
    heights = curve(times)
    for lag in range(1, min(LONGEST_CYCLE, len(times) // 3) + 1):
        laps = times[lag:] - times[:-lag]
        same_height = np.abs(heights[lag:] - heights[:-lag]).max() < REPEATS * span
        if same_height and np.ptp(laps) < 10 * REPEATS * laps.mean():
            return laps.mean(), len(times)
    return np.nan, len(times)
