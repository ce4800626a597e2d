"""The evidence for a cycle: a stable fixed point of the return map, found by shooting.

Each call takes one loop and one Newton step on the return map. The steps are kept short and go
only where the run would go by itself, so they save the thousands of loops that it takes beside a
bifurcation without leaving the run's basin. If the attempt fails, the run carries on from where
it really was.
"""

from typing import NamedTuple

import jax.numpy as jnp

from sweep.classify.orbit.chart import RARE, Chart, ChartMaker
from sweep.classify.orbit.follow import TIGHTEST, Trace, tolerance, trough_stretch
from sweep.classify.orbit.magnification import bearable_error
from sweep.classify.records import Cell, Limits, Method, Position, Run, Stage
from sweep.classify.shoot.loop import (
    CLOSED,
    Loop,
    Shot,
    first_shot,
    has_returned,
    loop_radius,
    read_loop,
    relative_size,
    take_loop,
)
from sweep.classify.transitions import code, conclude, shooting_stage, surveying_stage
from sweep.integrate import linalg
from sweep.integrate.lanes import TINY, choose, every, largest, length, once, some, total
from sweep.integrate.shapes import Flag, Mask, Number, Vector
from sweep.labels import Dynamics
from sweep.models.system import System

MOST_LOOPS = 48  # shrinking by 2/3 a loop, enough to reach the smallest cycle that is resolved
CONVERGED = 200  # times rtol: the Newton step at which the loop's own measures are good enough
WELL_CLOSED = CLOSED / 5  # that step's bound, so that a shorter cycle shows by closing early
MOST_MAGNIFIED = 10  # a trough magnifies that step by its depth; beyond this, noise is larger
ALL_BUT = 100  # times that step: close enough that only noise can hold Newton back
QUICK_LOOPS = 2  # which it needs from there, at most
QUIETER = 0.1  # the factor on the tolerance for each loop beyond those
TRUST = 0.35  # of the loop's radius: the longest step. A Hopf normal form asks for 1/3
WEAK = 0.03  # log multiplier below which the tolerance tightens in step, as errors grow by 1/that
MOST_TIGHTENING = 1e-5  # of rtol; a neutral cycle is judged at this
ROUGHLY = 3  # a tolerance within this factor of the one needed is not worth another loop
CLEAR_OF_NOISE = 30  # a multiplier and gap this far above it can steer before they are resolved
BACK_OFF = 1.5  # times the steps so far: when a failed attempt may be made again
UNRESOLVED = 1e3  # times the tolerance: the log multiplier or gap that counts as zero
NEUTRAL = 1e-4  # log multiplier below which a loop that closes by itself is a neutral cycle
NEUTRAL_DAMPING = 1e-3  # keeps Newton from wandering along a family of cycles
SLOW_ESCAPE = 0.2  # log multiplier below which an unstable direction is followed outwards
AMPLIFIED = 1.5  # a step this much longer than the gap runs along a slow direction
VANISHING = -0.97  # relative step at which a population is tried as lost
INWARD = 0.7  # share of the radius at which a step points at the centre and not at a cycle
SMALL_SPIRAL = 0.3  # range of log density within which the equilibrium test can take over
SAME_GROWTH = 1e-5  # relative spread in a rare block's rates, once its mix has settled
MIXING_LOOPS = 12  # after which agreement in sign has to do
OWN_LOOP = 1e-3  # of the loop's range: the most by which it may fail to close
STILL = 1e-9  # range of log density below which a forced run is at an equilibrium


class _Precision(NamedTuple):
    """How accurately a loop was taken, beside what its size and multiplier call for."""

    needed: Number
    bearable: Number  # the tolerance beyond which the loop may be the solver's own making
    resolved: Flag
    tightest: Flag  # it was taken as accurately as a neutral cycle calls for
    noise: Number  # in the log multiplier
    step: Number  # the Newton step below which the loop counts as the cycle


class _Findings(NamedTuple):
    """What one loop and its Newton step allow."""

    next_shot: Shot
    invasion: Vector
    found: Flag
    spirals_in: Flag
    go_on: Flag


