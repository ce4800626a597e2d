"""The evidence for an equilibrium: a stable root, and a run that is bound to reach it.

A stable root nearby is not enough, because a cycle or a saddle may lie between. One of four
things must hold as well: the run is within the solver's error of the root, the linear terms
outweigh the others wherever it can still go, it creeps straight in along one slow direction, or
shooting has found it on an inward spiral.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sweep.classify.records import Cell, Limits, Method, Run
from sweep.classify.settle.newton import TRACE, LocalField, Root, find_root, has_inflow, without
from sweep.classify.transitions import conclude
from sweep.integrate import linalg
from sweep.integrate.lanes import TINY, every, largest, some, total, when_any
from sweep.integrate.shapes import Flag, Mask, Matrix, Number, Vector
from sweep.labels import Dynamics
from sweep.models.system import System

NEAR = 0.05  # relative distance of the survivors, beyond which local reasoning is not trusted
NEAR_ON_SPIRAL = 0.2  # the same, when shooting has measured the decay out there
NEUTRAL = 1e-11  # of the Jacobian's norm: the resolution of a growth rate
ARRIVED = 10  # times rtol: the run is as close as the solver can hold it
ARRIVED_BOUNDS = (1e-7, 1e-4)
SLOW = 0.05  # of the Jacobian's norm: a rate below this leaves the other modes time to die out
ALIGNED = 0.2  # relative error allowed between the run's direction and the way to the root
NEWTON_SHARE = (0.3, 1.2)  # of the way, covered by the first step: 1/3 at a triple root, 1 at most
SAME_DECAY = 0.75  # relative difference between the decay on a spiral and at its centre
STUCK_E_FOLDS = 100  # a run that stays on a saddle this long started on its stable manifold
DIVERGENT = 1e12  # of the Jacobian's norm: a growth rate when rare that is really infinite
SMOOTH = 1e-6  # relative misfit allowed between the Jacobian and the rates of rare populations
CHECKPOINTS = 6  # on the way to zero, each a quarter of the last, at which losses must go on


def check_equilibrium(
    system: System, limits: Limits, cell: Cell, run: Run, wanted: Flag, duration: Number
) -> Run:
    """Conclude the wanted lanes whose run ends at an equilibrium. `duration` is the window's."""
    field = LocalField.around(system, cell.parameters, run.x, run.scale)
    root = find_root(field, wanted)
    lost = system.population & (root.point == 0)
    distance = largest(jnp.where(lost, 0, jnp.abs(field.here - root.point)))
    near = distance < jnp.where(jnp.isnan(run.exponent), NEAR, NEAR_ON_SPIRAL)
    rates = jnp.where(field.absent, 0, field.rates(field.here))
    creeping = _creeps_in(field, root, rates, _noise(limits))
    return when_any(
        root.found & (near | creeping),
        lambda: _judge(field, limits, run, root, rates, creeping, duration),
        run,
    )


def _noise(limits: Limits) -> Number:
    return jnp.clip(ARRIVED * limits.rtol, *ARRIVED_BOUNDS)


def _judge(
    field: LocalField,
    limits: Limits,
    run: Run,
    root: Root,
    rates: Vector,
    creeping: Flag,
    duration: Number,
) -> Run:
    system, absent = field.system, field.absent
    lost = system.population & (root.point == 0)
    full = field.jacobian(root.point)
    size = linalg.norm(without(full, absent))
    jacobian = _restrict(full, absent)
    offset = field.here - root.point
    growth, envelope = linalg.linear_flow(jacobian, offset)
    assert envelope is not None
    invasion = _invasion_rates(system, full, lost)
    vanishing = lost & ~absent

    falling = system.population & (offset > NEAR) & (creeping | vanishing)

    noise = _noise(limits)
    stable, neutral = growth < -NEUTRAL * size, growth <= NEUTRAL * size
    reach = largest(jnp.where(lost, 0, envelope))
    width = jnp.where(lost, envelope, jnp.maximum(reach, ARRIVED_BOUNDS[0]))
    push = _nonlinearity(field, root, full, lost, width)
    in_linear_basin = (reach < NEAR) & (largest(push) < -growth)
    # A vanishing population has arrived once it is rare enough to decline as it would alone.
    arrived = every(jnp.where(lost, absent | (push < -invasion), jnp.abs(offset) < noise))
    # Shooting found the run's own loop decaying at about the rate of the centre.
    on_inward_spiral = jnp.abs(run.exponent - growth) < -SAME_DECAY * growth
    captured = (stable & (in_linear_basin | on_inward_spiral)) | (neutral & (arrived | creeping))
    # Only an exact symmetry holds an explicit solver on a saddle.
    stuck = (
        arrived
        & (run.method == Method.FAST)
        & every(lost | (run.high - run.low < noise * field.unit))
        & (growth > SLOW * size)
        & (growth * duration > STUCK_E_FOLDS)
    )
    x = root.point * field.unit
    lowest = x - 2 * jnp.where(arrived | creeping, 0, width) * field.unit
    accepted = (
        (captured | stuck | every(rates == 0))
        & every(~vanishing | (invasion <= 0))
        & every(~absent | ~has_inflow(field.rates(root.point), full, lost))
        & every(lost | ~system.population | (jnp.maximum(lowest, 0) >= limits.extinction_threshold))
        & when_any(
            some(falling), lambda: _declines_hold(field, root, full, falling, vanishing), size >= 0
        )
    )
    invasion = jnp.where(absent & (invasion < -DIVERGENT * size) & (size > 0), -jnp.inf, invasion)
    invasion = jnp.where(jnp.isnan(run.invasion), invasion, run.invasion)
    return conclude(
        run,
        accepted,
        Dynamics.EQUILIBRIUM,
        x=x,
        low=x,
        high=x,
        mean=system.observed(run.t, x, field.parameters),
        invasion=invasion,
        exponent=jnp.where(every(absent), -jnp.inf, growth),
    )


