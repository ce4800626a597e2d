"""The evidence for chaos and for a torus, gathered over a streak of long windows."""

from typing import NamedTuple

import jax.numpy as jnp

from sweep.classify.orbit.trace import Trace
from sweep.integrate.lanes import choose, every
from sweep.integrate.shapes import Averages, Flag, Mask, Number, Vector

STRETCHED = 3.0  # e-folds of a tangent in one window; on a torus it only swells and shrinks back
SAME_PEAK = 1.0  # e-folds between two windows' peaks, which steady even where it swells more
WIDE_SWING_HORIZONS = 3
CHAOTIC_E_FOLDS = 25.0  # needed over the streak: far beyond what such swelling can add
STREAK = 3  # windows that must agree
STEADY_EXPONENT = 0.5  # of the streak's exponent: less in the last window may be a transient's end
SAME_EXTREMES = 0.01  # of a torus's thickness; a slow spiral onto a cycle changes them more
THICK = 1e-3  # of the reach: thinner is a cycle
OPEN = 1e-6  # of the reach: a closer return is a cycle too
COVERED = 0.3  # of the thickness: less slip in a window is the ghost of a cycle, not a torus
SHORT_CYCLE, LONG_CYCLE = 64, 200  # loops; the weak locks waited for, with that slip and without
RECURRENT = 0.2  # of the thickness: how close some return must come


class Streak(NamedTuple):
    """Sums over the latest windows in which the tangent behaved alike."""

    chaotic: Flag
    windows: Number
    loops: Number
    time: Number
    growth: Number
    integral: Averages
    squares: Vector
    low: Vector
    high: Vector
    slack: Number  # e-folds by which the tangent ended the latest window below its peak
    trend: Number  # e-folds from the peak of the window before to that one

    @staticmethod
    def of(
        trace: Trace, loops: Number, growth: Number, was_chaotic: Flag | bool = False
    ) -> "Streak":
        swing, slack = _swing(trace), trace.swing.highest - growth
        chaotic = growth > jnp.where(was_chaotic, STRETCHED, swing)
        sums = loops, trace.elapsed, growth, trace.integral, trace.squares, trace.low, trace.high
        return Streak(chaotic, (growth > -swing).astype(float), *sums, slack, jnp.inf + slack)

    def after(self, trace: Trace, loops: Number, growth: Number, horizon: Number) -> "Streak":
        alone = Streak.of(trace, loops, growth, self.chaotic)
        joined = Streak(
            alone.chaotic,
            windows=self.windows + 1,
            loops=self.loops + loops,
            time=self.time + trace.elapsed,
            growth=self.growth + growth,
            integral=self.integral + trace.integral,
            squares=self.squares + trace.squares,
            low=jnp.minimum(self.low, trace.low),
            high=jnp.maximum(self.high, trace.high),
            slack=alone.slack,
            trend=trace.swing.highest - self.slack,
        )
        # The first window holds the approach, so it counts towards nothing but the horizon.
        joined = choose(
            self.windows == 1, alone._replace(windows=joined.windows, loops=joined.loops), joined
        )
        alike = (self.windows > 0) & (self.chaotic == alone.chaotic) & (alone.windows > 0)
        # What the tangent did on the way to a torus must not count against it for ever. A loss
        # counts for longer, as it is all that shows a weak lock.
        recent_loss = (joined.growth < 0) & (joined.loops < WIDE_SWING_HORIZONS * horizon)
        alike &= joined.chaotic | recent_loss | (jnp.abs(joined.growth) < _swing(trace))
        return choose(alike, joined, alone)


def _swing(trace: Trace) -> Number:
    """The e-folds that a tangent may gain or lose in a window, just by where that ends."""
    return jnp.maximum(STRETCHED, trace.swing.valley + SAME_PEAK)


def is_chaotic(streak: Streak, trace: Trace, growth: Number, horizon: Number, exact: bool) -> Flag:
    """An `exact` run has so many returns that one may come very close by chance."""
    return (
        streak.chaotic
        & (streak.windows >= STREAK)
        & (streak.loops >= horizon)
        & (streak.growth > CHAOTIC_E_FOLDS)
        & (trace.returns.best_distance > (OPEN**2 if exact else OPEN) * trace.reach)
        & (growth / trace.elapsed > STEADY_EXPONENT * streak.growth / streak.time)
    )


def is_torus(
    streak: Streak, trace: Trace, loops: Number, shift: Vector, surviving: Mask, horizon: Number
) -> Flag:
    """`shift` is the weighted change in each state's extremes since the window before."""
    thickness, closest = trace.returns.widest, trace.returns.best_distance
    return (
        ~streak.chaotic
        & (streak.windows >= STREAK)
        & (streak.loops >= horizon)
        & _is_neutral(streak, trace, horizon)
        & (thickness > THICK * trace.reach)
        & (closest > OPEN * trace.reach)
        & (closest < RECURRENT * thickness)
        & _is_unlocked(trace, loops)
        & every(~surviving | (shift < SAME_EXTREMES * thickness))
    )


def _is_neutral(streak: Streak, trace: Trace, horizon: Number) -> Flag:
    """A wide swing can hide weak chaos, so there the peaks must be level, and for longer."""
    within_swing = (
        (jnp.abs(streak.growth) < _swing(trace))
        & (jnp.abs(streak.trend) < SAME_PEAK)
        & (streak.loops >= WIDE_SWING_HORIZONS * horizon)
    )
    return (jnp.abs(streak.growth) < STRETCHED) | within_swing


def _is_unlocked(trace: Trace, loops: Number) -> Flag:
    """A run that nearly repeats may yet slow down and lock, until it slips to a closer return."""
    returns = trace.returns
    nearest = loops * returns.best_count / returns.number
    slips = returns.best_distance * returns.number > COVERED * returns.widest
    return nearest > jnp.where(slips, SHORT_CYCLE, LONG_CYCLE)