def shoot(
    system: System,
    chart_of: ChartMaker,
    limits: Limits,
    cell: Cell,
    run: Run,
    stored: Position,
    shot: Shot,
) -> tuple[Run, Position, Shot]:
    chart = chart_of(system, cell.parameters, run)
    truth = once(chart.locate(run, stored))
    shot = once(choose(run.shots == 0, first_shot(chart, limits, run, truth), shot))
    course, trace = take_loop(chart, limits, run, shot)
    loop = once(read_loop(course, trace, shot))
    supposed_lost = shot.pinned & ~truth.pinned
    findings = _weigh(chart, limits, run, shot, trace, loop, supposed_lost)

    run = run._replace(steps=run.steps + trace.steps)
    plain = run.stage == Stage.SHOOT_PLAIN
    onward = jnp.where(run.method == Method.FAST, Stage.SETTLE, surveying_stage(run, plain))
    abandoned = run._replace(stage=onward, shots=code(0), next_attempt=BACK_OFF * run.steps)
    # A loop that closed early has found a shorter cycle, which may still return more than once.
    earliest = jnp.where(trace.elapsed < run.period, trace.returns.best_after, run.period)
    again = shooting_stage(run, plain & ~some(findings.next_shot.pinned))
    continued = run._replace(stage=again, shots=run.shots + 1, period=earliest)
    result = choose(findings.go_on, continued, abandoned)

    # The run has been carried inwards, so the equilibrium test takes it from there.
    carried = truth._replace(y=jnp.where(supposed_lost, shot.y + RARE, shot.y))
    slowest_loss = largest(jnp.where(supposed_lost, findings.invasion, -jnp.inf))
    handed_over = abandoned._replace(
        stage=code(Stage.SETTLE),
        after_check=onward,
        x=chart.densities(carried),
        exponent=jnp.maximum(loop.log_multiplier / loop.period, slowest_loss),
    )
    result = choose(findings.spirals_in, handed_over, result)
    result = _conclude_cycle(chart, result, findings.found, trace, loop, findings.invasion)
    return result, choose(findings.spirals_in, carried, stored), findings.next_shot


def _weigh(
    chart: Chart,
    limits: Limits,
    run: Run,
    shot: Shot,
    trace: Trace,
    loop: Loop,
    supposed_lost: Mask,
) -> _Findings:
    system, pinned, multiplier = chart.system, shot.pinned, loop.log_multiplier
    radius = loop_radius(system, shot.weight * (shot.y - shot.centre))
    # The jitter of a population that rests at zero is no part of a loop.
    resting = chart.at_zero(trace.position._replace(y=trace.high))
    span = largest(jnp.where(pinned | resting, 0, trace.high - trace.low))
    precision = _precision(system, limits, run, shot, trace, multiplier, radius, span)
    step = once(_newton_step(loop, precision.noise))
    vanishing = system.population & ~pinned & ~shot.grounded & (step < VANISHING)
    step_length = length(jnp.where(vanishing, 0, shot.weight * step))
    gap_length = length(shot.weight * loop.gap)

    fastest, slowest = _invasion_bounds(system, shot, loop)
    mixed = every(~pinned | (fastest - slowest <= SAME_GROWTH * jnp.abs(fastest)))
    losses_hold = every(~supposed_lost | (fastest < 0))
    sound = (
        has_returned(trace, run)
        & every(jnp.isfinite(step) & (trace.pinned == pinned) & (loop.gap < 1))
        & every(~supposed_lost | (slowest < 0))
    )
    stable = multiplier < -precision.noise
    slow = step_length > AMPLIFIED * gap_length
    on_course = (step_length < shot.step_bound) & (
        (multiplier < precision.noise) | (slow & (multiplier < SLOW_ESCAPE))
    )

    converged = precision.resolved & stable & (largest(jnp.abs(step)) < precision.step)
    closes = (
        precision.tightest
        & (jnp.abs(multiplier) < NEUTRAL)
        & (largest(jnp.abs(loop.gap)) < UNRESOLVED * shot.rtol * jnp.maximum(1, span))
    )
    # A Python function's jumps are invisible to the tangents, so there the run itself must close.
    closes |= system.switching & (run.shots == 0) & (gap_length < limits.rtol * radius)
    # What is left of a transient must not be all that a forced run's loop consists of.
    own_loop = largest(jnp.abs(loop.gap)) < OWN_LOOP * span
    own_loop = jnp.where(span < STILL, system.forced, own_loop)
    found = (
        sound
        & own_loop
        & (converged | closes)
        & (shot.rtol < precision.bearable)
        & losses_hold
        & (mixed | (run.shots >= MIXING_LOOPS))
    )
    inward = -total(shot.weight**2 * step * (shot.y - shot.centre)) > INWARD * radius**2
    spirals_in = sound & precision.resolved & stable & on_course & losses_hold & ~found
    spirals_in &= inward & (span < SMALL_SPIRAL) & (not system.forced)

    # A loop too coarse to steer by is simply followed by the next, taken more accurately.
    clear = CLEAR_OF_NOISE * precision.noise
    stepping = precision.resolved | ((jnp.abs(multiplier) > clear) & (gap_length > clear * radius))
    share = jnp.minimum(1, TRUST * radius / (step_length + TINY))
    moved = shot.y + jnp.where(system.population, jnp.log1p(share * step), share * step)
    newly_lost = vanishing & stepping
    full_step = stepping & stable & (share == 1) & ~slow & ~some(vanishing)
    # Next to a stable cycle, steps that do not shrink are the solver's noise.
    all_but = stable & (largest(jnp.abs(step)) < ALL_BUT * precision.step)
    noisy = all_but & ~slow & (run.shots >= QUICK_LOOPS)
    enough = jnp.minimum(jnp.where(noisy, QUIETER, 1) * shot.rtol, ROUGHLY * precision.needed)
    next_shot = shot._replace(
        y=jnp.where(pinned | newly_lost | ~stepping, loop.end, moved),
        pinned=pinned | newly_lost,
        weight=jnp.where(newly_lost, 0, shot.weight),
        centre=(trace.low + trace.high) / 2,
        rtol=jnp.where(precision.resolved, jnp.maximum(enough, TIGHTEST), precision.needed),
        h=trace.h,
        step_bound=jnp.where(full_step, step_length + precision.step, jnp.inf),
    )
    go_on = sound & (on_course | all_but | ~stepping) & (run.shots < MOST_LOOPS)
    go_on &= precision.bearable > TIGHTEST
    return _Findings(next_shot, fastest, found, spirals_in, go_on)