def _restrict(jacobian: Matrix, dropped: Mask) -> Matrix:
    """The Jacobian of the other states, padded with eigenvalues that cannot lead."""
    kept = without(jacobian, dropped)
    return kept - linalg.identity(len(kept)) * jnp.where(dropped, linalg.norm(kept), 0)


def _invasion_rates(system: System, jacobian: Matrix, lost: Mask) -> Vector:
    """The growth rate when rare of each lost population, shared by the lost part of a block."""
    rates = linalg.diagonal(jacobian)
    for block in (jnp.array(block) for block in system.blocks if len(block) > 1):
        shared = when_any(
            total(lost[block].astype(int)) > 1,
            lambda block=block: linalg.growth_rate(  # type: ignore[misc]
                _restrict(jacobian[block][:, block], ~lost[block])
            ),
            jnp.full_like(rates[0], jnp.nan),
        )
        rates = rates.at[block].set(jnp.where(jnp.isnan(shared), rates[block], shared))
    return jnp.where(lost, rates, jnp.nan)


def _nonlinearity(
    field: LocalField, root: Root, jacobian: Matrix, lost: Mask, width: Vector
) -> Vector:
    """The rate at which the nonlinear terms can push each state across the run's envelope."""
    bend = jnp.abs(without(field.jacobian(root.point + width) - jacobian, field.absent))
    push = linalg.apply(bend, width)
    # A switch has no derivative to give it away, so compare the rates themselves as well.
    for offset in (width, jnp.where(lost, width, -width)):
        linear = linalg.apply(without(jacobian, field.absent), offset)
        push = jnp.maximum(push, jnp.abs(field.rates(root.point + offset) - linear))
    return jnp.where(field.absent, 0, push / (width + TINY))


def _creeps_in(field: LocalField, root: Root, rates: Vector, noise: Number) -> Flag:
    """Whether the run slides straight down one slow direction, with no other root on the way.

    This is how a run behaves beside a transcritical or fold point, where waiting takes 1/rate.
    """
    offset, size = field.here - root.point, largest(root.pace)
    falling = field.system.population & (offset > NEAR)
    squared = total(offset * offset) + TINY
    pace = -total(rates * offset) / squared
    share = -total(root.first_step * offset) / squared
    slack = ALIGNED * jnp.abs(offset) + noise
    straight = every(
        jnp.abs(rates + pace * offset) <= pace * slack + jnp.where(falling, 0, noise * size)
    )
    one_state = total((offset != 0).astype(int)) == 1
    return (
        (pace > 0)
        & ((pace < SLOW * size) | one_state)
        & straight
        & (share > NEWTON_SHARE[0])
        & (share < NEWTON_SHARE[1])
        & every(falling | (jnp.abs(offset) < NEAR))
    )


def _declines_hold(
    field: LocalField, root: Root, jacobian: Matrix, falling: Mask, vanishing: Mask
) -> Flag:
    """Whether falling populations decline all the way, and vanish as the Jacobian says."""

    def declines(so_far: Flag, share: Array) -> tuple[Flag, None]:
        point = root.point + share * (field.here - root.point)
        return so_far & every(~falling | (field.rates(point) < 0)), None

    # Ratio-dependent and square-root terms are not linear however rare the populations are.
    mixture = jnp.where(vanishing, TRACE * (2.0 + jnp.arange(len(vanishing))[:, None]), 0)
    linear = linalg.apply(without(jacobian, ~vanishing), mixture)
    misfit = jnp.abs(field.rates(root.point + mixture) - linear)
    pace = linalg.norm(without(jacobian, field.absent)) + largest(
        jnp.where(vanishing, jnp.abs(field.rates(field.here)), 0)
    )
    smooth = every(~vanishing | (misfit <= SMOOTH * TRACE * pace))
    return jax.lax.scan(declines, smooth, jnp.asarray(0.25 ** np.arange(CHECKPOINTS)))[0]
