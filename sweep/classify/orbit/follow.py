"""Follow a run and its tangent vectors in log densities, keeping only running measures."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sweep.classify.orbit.chart import DEEP_SLACK, LOG_GROUND, SCARCE, Chart
from sweep.classify.orbit.clock import GAUSS_POINTS, Clock
from sweep.classify.orbit.magnification import MARGIN, Swing, bearable_error
from sweep.classify.orbit.section import Section, project
from sweep.classify.records import Limits, Position
from sweep.integrate.lanes import TINY, choose, greater, largest, lesser, once, seldom, some, total
from sweep.integrate.shapes import Averages, Flag, Mask, Matrix, Number, Vector
from sweep.integrate.stepping import hermite
from sweep.models.system import System

STEPS_BETWEEN_UPKEEP = 8  # tangents cannot lose their accuracy to rescaling in so few steps
TANGENT_SLACK = 1000  # tangents only steer Newton and give exponents, so they need fewer digits
LONG_DEAD = 200.0  # e-folds lost by a squared tangent; a greater weight could overflow
LANDED = 0.5  # steps, times sqrt(rtol): an overshoot that a linear correction removes
QUIET = 3e-3  # change in a step that accuracy alone would allow to be thirty times longer
JITTER = 100  # times the tolerance: a smaller change may be the solver's, at its stability limit
EMERGING, LEAST_RISE = 0.7, 2.0  # the longest rise in a stiff step: of the depth, or in e-folds
AT_A_SWITCH = 1e-3  # of rtol: makes the steps enter a switch, so that the tangents feel it
TIGHTEST = 1e-13  # the least tolerance that rounding leaves room for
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


class _Arrival(NamedTuple):
    """How a step meets the section."""

    returned: Flag
    overshot: Flag
    landing: Number  # the step that would end on it
    distance: Number  # from the anchor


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

    @property
    def position(self) -> Position:
        return Position(self.columns[:, 0], self.pinned, self.grounded)


def tolerance(system: System, limits: Limits, magnification: Number) -> Number:
    asked = limits.rtol * (AT_A_SWITCH if system.switching else 1)
    return jnp.maximum(jnp.minimum(asked, MARGIN * bearable_error(magnification)), TIGHTEST)


def start_trace(course: Course, at: Position, tangents: Matrix, h: Number) -> Trace:
    columns = jnp.concatenate([at.y[:, None], tangents], axis=1)
    zero, never = jnp.zeros_like(h), jnp.full_like(h, jnp.inf)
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
    )


def _time(course: Course, trace: Trace, ahead: Number | float = 0.0) -> Number:
    """As the equations are given it."""
    if trace.clock is None:
        return course.t0 + trace.elapsed + ahead
    return trace.clock.inside(trace.clock.phase + ahead)


def follow(
    course: Course,
    trace: Trace,
    going: Callable[[Trace, Any], Flag],
    observe: Callable[[Trace, Any], Any] = lambda trace, notes: notes,
    notes: Any = None,
) -> tuple[Trace, Any]:
    """Step each lane while `going(trace, notes)`. `observe` updates the notes every few steps."""
    # An extinction threshold or a landmark must act at once, and a simplex may repel fast.
    usual = STEPS_BETWEEN_UPKEEP if course.chart.totals is None and trace.clock is None else 1
    stride = jnp.where(course.extinction_threshold > 0, 1, usual)

    def stretch(carry: tuple[Trace, Any]) -> tuple[Trace, Any]:
        trace, notes = carry
        active = going(trace, notes)
        trace = choose(active, upkeep(course, trace), trace)
        trace = jax.lax.fori_loop(0, stride, lambda _, t: step(course, t, going(t, notes)), trace)
        return trace, choose(active, observe(trace, notes), notes)

    return jax.lax.while_loop(lambda carry: jnp.any(going(*carry)), stretch, (trace, notes))


def tangent_size(trace: Trace) -> Number:
    return largest(largest(jnp.abs(trace.columns[:, 1:])))


def trough_stretch(trace: Trace, ignored: Mask) -> Number:
    """The e-folds by which a deep trough stretches a tangent, and the error allowed with it."""
    depth = largest(jnp.where(ignored | trace.pinned, 0, -trace.low))
    return jnp.log(jnp.maximum(1, depth / DEEP_SLACK))


def upkeep(course: Course, trace: Trace) -> Trace:
    """Update the flags, and keep the tangents across the flow and of size one."""
    chart, before = course.chart, trace.position
    stepped = trace.steps > 0
    if trace.clock is not None:
        stepped &= ~trace.clock.due
        trace = trace._replace(clock=trace.clock.renewed(chart.system, chart.parameters))
    t = _time(course, trace)
    at = chart.cut_off(t, chart.update_flags(t, before), trace.low, course.extinction_threshold)
    flagged, at = at, chart.restored(at)
    ignored = course.ignored | at.pinned | chart.at_zero(at)
    tangents = chart.within_totals(at, jnp.where(ignored[:, None], 0, trace.columns[:, 1:]))
    if not chart.system.forced:
        slope = jnp.where(ignored | (trace.steps == 0), 0, trace.slopes[:, 0])
        tangents = project(tangents, slope, course.section.weight**2 * slope)
    size = jnp.maximum(largest(largest(jnp.abs(tangents))), TINY)
    columns = jnp.concatenate([at.y[:, None], tangents / size], axis=1)
    growth = trace.growth + jnp.log(size)
    slopes = chart.field(t, at)(t, columns)
    if chart.stiff:
        # The solver's own slope is free of the stiff noise that the equations would add.
        same = stepped & ~some((flagged.y != before.y) | (at.pinned != before.pinned))
        slopes = jnp.concatenate([jnp.where(same, trace.slopes, slopes)[:, :1], slopes[:, 1:]], 1)
    return trace._replace(
        columns=columns,
        slopes=slopes,
        shown=chart.shown(at),
        pinned=at.pinned,
        grounded=at.grounded,
        low=jnp.where(at.grounded, jnp.maximum(trace.low, LOG_GROUND), trace.low),
        growth=growth,
        swing=trace.swing.after(growth),
    )


def step(course: Course, trace: Trace, active: Flag) -> Trace:
    chart, section, returns = course.chart, course.section, trace.returns
    system, flags = chart.system, trace.position
    h = lesser(trace.h, trace.landing)
    if chart.stiff:
        h = lesser(h, _time_to_emerge(system, trace))
    clock, elapsed = trace.clock, trace.elapsed + h
    if system.forced:
        h, elapsed, completes_period = _forced_step(course, trace, h)

    def error_ratio(error: Matrix, columns: Matrix) -> Number:
        own = total(chart.relative(error[:, 0], flags.y, columns[:, 0]) ** 2) / system.size
        # An implicit solver must not be made to resolve tangents that only die away.
        least = jnp.exp(jnp.minimum(-2 * trace.growth, LONG_DEAD)) if chart.stiff else TINY
        wrong = once(total(jnp.where(course.ignored[:, None], 0, error**2)))
        whole = once(total(trace.columns**2))
        tangents = total(wrong[1:]) * (TANGENT_SLACK**-2 / (total(whole[1:]) + least))
        return (own + tangents) * course.rtol**-2

    trial, shown, mean, variance = chart.attempt(
        _time(course, trace), flags, trace.shown, trace.columns, trace.slopes, h, error_ratio, clock
    )
    y0, y1, slope1 = flags.y, trial.y[:, 0], trial.slope[:, 0]
    rise0, rise1 = h * trace.slopes[:, 0], h * slope1
    usable = trial.accurate & active
    arrival = _Arrival(usable & False, usable & False, h, 0 * h)
    if system.forced:
        arrival = arrival._replace(
            returned=usable & completes_period, distance=section.distance(y1)
        )
    else:
        ends = y0, rise0, y1, rise1
        crossed = usable & section.is_crossed(y0, y1)
        arrival = seldom(crossed, lambda: _arrival(course, trace, h, ends, slope1), arrival)
    returned, overshot, landing, distance = once(arrival)
    taken = usable & ~overshot

    turning = rise0 * rise1 < 0
    extreme = jnp.where(turning, hermite(rise0 / (rise0 - rise1), y0, rise0, y1, rise1), y1)
    heading = jnp.where(jnp.abs(y1 - y0) > JITTER * course.rtol, y1 - y0, trace.heading)
    moved = trace._replace(
        columns=trial.y,
        slopes=trial.slope,
        shown=shown,
        elapsed=elapsed,
        clock=clock and clock.after(h),
        low=lesser(trace.low, lesser(y1, extreme)),
        high=greater(trace.high, greater(y1, extreme)),
        integral=trace.integral + h * _averages(course, trace, h, mean, (y0, rise0, y1, rise1)),
        squares=trace.squares + h * (mean * mean + variance),
        heading=heading,
        turns=trace.turns + (heading * trace.heading < 0),
        reach=greater(trace.reach, section.distance(y1)),
    )
    # Steady growth is a straight line in log density, which a step of any length can follow.
    stirring = (jnp.abs(rise0) > QUIET) & (jnp.abs(rise1 - rise0) > QUIET**2)
    stirring &= ~(system.population & (y0 < SCARCE)) & ~trace.pinned
    # A step cut short to meet the section says nothing about how long the next may be.
    keep_h = ~active | (trial.accurate & (h < trace.h))
    return choose(taken, moved, trace)._replace(
        h=jnp.where(keep_h, trace.h, trial.next_h),
        landing=jnp.where(overshot, landing, jnp.inf),
        steps=trace.steps + active,
        quiet=trace.quiet + (active & ~some(stirring)),
        returns=seldom(returned, lambda: _record(returns, moved.elapsed, distance), returns),
    )


def _time_to_emerge(system: System, trace: Trace) -> Number:
    """A rare population rises in a straight line, which gives no warning of its arrival.

    An implicit step that held all of that could land on another root, such as one beyond a pole.
    """
    y, slope = trace.columns[:, 0], trace.slopes[:, 0]
    pace = slope / greater(-EMERGING * y, LEAST_RISE)
    return 1 / greater(largest(jnp.where(system.population & ~trace.pinned, pace, 0)), TINY)


def _forced_step(course: Course, trace: Trace, h: Number) -> tuple[Number, Number, Flag]:
    """The step to try, the time elapsed after it, and whether it completes a period."""
    system, parameters, clock = course.chart.system, course.chart.parameters, trace.clock
    periods = trace.returns.number + 1
    h, whole = lesser(h, system.longest_step(parameters)), periods * system.period(parameters)
    if clock is None:
        h = lesser(h, remaining := whole - trace.elapsed)
        return h, trace.elapsed + h, h == remaining
    h = lesser(h, clock.room)
    if system.structure.derived:
        usual = jnp.abs(trace.integral[system.size :]) / periods
        h = clock.resolving(lambda t: system.derived(t, trace.shown, parameters), usual, h)
    completes = clock.completes_period(h)
    return h, jnp.where(completes, whole, lesser(trace.elapsed + h, whole)), completes


def _arrival(
    course: Course, trace: Trace, h: Number, ends: tuple[Vector, ...], slope: Vector
) -> _Arrival:
    section, (y0, rise0, end, rise1) = course.section, ends
    near, fraction = section.crossing(y0, rise0, end, rise1, trace.reach)
    late, margin = section.time_past(end, slope), LANDED * jnp.sqrt(course.rtol)
    landed = (jnp.abs(late) <= margin * trace.h) | (fraction > 1 - margin)
    landing = fraction * h + margin / 2 * h
    return _Arrival(near & landed, near & ~landed, landing, section.distance(end - late * slope))


def _averages(
    course: Course, trace: Trace, h: Number, states: Vector, ends: tuple[Vector, ...]
) -> Averages:
    chart, system = course.chart, course.chart.system
    if not system.structure.derived:
        return states
    values = [
        system.derived(
            _time(course, trace, fraction * h),
            chart.shown(trace.position._replace(y=hermite(fraction, *ends))),
            chart.parameters,
        )
        for fraction in GAUSS_POINTS
    ]
    return jnp.concatenate([states, total(values) / len(values)])


def _record(returns: Returns, time: Number, distance: Number) -> Returns:
    count = returns.number + 1
    best = returns._replace(
        best_distance=distance, best_count=count, best_after=(returns.latest_time + time) / 2
    )
    return choose(distance < CLEARLY_CLOSER * returns.best_distance, best, returns)._replace(
        number=count,
        latest_time=time,
        latest_distance=distance,
        widest=jnp.maximum(returns.widest, distance),
    )
