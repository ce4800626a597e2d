"""Kernels that read a model's rates, and their derivatives, at given points."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from sweep.analysis.equilibria.faces import FAINTER, TRACE
from sweep.integrate import linalg
from sweep.integrate.shapes import Mask, Matrix, Number, Parameters, Vector
from sweep.models.system import System

PROBES = 16  # points of a face at which the rates are read
PROBE_DECADES = 6  # their spread about the scale, to land on both sides of most switches


def rates(system: System, phase: Number, x: Vector, parameters: Parameters) -> tuple[Array]:
    t = phase * system.period(parameters) if system.forced else phase
    return (system.rates(t, x, parameters),)


def flows(
    system: System, present: Mask, scale: Vector, parameters: Parameters
) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    decades = random.uniform(-1, 1, (system.size, PROBES)) * np.linspace(0, 1, PROBES)
    decades[:, -2:] = -1, 1
    signs = np.where(system.population, 1, random.choice([-1, 1], decades.shape))
    probes = (signs * 10 ** (PROBE_DECADES * decades))[:, :, None]
    phase = (random.permutation(PROBES)[:, None] + random.uniform()) / PROBES
    t = system.period(parameters) * phase if system.forced else 0 * scale[0]
    faint, fainter = (
        system.rates(t, jnp.where(present[:, None], probes, trace) * scale[:, None], parameters)
        for trace in (TRACE, TRACE * FAINTER)
    )
    flowing = ~present[:, None] & (jnp.abs(fainter) > jnp.abs(faint) / 2)
    return (flowing & (fainter > 0)).any(axis=1), (flowing & (fainter < 0)).any(axis=1)


def jacobian(system: System, x: Vector, parameters: Parameters) -> tuple[Matrix]:
    along = linalg.identity(system.size) * jnp.ones_like(x)
    return (system.derivatives(0 * x[0], x, parameters, along),)


def along(system: System, stacked: Float[Array, "order input lane"]) -> tuple[Array]:
    """The rates at the first row, and their derivatives along one more of the others each."""

    def at(point: Array) -> tuple[Array, ...]:
        return (system.rates(0 * point[0], point[: system.size], point[system.size :]),)

    def extended(lower: Callable, direction: Array, point: Array) -> tuple[Array, ...]:
        values, slopes = jax.jvp(lower, (point,), (direction,))
        return *values, slopes[-1]

    function: Callable = at
    for direction in stacked[1:]:
        function = partial(extended, function, direction)
    return (jnp.stack(function(stacked[0])),)
