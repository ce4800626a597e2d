"""When a state counts as growing without limit."""

import jax.numpy as jnp

from sweep.classify.records import BEYOND_ANY_SCALE, Cell, Run
from sweep.classify.transitions import conclude, give_up
from sweep.integrate.lanes import largest, some
from sweep.integrate.shapes import Flag, Number, Vector
from sweep.labels import Dynamics, Reason
from sweep.models.system import System


def is_unbounded(cell: Cell, x: Vector) -> Flag:
    return some(jnp.abs(x) > BEYOND_ANY_SCALE * _largest_number(cell))


def conclude_unbounded(system: System, cell: Cell, run: Run, x: Vector) -> Run:
    """A counter that passes the ceiling alone says nothing of the other states."""
    beyond = is_unbounded(cell, x)
    if system.counters.any():
        huge = jnp.abs(x) > BEYOND_ANY_SCALE**0.5 * _largest_number(cell)
        run = give_up(run, beyond & ~some(huge & ~system.counters), Reason.ENDLESS_COUNT)
    return conclude(run, beyond, Dynamics.UNBOUNDED)


def _largest_number(cell: Cell) -> Number:
    return jnp.maximum(largest(jnp.abs(jnp.concatenate([cell.start, cell.parameters]))), 1)
