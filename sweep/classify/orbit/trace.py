"""What is known of a run while it is followed: its place, its tangents and its running measures."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from sweep.classify.orbit.chart import Chart
from sweep.classify.orbit.clock import Clock
from sweep.classify.orbit.magnification import Swing
from sweep.classify.orbit.section import Section
from sweep.classify.records import Position
from sweep.integrate.lanes import choose, greater, lesser
from sweep.integrate.shapes import Averages, Flag, Mask, Matrix, Number, Vector

JITTER = 100  # times the tolerance: a smaller change may be the solver's, at its stability limit
CLEARLY_CLOSER = 0.5  # a later return must be this much closer to count as a longer cycle


class Course(NamedTuple):
    """What stays fixed while a run is followed."""

    chart: Chart
    section: Section
    ignored: Mask  # states left out of the tangents
    t0: Number
    rtol: Number
    extinction_threshold: Array


class Returns(NamedTuple):
    """The run's returns to the section."""

    number: Number
    latest_time: Number
    latest_distance: Number
    widest: Number
    best_distance: Number
    best_count: Number
    best_after: Number  # a time between the best return and the one before

    def after(self, time: Number, distance: Number) -> "Returns":
        count = self.number + 1
        best = self._replace(
            best_distance=distance, best_count=count, best_after=(self.latest_time + time) / 2
        )
        return choose(distance < CLEARLY_CLOSER * self.best_distance, best, self)._replace(
            number=count,
            latest_time=time,
            latest_distance=distance,
            widest=jnp.maximum(self.widest, distance),
        )


class Triggers(NamedTuple):
    """The pulses that a condition sets off."""

    pending: Bool[Array, "pulse lane"]  # the latest step ended where these fire
    depth: Float[Array, "pulse lane"]  # the furthest that each gauge has been below zero since
    latest: Number  # the time elapsed when one last fired
    gap: Number  # and since the one before; zero until one has
    chatter: Flag


class Trace(NamedTuple):
    columns: Matrix  # the position, then the tangent vectors
    slopes: Matrix
    shown: Vector  # what the equations are given there, for a chart that steps in such terms
    pinned: Mask
    grounded: Mask
    h: Number
    landing: Number  # the step that ends on the section, or infinity
    elapsed: Number
    steps: Number
    low: Vector
    high: Vector
    integral: Averages  # of x / scale, and of the derived quantities
    squares: Vector  # the integral of (x / scale)**2
    heading: Vector  # each coordinate's latest change that was more than jitter
    turns: Vector  # the times that this has changed sign
    quiet: Number  # attempted steps in which no common state changed much
    reach: Number  # furthest distance from the anchor
    growth: Number  # log of the factor that has been divided out of the tangents
    swing: Swing
    returns: Returns
    clock: Clock | None  # if the forcing has landmarks
    triggers: Triggers | None
    landed: Mask | None  # with pulses: the populations that have been grounded

    @property
    def position(self) -> Position:
        return Position(self.columns[:, 0], self.pinned, self.grounded)

    def reaching(self, course: Course, y: Vector, extreme: Vector) -> "Trace":
        """With the extremes and turns of a move to `y`, which passes `extreme` on the way."""
        change = y - self.columns[:, 0]
        heading = jnp.where(jnp.abs(change) > JITTER * course.rtol, change, self.heading)
        return self._replace(
            low=lesser(self.low, lesser(y, extreme)),
            high=greater(self.high, greater(y, extreme)),
            heading=heading,
            turns=self.turns + (heading * self.heading < 0),
            reach=greater(self.reach, course.section.distance(y)),
        )


def start_trace(course: Course, at: Position, tangents: Matrix, h: Number) -> Trace:
    columns = jnp.concatenate([at.y[:, None], tangents], axis=1)
    zero, never = jnp.zeros_like(h), jnp.full_like(h, jnp.inf)
    triggered = course.chart.system.triggered
    idle = Triggers(triggered & (zero > 0), triggered + never, zero, zero, zero > 0)
    return Trace(
        columns=columns,
        slopes=jnp.full_like(columns, jnp.nan),  # the first upkeep fills them in
        shown=jnp.full_like(at.y, jnp.nan),
        pinned=at.pinned,
        grounded=at.grounded,
        h=h,
        landing=never,
        elapsed=zero,
        steps=zero,
        low=at.y,
        high=at.y,
        integral=jnp.zeros((len(at.y) + course.chart.system.structure.derived, len(h))),
        squares=0 * at.y,
        heading=0 * at.y,
        turns=0 * at.y,
        quiet=zero,
        reach=zero + course.chart.system.forced,  # a forced run need not move to have a period
        growth=zero,
        swing=Swing(zero, zero, zero, zero, zero),
        returns=Returns(zero, zero, never, zero, never, zero, zero),
        clock=Clock.of(course.chart.system, course.t0, course.chart.parameters),
        triggers=idle if triggered.any() else None,
        landed=at.grounded if course.chart.system.pulsed else None,
    )


def time_of(course: Course, trace: Trace, ahead: Number | float = 0.0) -> Number:
    """As the equations are given it."""
    if trace.clock is None:
        return course.t0 + trace.elapsed + ahead
    return trace.clock.inside(trace.clock.phase + ahead)