def _precision(
    system: System,
    limits: Limits,
    run: Run,
    shot: Shot,
    trace: Trace,
    multiplier: Number,
    radius: Number,
    span: Number,
) -> _Precision:
    size = relative_size(radius)
    strength = jnp.clip(jnp.abs(multiplier) / WEAK, MOST_TIGHTENING, 1)
    stretch = trough_stretch(trace, shot.pinned)
    magnification = jnp.maximum(trace.swing.over_loop(trace.growth) - stretch, run.magnification)
    loosest = tolerance(system, limits, magnification)
    needed = jnp.clip(limits.rtol * size * strength, TIGHTEST, loosest)
    tightest = jnp.maximum(limits.rtol * size * MOST_TIGHTENING, TIGHTEST)
    # However loose the tolerance, a guess of several loops must come near enough to close early.
    step = jnp.minimum(CONVERGED * limits.rtol, jnp.where(run.period > 0, WELL_CLOSED, jnp.inf))
    step *= size / jnp.clip(span, 1, MOST_MAGNIFIED)
    return _Precision(
        needed=needed,
        bearable=bearable_error(magnification),
        resolved=shot.rtol <= ROUGHLY * needed,
        tightest=shot.rtol <= ROUGHLY * tightest,
        noise=UNRESOLVED * shot.rtol / size,
        # From a start inside a slow passage, a tiny step still leads to quite another loop.
        step=jnp.minimum(step, bearable_error(trace.swing.highest - stretch)),
    )


def _invasion_bounds(system: System, shot: Shot, loop: Loop) -> tuple[Vector, Vector]:
    """A pinned block's growth rate lies between those of its fastest and slowest members."""
    growth = (loop.end - shot.y) / loop.period
    fastest = system.block_maximum(jnp.where(shot.pinned, growth, -jnp.inf))
    return fastest, -system.block_maximum(jnp.where(shot.pinned, -growth, -jnp.inf))


def _newton_step(loop: Loop, noise: Number) -> Vector:
    """The relative step to the fixed point; away from it, if it repels."""
    excess = jnp.expm1(loop.log_multiplier)
    damping = jnp.where(jnp.abs(excess) < noise, NEUTRAL_DAMPING, 2 * jnp.maximum(excess, 0))
    matrix = linalg.identity(len(loop.gap)) * (1 + damping) - loop.derivative
    return linalg.solve(matrix, loop.gap[:, None])[:, 0]


def _conclude_cycle(
    chart: Chart, run: Run, found: Flag, trace: Trace, loop: Loop, growth: Vector
) -> Run:
    low, high = (chart.densities(trace.position._replace(y=y)) for y in (trace.low, trace.high))
    lost = chart.system.population & (high == 0)
    late = trace.elapsed - loop.period
    x = chart.densities(trace.position._replace(y=loop.end))
    overshoot = late * chart.system.observed(run.t, x, chart.parameters)
    mean = chart.means(trace.integral, loop.period) - overshoot / loop.period
    still = every(lost | (trace.high - trace.low < STILL))
    return conclude(
        run,
        found,
        jnp.where(still, float(Dynamics.EQUILIBRIUM), float(Dynamics.CYCLE)),
        x=x,
        low=low,
        high=high,
        mean=mean,
        invasion=jnp.where(trace.pinned, growth, jnp.where(lost, -jnp.inf, jnp.nan)),
        period=loop.period,
        exponent=loop.log_multiplier / loop.period,
    )
