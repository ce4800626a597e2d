"""One adaptive step in every lane."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from sweep.integrate.lanes import once
from sweep.integrate.shapes import Flag, Number

SAFETY = 0.9  # the usual margins of a step-size controller
MOST_SHRINKAGE = 0.2
MOST_GROWTH = 5.0


class Trial(NamedTuple):
    """A step that the caller may take in the lanes where it is `accurate`."""

    y: Array
    slope: Array
    accurate: Flag
    next_h: Number


def attempt_step(
    stiff: bool,
    field: Callable[[Number, Array], Array],
    t: Number,
    y: Array,
    slope: Array,
    h: Number,
    error_ratio: Callable[[Array, Array], Number],
) -> Trial:
    """Try a step of `h`. `error_ratio(error, y1)` is the square of the error over its tolerance.

    A NaN rejects the step.
    """
    # Imported here, because a run whose kernels are on disk needs no Diffrax.
    import diffrax

    from sweep.integrate.solvers import LaneKvaerno5, LaneTsit5

    solver = LaneKvaerno5() if stiff else LaneTsit5()
    # The solver's clock starts at zero, so that a step far below the spacing of t still counts.
    term = diffrax.ODETerm(lambda offset, state, _: field(t + offset, state))
    y1, error, _, slope1, _ = solver.step(term, jnp.zeros_like(h), h, y, None, slope, False)
    ratio = once(error_ratio(error, y1))
    # A step at rest would otherwise grow to infinity.
    longest = float(jnp.finfo(h.dtype).max) ** 0.75
    return Trial(y1, slope1, ratio <= 1, jnp.minimum(h * _step_factor(ratio), longest))


def _step_factor(ratio: Number) -> Number:
    """About ratio**(-1/10), from square roots in float32: `pow` costs as much as the step."""
    eighth_root = jnp.sqrt(jnp.sqrt(jnp.sqrt(ratio.astype(jnp.float32) + 1e-30)))
    # A line through the missing power near 1, which also damps the swings at the stability limit.
    factor = SAFETY * (0.25 + 0.75 / eighth_root)
    factor = jnp.where(factor > MOST_SHRINKAGE, jnp.minimum(factor, MOST_GROWTH), MOST_SHRINKAGE)
    return factor.astype(ratio.dtype)


def hermite(fraction: Array | float, y0: Array, rise0: Array, y1: Array, rise1: Array) -> Array:
    """The cubic through a step's ends, where each rise is the slope times the step."""
    change = y1 - y0
    bend = (1 - 2 * fraction) * change + (fraction - 1) * rise0 + fraction * rise1
    return y0 + fraction * (change + (fraction - 1) * bend)
