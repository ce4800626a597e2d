"""Fires the pulses that are due, and carries the tangents through them."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from sweep.classify.orbit.chart import Chart
from sweep.classify.orbit.jump import jump
from sweep.classify.orbit.trace import JITTER, Course, Trace, Triggers, time_of
from sweep.classify.orbit.triggers import gauges_along, gauges_at
from sweep.classify.records import Position
from sweep.integrate import linalg
from sweep.integrate.lanes import TINY, greater, some, total, when_any
from sweep.integrate.shapes import Flag, Matrix, Number
from sweep.models.system import LANDMARK_MARGIN

MOST_ROUNDS = 16  # of pulses that set off one another at one moment
CLEARANCE = 1e-9  # of the period: from a landmark, far more than the rounding of a run's time
MIDWAY = 0.25, 0.75  # of the usual time between triggered pulses
STEPS_TO_PAUSE = 64  # spent on getting there, at most
OVERDUE = 1.5  # of that, after which the next may never come

Due = Bool[Array, "pulse lane"]


def fire_pulses(course: Course, trace: Trace) -> Trace:
    due = jnp.zeros((len(course.chart.system.jumps), len(trace.h)), bool)
    if trace.clock is not None:
        due = when_any(trace.clock.due, lambda: _due_at_landmark(course, trace), due)
    if trace.triggers is not None:
        due |= trace.triggers.pending

    def fired() -> Trace:
        after = (_timed if trace.triggers is None else _triggered)(course, trace, due)
        y = after.position.y  # What lies between two pulses at one moment is no extreme.
        seen = after._replace(columns=trace.columns).reaching(course, y, y)
        return seen._replace(columns=after.columns)

    return when_any(some(due), fired, trace)


def can_pause(course: Course, trace: Trace) -> Flag:
    """Whether the run is clear of every pulse, so that it can go on from here or come back."""
    clear = jnp.ones_like(trace.h, bool)
    if course.chart.system.pulsed and (clock := trace.clock) is not None:
        room = CLEARANCE * clock.period
        clear &= (clock.phase - clock.begin > room) & (clock.end - clock.phase > room)
    if (triggers := trace.triggers) is not None:
        since, gap = trace.elapsed - triggers.latest, triggers.gap
        clear &= ((since >= MIDWAY[0] * gap) & (since <= MIDWAY[1] * gap)) | (since > OVERDUE * gap)
        clear &= ~is_pending(trace) & (trace.landing == jnp.inf)
    return clear


def is_pending(trace: Trace) -> Flag:
    return trace.h < 0 if trace.triggers is None else some(trace.triggers.pending)


def chatters(trace: Trace) -> Flag:
    return trace.h < 0 if trace.triggers is None else trace.triggers.chatter


def _due_at_landmark(course: Course, trace: Trace) -> Due:
    clock, chart = trace.clock, course.chart
    assert clock is not None
    margin = LANDMARK_MARGIN * clock.period
    earlier = jnp.where(
        clock.phase > 0, greater(clock.phase - margin, clock.begin + margin), -margin
    )
    before, after = (gauges_at(chart, t, trace.position) for t in (earlier, clock.phase + margin))
    turns_true = (before < 0) & (after >= 0) & (clock.phase > 0)
    return jnp.where(chart.system.triggered, turns_true, after > before)


def _timed(course: Course, trace: Trace, due: Due) -> Trace:
    for index in range(len(due)):
        trace = _fired(course, trace, index, due[index], 0 * trace.columns[0, 1:])
    return trace


def _triggered(course: Course, trace: Trace, due: Due) -> Trace:
    """A nearby run meets the condition a little later, so it flows for longer and then for less."""
    chart, t, triggers = course.chart, _moment(course, trace), trace.triggers
    assert triggers is not None
    triggered, slope = chart.system.triggered, trace.slopes[:, 0]
    slope = jnp.where(jnp.isnan(slope), 0, slope)  # There is none yet for a pulse at the start.
    level, rate = gauges_along(chart, t, trace.position, slope)
    gradient = _gradient(chart, t, trace.position)
    noise = JITTER * course.rtol * linalg.row_sizes(gradient)
    shift = linalg.multiply(gradient, trace.columns[:, 1:]) / greater(rate, TINY)[:, None]
    delays = jnp.where(triggers.pending[:, None], -shift, 0)
    delay = total(delays) / greater(total(triggers.pending.astype(float)), 1)

    def one_round(carry: tuple[Array, Trace, Due, Due]) -> tuple[Array, Trace, Due, Due]:
        rounds, trace, due, fired = carry
        for index in range(len(due)):
            before, fired = gauges_at(chart, t, trace.position), fired | due
            trace = _fired(course, trace, index, due[index], delay)
            set_off = triggered & (before < 0) & (gauges_at(chart, t, trace.position) >= 0)
            due = due.at[index].set(False) | set_off
        return rounds + 1, trace, due, fired

    _, trace, due, fired = jax.lax.while_loop(
        lambda carry: (carry[0] < MOST_ROUNDS) & jnp.any(carry[2]),
        one_round,
        (jnp.array(0), _flowed(trace, slope, delay), due, due),
    )
    slope = chart.slope(t, trace.position)
    left, rate = gauges_along(chart, t, trace.position, slope)
    # The condition was hardly false since the last time, or will hardly be before the next.
    hardly = (triggers.depth < noise) | ((left < level) & (jnp.abs(left) < noise) & (rate > 0))
    fired &= triggered
    return _flowed(trace, slope, -delay)._replace(
        slopes=trace.slopes.at[:, 0].set(slope),
        triggers=Triggers(
            pending=due & False,
            depth=jnp.where(fired, -left, triggers.depth),
            latest=jnp.where(some(fired), trace.elapsed, triggers.latest),
            gap=jnp.where(some(fired), trace.elapsed - triggers.latest, triggers.gap),
            chatter=triggers.chatter | some(due | (triggers.pending & hardly)),
        ),
    )


def _moment(course: Course, trace: Trace) -> Number:
    """On a landmark, just past it: a season that starts there has started."""
    if (clock := trace.clock) is None:
        return time_of(course, trace)
    return jnp.where(
        clock.due, clock.phase + LANDMARK_MARGIN * clock.period, time_of(course, trace)
    )


def _gradient(chart: Chart, t: Number, at: Position) -> Array:
    x, unit = chart.shown_and_units(at)
    along = jnp.concatenate([linalg.identity(len(x)) * unit, 0 * unit[None]])
    return chart.system.gauges(t, x, chart.parameters, along)[1]


def _flowed(trace: Trace, slope: Array, delay: Array) -> Trace:
    tangents: Matrix = trace.columns[:, 1:] + slope[:, None] * delay
    return trace._replace(columns=jnp.concatenate([trace.columns[:, :1], tangents], axis=1))


def _fired(course: Course, trace: Trace, index: int, due: Flag, delay: Array) -> Trace:
    def jumped() -> Trace:
        t, tangents = _moment(course, trace), trace.columns[:, 1:]
        at, tangents = jump(course.chart, index, t, trace.position, tangents, delay)
        columns = jnp.concatenate([at.y[:, None], tangents], axis=1)
        return trace._replace(columns=columns, pinned=at.pinned, grounded=at.grounded)

    return when_any(due, jumped, trace)
