"""Kernels with holes where a model's formulas go, and the formulas that fill them.

An outline depends only on a model's structure. So an edit to the equations traces just those.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sweep.compiler.graph import Graph, Type
from sweep.compiler.tracing import hole, hole_name, trace
from sweep.integrate.shapes import Matrix, Number, Parameters, Vector
from sweep.models import Model
from sweep.models.system import ModelSystem, System


class Outline(System):
    def rates(self, t: Number, x: Array, parameters: Parameters) -> Array:
        # The rule may run after this trace has ended, so it can close over no array.
        @jax.custom_jvp
        def rates(t: Number, x: Array, parameters: Parameters) -> Array:
            return hole("rates", self.size, t[None], x, parameters)

        @rates.defjvp
        def with_slope(point: tuple[Array, Array, Array], along: tuple) -> tuple[Array, Array]:
            return rates(*point), self.derivatives(*point, along[1])

        return rates(t, x, parameters)

    def derivatives(self, t: Number, x: Vector, parameters: Parameters, along: Matrix) -> Matrix:
        return hole("slope", self.size, t[None], x, parameters, along)

    def derived(self, t: Number, x: Vector, parameters: Parameters) -> Array:
        return hole("derived", self.structure.derived, t[None], x, parameters)

    def period(self, parameters: Parameters) -> Number:
        return hole("period", 1, parameters)[0]

    def landmark(self, phase: Number, parameters: Parameters) -> Number:
        return hole("landmark", 1, phase[None], parameters)[0]

    def jump(
        self, index: int, t: Number, x: tuple[Vector, Vector], parameters: Parameters, along: Matrix
    ) -> tuple[Vector, Vector, Matrix]:
        rows, size = hole(f"jump {index}", 3 * self.size, t[None], *x, parameters, along), self.size
        return rows[:size, 0], rows[size : 2 * size, 0], rows[2 * size :]

    def generation(
        self, t: Number, x: Vector, parameters: Parameters, along: Matrix
    ) -> tuple[Vector, Matrix]:
        rows = hole("generation", 2 * self.size, t[None], x, parameters, along)
        return rows[: self.size, 0], rows[self.size :]

    def gauges(
        self, t: Number, x: Vector, parameters: Parameters, along: Matrix
    ) -> tuple[Array, Array]:
        rows = hole("gauges", 2 * len(self.jumps), t[None], x, parameters, along)
        return rows[: len(self.jumps), 0], rows[len(self.jumps) :]


def trace_formulas(model: Model, dtype: str) -> dict[str, Graph]:
    """A graph for each hole that an outline of this model may have."""
    system = ModelSystem(model)
    t, x, values = (Type((size, 1), dtype) for size in (1, system.size, len(model.parameters)))

    def rates(t: Array, x: Vector, parameters: Parameters) -> Vector:
        return system.rates(t[0], x, parameters)

    def slope(t: Array, x: Vector, parameters: Parameters, along: Vector) -> Vector:
        return jax.jvp(lambda x: rates(t, x, parameters), (x,), (along,))[1]

    def jump(k: int, t: Array, factors: Vector, powers: Vector, *rest: Array) -> Array:
        *after, change = system.jump(k, t[0], (factors, powers), rest[0], rest[1][:, None])
        return jnp.concatenate([*after, change[:, 0]])

    def with_slope(method: Callable, t: Array, x: Vector, *rest: Array) -> Array:
        levels, change = method(t[0], x, rest[0], rest[1][:, None])
        return jnp.concatenate([levels, change[:, 0]])

    graphs = {"rates": trace(rates, t, x, values), "slope": trace(slope, t, x, values, x)}
    if model.derived:
        graphs["derived"] = trace(lambda t, *rest: system.derived(t[0], *rest), t, x, values)
    if system.forced:
        graphs["period"] = trace(lambda parameters: system.period(parameters)[None], values)
    if system.structure.landmarks:
        graphs["landmark"] = trace(lambda t, rest: system.landmark(t[0], rest)[None], t, values)
    along = Type((system.size + 1, 1), dtype)
    for k in range(len(system.jumps)):
        graphs[f"jump {k}"] = trace(partial(jump, k), t, x, x, values, along)
    if system.pulsed:
        graphs["gauges"] = trace(partial(with_slope, system.gauges), t, x, values, along)
    if system.discrete:
        graphs["generation"] = trace(partial(with_slope, system.generation), t, x, values, x)
    return {hole_name(name, dtype): graph for name, graph in graphs.items()}
