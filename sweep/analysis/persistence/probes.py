"""The kernel that reads a model's jumps at given points, with no underflow."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from sweep.analysis.equilibria.probes import time_at
from sweep.integrate.shapes import Number, Parameters, Vector
from sweep.models.system import System


def after_jumps(
    system: System, phase: Number, x: Vector, powers: Vector, parameters: Parameters
) -> tuple[Float[Array, "jump state lane"], Bool[Array, "jump lane"]]:
    """The log densities after each jump from x exp(powers), and whether it can come there."""
    t = time_at(system, phase, parameters) if system.forced else phase
    along = jnp.zeros((system.size + 1, 1, len(phase)))
    jumps = (system.jump(k, t, (x, powers), parameters, along) for k in range(len(system.jumps)))
    logs = [jnp.where(factor <= 0, -jnp.inf, jnp.log(factor) + power) for factor, power, _ in jumps]
    possible = jnp.ones((len(logs), len(phase)), bool)
    if system.triggered.any():
        possible = ~system.triggered | (system.gauges(t, x, parameters, along)[0] >= 0)
    return jnp.stack(logs), possible
