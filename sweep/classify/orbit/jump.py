"""A jump in log densities: a pulse, or a map's whole step.

A population that comes out at zero or less is grounded there. An absent one is given to the
formulas far below the others, and the depth at which it comes out shows what became of it.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sweep.classify.orbit.chart import BEYOND_RECALL, GROUND, LOG_GROUND, Chart
from sweep.classify.records import Position
from sweep.integrate.lanes import choose, largest, some, when_any
from sweep.integrate.shapes import Mask, Matrix, Number, Vector

ABSENT = 1e6  # e-folds below the others; rounding there leaves ten digits of a growth rate
OUT_OF_SIGHT = 0.1 * ABSENT  # an absent population that comes out above this has had immigrants
BOTTOM = 1e100  # e-folds; a log density that falls ever faster passes this before it overflows


class JumpChart(Chart):
    def replenished(self, t: Number, at: Position) -> Mask:
        fed, none = super().replenished(t, at), 0 * at.y[:, None]
        for index in range(len(self.system.jumps)):
            fed |= ~jump(self, index, t, at, none, none[0])[0].pinned
        return fed


def jump(
    chart: Chart, index: int, t: Number, at: Position, tangents: Matrix, delay: Array
) -> tuple[Position, Matrix]:
    """`delay` is the change in the jump's time that goes with each tangent."""
    system, scale, population = chart.system, chart.scale, chart.system.population
    absent, power = at.pinned | chart.at_zero(at), powers(chart, at)
    factor = jnp.where(population, scale, scale * at.y)
    along = jnp.where(absent[:, None], 0, scale[:, None] * tangents)
    factor, after, change = system.jump(
        index, t, (factor, power), chart.parameters, jnp.concatenate([along, delay[None]])
    )
    y = jnp.where(population, jnp.log(factor / scale) + after, factor / scale)
    fed_on_the_absent = some(absent) & ~absent & (y < power - OUT_OF_SIGHT)
    emptied = (factor <= 0) | (y < -BOTTOM) | fed_on_the_absent
    stays_absent = absent & (emptied | (y < -OUT_OF_SIGHT))
    pinned = at.pinned & stays_absent
    grounded = population & ~pinned & (emptied | stays_absent)
    invader = _origin(chart, at) + jnp.where(emptied, -2 * ABSENT, y)
    y = jnp.where(pinned, invader, jnp.where(grounded, LOG_GROUND, y))
    live = ~(pinned | grounded | (y < BEYOND_RECALL))
    change = jnp.where(live[:, None], change / jnp.where(population, factor, scale)[:, None], 0)
    changes = jnp.asarray(np.array(system.jumps[index].changes)[:, None])
    moved = choose(changes, Position(y, pinned, grounded), at)
    return moved, jnp.where(changes[:, None], change, tangents)


def powers(chart: Chart, at: Position) -> Vector:
    """The log densities that a jump is given, which are exact however low."""
    lifted = when_any(some(at.grounded), lambda: jnp.log(jnp.exp(at.y) - GROUND), at.y)
    y = jnp.where(chart.at_zero(at), -2 * ABSENT, jnp.where(at.grounded, lifted, at.y))
    return jnp.where(at.pinned, at.y - _origin(chart, at), y)


def _origin(chart: Chart, at: Position) -> Vector:
    """What is taken from a pinned coordinate. A block keeps its ratios, as do all tried as lost."""
    origin = chart.system.block_maximum(jnp.where(at.pinned, at.y, -jnp.inf)) + ABSENT
    if (tried := chart.tried_as_lost) is None:
        return origin
    return jnp.where(tried, largest(jnp.where(tried, at.y, -jnp.inf)) + ABSENT / 2, origin)
