"""A model as the kernels see it: stacked arrays, and which populations vanish together."""

import re
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from sweep.integrate.lanes import Averages, Matrix, Number, Parameters, Vector, largest
from sweep.models import Model

STEPS_PER_SEASON = 16  # at least, so that a quiet run cannot step over a pulse of forcing
PROBES = 64  # random states and parameters at which the equations' structure is read
PROBE_DECADES = 4  # their spread about 1, wide enough to land on both sides of most switches
BEYOND_ROUNDING = 1e-9  # relative change in a rate that shows a real dependence


class System:
    """The equations of `model`. Its values play no part, even in comparing two systems."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.size = len(model.states)
        self.forced, self.switching = model.forced, model.switching
        self.population = np.array([name not in model.abiotic for name in model.states])[:, None]

    def __hash__(self) -> int:
        return hash(self.model.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self.model.key == other.model.key

    def rates(self, t: Number, x: Array, parameters: Parameters) -> Array:
        return jnp.stack(self.model.rates(t, tuple(x), tuple(parameters)))

    def observed(self, t: Number, x: Vector, parameters: Parameters) -> Averages:
        """The states, then the derived quantities: everything whose mean is reported."""
        return jnp.stack([*x, *self.model.derived_values(t, tuple(x), tuple(parameters))])

    def derivatives(self, t: Number, x: Vector, parameters: Parameters, along: Matrix) -> Matrix:
        """The Jacobian at `x` times each column of `along`."""
        _, derivative = jax.linearize(lambda x: self.rates(t, x, parameters), x)
        return jax.vmap(derivative, in_axes=1, out_axes=1)(along)

    def period(self, parameters: Parameters) -> Number:
        return jnp.broadcast_to(self.model.period(tuple(parameters)), parameters.shape[1:])

    def longest_step(self, parameters: Parameters) -> Number | float:
        return self.period(parameters) / STEPS_PER_SEASON if self.forced else np.inf

    @cached_property
    def fingerprint(self) -> str:
        """The model's key and the operations that it traces to, which together fix its kernels."""

        def everything(t: Number, x: Vector, parameters: Parameters) -> tuple:
            period = self.period(parameters) if self.forced else None
            return self.rates(t, x, parameters), self.observed(t, x, parameters), period

        shapes = [(1,), (self.size, 1), (len(self.model.parameters), 1)]
        with jax.enable_x64():
            traced = jax.make_jaxpr(everything)(*map(np.ones, shapes))
        return repr((self.model.key, self.switching, re.sub(r" at 0x\w+", "", str(traced))))

    @cached_property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """Sets of populations that replenish one another, such as patches or life stages."""
        from scipy.sparse.csgraph import connected_components  # slow, and only needed to compile

        count, labels = connected_components(self._replenishes(), connection="strong")
        members = (np.flatnonzero((labels == k) & self.population[:, 0]) for k in range(count))
        return tuple(sorted(tuple(block.tolist()) for block in members if len(block)))

    def block_maximum(self, values: Array) -> Array:
        """For each state, the largest value in its block."""
        rows = list(values)
        for block in self.blocks:
            combined = largest([values[member] for member in block])
            for member in block:
                rows[member] = combined
        return jnp.stack(rows)

    def _replenishes(self) -> Bool[np.ndarray, "receiver donor"]:
        """Whether the donor's density changes the rate of a receiver that is itself absent."""
        random = np.random.default_rng(0)
        spread = np.linspace(0.1, 1, PROBES) * PROBE_DECADES
        x, parameters, t = (
            10 ** (spread * random.uniform(-1, 1, (rows, PROBES)))
            for rows in (self.size, len(self.model.parameters), 1)
        )
        own = np.eye(self.size)
        # Axes: state, receiver, donor (the last is nobody), probe.
        emptied = x[:, None, None] * (1 - own)[:, :, None, None]
        halved = emptied * (1 - np.eye(self.size, self.size + 1) / 2)[:, None, :, None]
        with jax.ensure_compile_time_eval(), jax.enable_x64():
            rates = np.asarray(jax.jit(self.rates)(t[0], halved, parameters))
        inflow = np.einsum("iidp->idp", rates)
        with np.errstate(invalid="ignore"):
            changed = np.abs(inflow[:, :-1] - inflow[:, -1:]) > BEYOND_ROUNDING * np.abs(
                inflow[:, -1:]
            )
        return changed.any(axis=2) & self.population & self.population.T


def scales_of(model: Model) -> Float[np.ndarray, " state"]:
    """The size of each state in the model's units: its start, or else that of the other states."""
    start = np.abs(list(model.initial.values()))
    return np.where(start > 0, start, start.max() or 1.0)
