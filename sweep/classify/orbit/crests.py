"""The kernel of an orbit diagram: the steps of a time series, keeping only its local maxima.

A state has passed a maximum once it has risen and then fallen, each by more than the solver's
jitter. No slope is consulted, so a plateau or a corner counts once, like any other.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from sweep.classify.orbit.chart import Chart
from sweep.classify.orbit.follow import step, upkeep
from sweep.classify.orbit.pulses import STEPS_TO_PAUSE, can_pause
from sweep.classify.orbit.stretch import place_of, resume
from sweep.classify.orbit.trace import JITTER, Trace
from sweep.integrate.lanes import choose, every, greater, lesser, seldom, some
from sweep.integrate.shapes import Flag, Mask, Number, Vector
from sweep.models.system import System

SPARE_SLOTS = 2  # for the maxima passed on the way to a pause
AT_ZERO = -1e300  # stands in for the coordinate of a population that is absent


class Crests(NamedTuple):
    """The maxima passed in one call. Slots that are not filled hold NaN."""

    heights: Float[Array, "slot state lane"]  # as coordinates
    times: Float[Array, "slot state lane"]  # by which each had been passed
    found: Vector


class Watch(NamedTuple):
    rising: Mask
    extreme: Vector  # the furthest that a step has ended since the last turn


def find_crests(
    system: System,
    stiff: bool,
    slots: int,
    wanted: Vector,
    until: Number,
    last_step: Number,
    rising: Mask,
    extreme: Vector,
    high: Vector,
    *run: Array,
) -> tuple[Array, ...]:
    """Steps until the maxima `wanted` are found, a state's slots are full, or a limit is reached.

    `run` is as for `resume`. Returns their heights and times, the next `rising`, `extreme` and
    `high`, and the next place.
    """
    course, trace = resume(system, stiff, *run)
    empty, jitter = jnp.full((slots, *high.shape), jnp.nan), JITTER * course.rtol

    def going(trace: Trace, _: Watch, crests: Crests) -> Flag:
        within = (trace.elapsed < until) & (trace.steps < last_step)
        within &= some(crests.found < wanted) & every(crests.found < slots - SPARE_SLOTS)
        unfinished = ~can_pause(course, trace) & (trace.steps < last_step + STEPS_TO_PAUSE)
        return (within | unfinished) & every(crests.found < slots)

    def one_step(carry: tuple[Trace, Watch, Crests]) -> tuple[Trace, Watch, Crests]:
        (trace, watch, crests), active = carry, going(*carry)
        kept = upkeep(course, trace)
        # A step may undo a small jump, so that is looked at by itself.
        jumped = _watched(course.chart, jitter, watch, kept) if system.pulsed else watch
        climbing = watch.rising & jumped.rising
        reset = kept._replace(high=jnp.where(climbing, kept.high, kept.position.y))
        after = step(course, reset, active)
        seen, cut = _watched(course.chart, jitter, jumped, after), watch.rising & ~jumped.rising
        passed, heights = (
            cut | (jumped.rising & ~seen.rising),
            jnp.where(cut, kept.high, after.high),
        )
        if system.discrete:  # Each generation is a point of the diagram.
            passed, heights = passed | True, _level(course.chart, after)
        passed &= active & (crests.found < wanted)
        crests = seldom(some(passed), lambda: _recorded(crests, passed, heights, after), crests)
        return *choose(active, (after, seen), (trace, watch)), crests

    trace, watch, crests = jax.lax.while_loop(
        lambda carry: jnp.any(going(*carry)),
        one_step,
        (
            trace._replace(high=high),
            Watch(rising, extreme),
            Crests(empty, empty, jnp.zeros_like(high)),
        ),
    )
    return crests.heights, crests.times, *watch, trace.high, *place_of(trace)


def _level(chart: Chart, trace: Trace) -> Vector:
    at = trace.position
    return jnp.where(at.pinned | chart.at_zero(at), AT_ZERO, at.y)


def _watched(chart: Chart, jitter: Number, watch: Watch, trace: Trace) -> Watch:
    level = _level(chart, trace)
    change = chart.relative(level - watch.extreme, level, watch.extreme)
    rising = jnp.where(watch.rising, change >= -jitter, change > jitter)
    # A turn starts the new extreme, since the level is then beyond the old one in that direction.
    extreme = jnp.where(rising, greater(watch.extreme, level), lesser(watch.extreme, level))
    return Watch(rising, extreme)


def _recorded(crests: Crests, passed: Mask, heights: Vector, trace: Trace) -> Crests:
    slot = jnp.arange(len(crests.heights), dtype=float)[:, None, None]
    here = passed & (slot == crests.found)
    return Crests(
        jnp.where(here, heights, crests.heights),
        jnp.where(here, trace.elapsed, crests.times),
        crests.found + passed,
    )
