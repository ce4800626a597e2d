"""The Poincaré section on which a run's returns are read.

For a forced model the section is a phase of the forcing. Otherwise it is a plane through the
starting point.
"""

from typing import NamedTuple

import jax.numpy as jnp

from sweep.integrate.lanes import TINY, length, total
from sweep.integrate.shapes import Flag, Matrix, Number, Vector
from sweep.integrate.stepping import hermite

NEAR_RETURN = 0.3  # of the furthest the run has been: further crossings are another part of it
OBLIQUE = 0.3  # least sine between the flow and the plane through the centre


class Section(NamedTuple):
    anchor: Vector
    weight: Vector  # turns a difference of coordinates into a distance; zero ignores a state
    normal: Vector

    @staticmethod
    def through(anchor: Vector, slope: Vector, weight: Vector, centre: Vector) -> "Section":
        """A plane that also holds the centre, so that it still cuts a loop that shrinks."""
        flow, radius = weight * slope, weight * (anchor - centre)
        across = flow - radius * total(flow * radius) / (total(radius * radius) + TINY)
        normal = jnp.where(length(across) > OBLIQUE * length(flow), across, flow)
        return Section(anchor, weight, weight * normal)

    def distance(self, y: Vector) -> Number:
        return length(self.weight * (y - self.anchor))

    def height(self, y: Vector) -> Number:
        return total(self.normal * (y - self.anchor))

    def time_past(self, y: Vector, slope: Vector) -> Number:
        return self.height(y) / total(self.normal * slope)

    def is_crossed(self, y0: Vector, y1: Vector) -> Flag:
        return (self.height(y0) < 0) & (self.height(y1) >= 0)

    def crossing(
        self, y0: Vector, rise0: Vector, y1: Vector, rise1: Vector, reach: Number
    ) -> tuple[Flag, Number]:
        """Whether a step that crosses the plane does so near the anchor, and how far along it."""
        before, after = self.height(y0), self.height(y1)
        climb0, climb1 = total(self.normal * rise0), total(self.normal * rise1)
        fraction = before / (before - after)
        for _ in range(2):
            climb = (
                climb0
                + fraction * (climb1 - climb0)
                + (6 * fraction * (1 - fraction)) * (after - before - (climb0 + climb1) / 2)
            )
            fraction -= hermite(fraction, before, climb0, after, climb1) / climb
            fraction = jnp.where((fraction >= 0) & (fraction <= 1), fraction, 0.5)
        near = self.distance(y0 + fraction * (y1 - y0)) < NEAR_RETURN * reach
        return near, fraction


def project(tangents: Matrix, slope: Vector, normal: Vector) -> Matrix:
    """Slide each tangent along the flow until it lies in the plane with this normal."""
    crossing = total(normal * slope)
    delay = total(normal[:, None] * tangents) / jnp.where(crossing > TINY, crossing, jnp.inf)
    return tangents - slope[:, None] * delay
