"""When a state counts as growing without limit."""

import jax.numpy as jnp

from sweep.classify.records import Cell
from sweep.integrate.lanes import largest
from sweep.integrate.shapes import Number

BEYOND_ANY_SCALE = 1e30  # times the cell's largest number; its tenth power still fits a float64


def ceiling(cell: Cell) -> Number:
    numbers = jnp.abs(jnp.concatenate([cell.start, cell.parameters]))
    return BEYOND_ANY_SCALE * jnp.maximum(largest(numbers), 1)
