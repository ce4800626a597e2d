"""The evidence for a heteroclinic cycle: populations that recover from ever deeper troughs."""

from typing import NamedTuple

import jax.numpy as jnp

from sweep.integrate.lanes import largest, some
from sweep.integrate.shapes import Flag, Mask, Number, Vector

RECOVERED = -10.0  # log density, relative to the peak, above which a population is back
TROUGH = -20.0  # and below which it has been away
DEEPER = 1.0001  # ratio of successive depths; those of a cycle repeat to within the tolerance
# A cycle next to a heteroclinic one has deep troughs too, but they level off. Depth times its
# distance from the bifurcation is of order one, so these leave about 1e-9 of doubt.
BOTTOMLESS = (1e9, 4), (1e14, 2)  # a depth of log density, and the deepenings needed with it


class Troughs(NamedTuple):
    current: Vector  # lowest log density since the population was last common
    previous: Vector
    deepenings: Vector  # successive troughs that were each deeper than the last
    missed: Vector  # recoveries of others since the population was last common
    lap: Number  # those that the latest population to recover had missed
    rising_peak: Vector  # highest log density since the last trough
    peak: Vector  # and between the two before

    def after(self, y: Vector, tracked: Mask) -> "Troughs":
        current = jnp.minimum(self.current, jnp.where(tracked, y, 0))
        back = (y > RECOVERED) & (current < TROUGH)
        deeper = (self.previous < 0) & (current < DEEPER * self.previous)
        return Troughs(
            current=jnp.where(back, 0, current),
            previous=jnp.where(back, current, self.previous),
            deepenings=jnp.where(back, jnp.where(deeper, self.deepenings + 1, 0), self.deepenings),
            missed=jnp.where(y > RECOVERED, 0, self.missed + some(back)),
            lap=jnp.where(some(back), largest(jnp.where(back, self.missed, 0)), self.lap),
            rising_peak=jnp.where(back, y, jnp.maximum(self.rising_peak, y)),
            peak=jnp.where(back, self.rising_peak, self.peak),
        )

    @property
    def bottomless(self) -> Flag:
        near, far = ((self.previous < -depth) & (self.deepenings >= n) for depth, n in BOTTOMLESS)
        return some(near | far)

    @property
    def abandoned(self) -> Mask:
        """Populations that have stopped coming back while the others go round."""
        return (self.current < TROUGH) & (self.missed > self.lap + 1)
