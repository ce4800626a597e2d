"""Makes a step end just where the condition of a pulse becomes true."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from sweep.classify.orbit.chart import Chart
from sweep.classify.orbit.trace import Course, Trace, Triggers, time_of
from sweep.classify.records import Position
from sweep.integrate.lanes import greater, largest, lesser, some, when_any
from sweep.integrate.shapes import Flag, Number, Vector
from sweep.integrate.stepping import hermite

BISECTIONS = 16  # and then a secant, whose error is below that of the step's cubic
LATE = 0.03  # of a usual step, times the tolerance: how far past the condition a pulse may fire
LEAST_LATE = 1e-13
BRIEF = 1e-6  # of a usual step: one aimed at the condition, and this short, has only rounding left
DOUBT = 0.25  # of the cubic's estimate of how far a gauge goes beyond both ends of a step
STEPS_BETWEEN = 4  # at least, from one pulse to the next, so that a run can pause midway

Gauges = Float[Array, "pulse lane"]


def gauges_at(chart: Chart, t: Number, at: Position) -> Gauges:
    return gauges_along(chart, t, at, 0 * at.y)[0]


def gauges_along(chart: Chart, t: Number, at: Position, slope: Vector) -> tuple[Gauges, Gauges]:
    """And their rates."""
    x, unit = chart.shown_and_units(at)
    along = jnp.concatenate([unit * slope, jnp.ones_like(t)[None]])
    levels, rates = chart.system.gauges(t, x, chart.parameters, along[:, None])
    return levels, rates[:, 0]


def longest_step(trace: Trace) -> Number:
    assert trace.triggers is not None
    latest, gap = trace.triggers.latest, trace.triggers.gap
    return jnp.where(trace.elapsed < latest + gap, gap / STEPS_BETWEEN, jnp.inf)


def meet_triggers(
    course: Course, trace: Trace, h: Number, end: Vector, slope: Vector, usable: Flag
) -> tuple[Triggers, Number]:
    """The triggers after a step; and the shorter step to take instead, or infinity."""
    chart, start, triggers = course.chart, trace.position, trace.triggers
    assert triggers is not None
    ends = start.y, h * trace.slopes[:, 0], end, h * slope
    first, rate0 = gauges_along(chart, time_of(course, trace), start, trace.slopes[:, 0])
    last, rate1 = gauges_along(chart, time_of(course, trace, h), start._replace(y=end), slope)
    watched = chart.system.triggered & usable

    turn = rate0 / (rate0 - rate1)
    extreme = jnp.where(rate0 * rate1 < 0, hermite(turn, first, h * rate0, last, h * rate1), last)
    beyond = extreme - jnp.clip(extreme, lesser(first, last), greater(first, last))
    # The condition may have changed and changed back, so the step must end at the turn to see.
    hidden = ((first < 0) == (last < 0)) & ((extreme + DOUBT * beyond < 0) != (last < 0))
    hidden &= watched & (jnp.abs(beyond) > LATE * course.rtol * h * jnp.abs(rate0 - rate1))

    crossed = watched & (first < 0) & (last >= 0)
    share = when_any(
        some(crossed), lambda: _crossing(course, trace, h, ends, crossed, (first, last)), 1 + 0 * h
    )
    slack = greater(LATE * course.rtol, LEAST_LATE) * trace.h
    landed = ((1 - share) * h <= slack) | ((h == trace.landing) & (h < BRIEF * trace.h))
    instead = jnp.where(landed, jnp.inf, share * h + slack / 2)
    instead = lesser(instead, -largest(jnp.where(hidden, -turn * h, -jnp.inf)))
    depth = greater(triggers.depth, -lesser(last, extreme))
    return triggers._replace(pending=crossed, depth=depth), instead


def _crossing(
    course: Course,
    trace: Trace,
    h: Number,
    ends: tuple[Vector, ...],
    crossed: Bool[Array, "pulse lane"],
    levels: tuple[Gauges, Gauges],
) -> Number:
    """The share of a step at which the first of these gauges reaches zero."""

    def halve(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        early, late, below, above = carry
        middle = (early + late) / 2
        at = trace.position._replace(y=hermite(middle, *ends))
        level = gauges_at(course.chart, time_of(course, trace, middle * h), at)
        past = some(crossed & (level >= 0))
        times = jnp.where(past, early, middle), jnp.where(past, middle, late)
        return *times, jnp.where(past, below, level), jnp.where(past, level, above)

    early, late, below, above = jax.lax.fori_loop(0, BISECTIONS, halve, (0 * h, 1 + 0 * h, *levels))
    rest = largest(jnp.where(crossed & (above >= 0), above / (above - below), 0))
    return late - rest * (late - early)
