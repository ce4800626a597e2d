"""Many generations of a map at once, in plain densities, for as long as those are exact.

They gather the same evidence as careful ones do, with no logarithm and a tenth of the bookkeeping.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sweep.classify.orbit.generations import LONG_TROUGH, UNCHANGED, time_in_period
from sweep.classify.orbit.trace import CLEARLY_CLOSER, Course, Trace
from sweep.integrate.lanes import choose, every, greater, lesser, some, total, when_any
from sweep.integrate.shapes import Averages, Flag, Mask, Matrix, Number, Vector

GENERATIONS = 61  # too few for a tangent to overflow; a prime, so windows end all round a cycle
# In log density, relative to the scale. Further off, a product of a few could leave the doubles.
PLAIN_RANGE = -400.0, 100.0
RAISED = -150.0  # to which a rarer population is brought, if it grows in proportion to itself
UNFELT = -40.0  # and below which it must then stay
IN_PROPORTION = 1e-12  # relative error allowed in that


class _Tally(NamedTuple):
    x: Vector
    tangents: Matrix
    low: Vector
    high: Vector
    integral: Averages
    squares: Vector
    number: Number  # of returns
    closest: Number  # the square of the distance that a better return must beat
    best_count: Number
    widest: Number  # squared


def plain_generations(course: Course, trace: Trace, active: Flag) -> tuple[Trace, Flag]:
    """Also gives the lanes that need no careful generations, to be exact or to skip a wait."""
    system, at = course.chart.system, trace.position
    rare = system.population & (at.pinned | (at.y < RAISED))
    wanted = active & ~some(at.grounded | (rare & (not system.rare_alone)))
    return when_any(wanted, lambda: _attempt(course, trace, rare), (trace, wanted & False))


def _attempt(course: Course, trace: Trace, rare: Mask) -> tuple[Trace, Flag]:
    chart, system, section = course.chart, course.chart.system, course.section
    population, scale = system.population, chart.scale
    period = system.period(chart.parameters)
    offset = jnp.where(rare, trace.position.y - RAISED, 0)
    x, anchor = (
        scale * jnp.where(population, jnp.exp(jnp.clip(y - offset, *PLAIN_RANGE)), y)
        for y in (trace.position.y, section.anchor)
    )

    weight = section.weight * (1 + population)

    def one(index: Array, now: _Tally) -> _Tally:
        elapsed = trace.elapsed + index
        t = time_in_period(course, elapsed)
        x, tangents = system.generation(t, now.x, chart.parameters, now.tangents)
        # Nearby, this is the difference of the logarithms; further off it is less.
        gap = weight * (x - anchor) / jnp.where(population, x + anchor, scale)
        returned, square = elapsed + 1 >= (now.number + 1) * period, total(gap * gap)
        better = returned & (square < now.closest)
        return _Tally(
            *(x, tangents, lesser(now.low, x), greater(now.high, x)),
            integral=now.integral + system.observed(t, now.x, chart.parameters),
            squares=now.squares + now.x * now.x,
            number=now.number + returned,
            closest=jnp.where(better, CLEARLY_CLOSER**2 * square, now.closest),
            best_count=jnp.where(better, now.number + 1, now.best_count),
            widest=greater(now.widest, jnp.where(returned, square, 0)),
        )

    tangents = jnp.where(population, x, scale)[:, None] * jnp.where(
        trace.pinned[:, None], 0, trace.columns[:, 1:]
    )
    old = trace.returns
    so_far = old.number, (CLEARLY_CLOSER * old.best_distance) ** 2, old.best_count, old.widest**2
    start = _Tally(x, tangents, x, x, jnp.zeros_like(trace.integral), 0 * x, *so_far)
    end = jax.lax.fori_loop(0, GENERATIONS, one, start)
    y, low, high = map(chart.coordinates, (end.x, end.low, end.high))
    tangents = end.tangents / jnp.where(population, end.x, scale)[:, None]
    returns = old._replace(
        number=end.number,
        latest_time=end.number * period,
        widest=jnp.sqrt(end.widest),
        best_distance=jnp.sqrt(end.closest) / CLEARLY_CLOSER,
        best_count=end.best_count,
        best_after=(end.best_count - 0.5) * period,
    )
    moved = trace._replace(
        columns=jnp.concatenate([(y + offset)[:, None], tangents], axis=1),
        elapsed=trace.elapsed + GENERATIONS,
        steps=trace.steps + GENERATIONS,
        low=lesser(trace.low, low + offset),
        high=greater(trace.high, high + offset),
        integral=trace.integral + end.integral.at[: system.size].divide(scale),
        squares=trace.squares + end.squares / scale**2,
        reach=greater(trace.reach, returns.widest),
        returns=returns,
    )
    within = (low > PLAIN_RANGE[0]) & (high < jnp.where(rare, UNFELT, PLAIN_RANGE[1]))
    within &= trace.pinned | (end.low >= course.extinction_threshold)
    within = jnp.where(population, within, greater(high, -low) < jnp.exp(PLAIN_RANGE[1]))
    exact = every(within & jnp.isfinite(y + tangents[:, 0]))
    exact &= when_any(some(rare), lambda: _in_proportion(course, trace, x, rare), exact)
    waiting = some(rare & (y > RAISED) & (trace.low < LONG_TROUGH))
    waiting &= every(rare | (high - low <= UNCHANGED))
    return choose(exact, moved, trace), exact & ~waiting


def _in_proportion(course: Course, trace: Trace, x: Vector, rare: Mask) -> Flag:
    """Whether halving the rare populations halves their next generation, and changes no other."""
    t, share = time_in_period(course, trace.elapsed), jnp.where(rare, 0.5, 1)
    whole, half = (
        course.chart.system.generation(t, v, course.chart.parameters, 0 * x[:, None])[0]
        for v in (x, share * x)
    )
    return every(jnp.abs(half - share * whole) <= IN_PROPORTION * jnp.abs(whole))
