"""Kernels that read a model's rates in log densities, and the timing of its forcing."""

import jax.numpy as jnp
from jaxtyping import Array

from sweep.classify.orbit.chart import Chart
from sweep.classify.records import Position
from sweep.integrate import linalg
from sweep.integrate.shapes import Mask, Number, Parameters, Vector
from sweep.models.system import System, times_of_seasons


def slopes(
    system: System, t: Number, y: Vector, absent: Mask, scale: Vector, parameters: Parameters
) -> tuple[Array]:
    """The rate of `y` in the first column, and its Jacobian in the others."""
    field = Chart(system, parameters, scale, None).field(t, Position(y, absent, absent & False))
    along = linalg.identity(system.size) * jnp.ones_like(y)
    return (field(t, jnp.concatenate([y[:, None], along], axis=1)),)


def seasons(system: System, count: int, parameters: Parameters) -> tuple[Array, Array]:
    """The forcing period, and its first landmarks, which start again from 0 after the last."""
    period = system.period(parameters)
    if not system.structure.landmarks:
        return period, jnp.zeros((2, *period.shape))
    return period, times_of_seasons(system, 2 * count, parameters)[0][::2]
