"""Rates written as a Python function of (t, state, parameters)."""

import hashlib
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal
from jax.interpreters.partial_eval import dce_jaxpr
from jaxlib.xla_client import make_cpu_client
from jaxtyping import Array

from sweep.compiler.calling import evaluate
from sweep.compiler.tracing import standard_settings
from sweep.errors import InputError
from sweep.models.cancellation import without_cancellation
from sweep.models.checks import require_known
from sweep.models.jaxprs import UnreadableError, may_switch, nested, read
from sweep.models.operations import Value, compute
from sweep.models.terms import inputs


class _Parameters:
    """Parameters by name (p["r"], p.r) or in order (r, K = p)."""

    def __init__(self, values: dict[str, Array]) -> None:
        self._by_name = values

    def __getitem__(self, key: str | int | slice) -> Any:
        if not isinstance(key, str):
            return tuple(self)[key]
        require_known([key], self._by_name, "parameter", "the model's function")
        return self._by_name[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in ("get", "items", "keys", "values") and name not in self._by_name:
            return getattr(self._by_name, name)
        return self[name]

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[Array]:
        return iter(self._by_name.values())

    def __len__(self) -> int:
        return len(self._by_name)


def _flatten(parameters: _Parameters) -> tuple[Any, Any]:
    return tuple(parameters), tuple(parameters._by_name)


# So that the function may be jitted, or pass its parameters to one that is.
jax.tree_util.register_pytree_node(
    _Parameters,
    _flatten,
    lambda names, values: _Parameters(dict(zip(names, values, strict=True))),
)


class _Reading:
    """One trace of a function."""

    def __init__(self, jaxpr: Any, states: int) -> None:
        self._jaxpr, self._states = jaxpr, states

    @cached_property
    def digest(self) -> str:
        return _digest(re.sub(r" at 0x\w+", "", str(self._jaxpr)), self._jaxpr)

    @cached_property
    def terms(self) -> list[Value] | None:
        given = inputs(self._states, len(self._jaxpr.in_avals) - 1 - self._states)
        try:
            return [rate.item() for rate in read(self._jaxpr, given)]
        except UnreadableError:
            return None

    @cached_property
    def accurate(self) -> list[Value] | None:
        return self.terms and without_cancellation(self.terms)


class FunctionRates:
    """The right-hand side of a model, from a function written for one cell."""

    _reading: _Reading

    def __init__(
        self, function: Callable[..., Any], states: Sequence[str], parameters: Sequence[str]
    ) -> None:
        self._function = function
        self._states = tuple(states)
        self._parameters = tuple(parameters)
        self.uses = frozenset((*states, *parameters))
        self._point = (np.float64(1),) * (1 + len(states) + len(parameters))
        with standard_settings():
            self._inspect()

    def __call__(self, t: Array, states: Sequence[Array], parameters: Sequence[Array]) -> Any:
        if self._reading.accurate and jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            self.current_operations()
            if accurate := self._reading.accurate:
                return compute(accurate, t, states, parameters)
        # `jnp.vectorize` would not map a single lane, and leave it branches that all lanes share.
        values = jnp.broadcast_arrays(t, *states, *parameters)
        rates = jax.vmap(self._for_one_cell)(*(value.ravel() for value in values))
        return [rate.reshape(values[0].shape) for rate in rates]

    def probe(self, t: Any, states: Sequence[Any], parameters: Sequence[Any]) -> Sequence[Any]:
        values = np.array(np.broadcast_arrays(t, *states, *parameters))
        lanes = values.reshape(len(values), -1)
        rates = evaluate(lambda rows: jax.vmap(self._for_one_cell)(*rows), lanes)
        return [rate.reshape(values.shape[1:]) for rate in rates]

    def current_operations(self) -> str:
        """A digest of what the function computes now, which a global that it reads may change."""
        with standard_settings():
            jaxpr = jax.make_jaxpr(lambda *values: self._for_one_cell(*values))(*self._point)
        reading = _Reading(jaxpr, len(self._states))
        if reading.digest != self._reading.digest:
            self._reading = reading
        return reading.digest

    @property
    def terms(self) -> list[Value] | None:
        """As of the last look at the function."""
        return self._reading.terms

    @property
    def best_terms(self) -> list[Value] | None:
        return self._reading.accurate or self.terms

    @cached_property
    def fingerprint(self) -> str:
        """Stores hold this. Asking JAX for a device to lower it for would start every GPU."""
        client: Any = make_cpu_client()
        with standard_settings(), jax.default_device(client.devices()[0]):
            return _digest(self._traced.lower().as_text(), self._traced.jaxpr)

    def _for_one_cell(self, t: Array, *values: Array) -> tuple[Array, ...]:
        count = len(self._states)
        parameters = _Parameters(dict(zip(self._parameters, values[count:], strict=True)))
        result = self._function(t, jnp.stack(values[:count]), parameters)
        if isinstance(result, Mapping):
            require_known(result, self._states, "state", "the result of the model's function")
            result = [result[name] for name in self._states if name in result]
        elif result is None:
            result = []
        elif not isinstance(result, tuple | list):
            result = jnp.atleast_1d(result)
        if len(result) != count or any(jnp.size(rate) != 1 for rate in result):
            raise InputError(
                "The model's function must return one number for each state, in the order "
                f"{', '.join(self._states)}. It returned {sum(map(jnp.size, result))}."
            )
        return tuple(jnp.asarray(rate).astype(t.dtype).reshape(()) for rate in result)

    def _inspect(self) -> None:
        """Traces the function, which checks it and shows what it computes."""

        # Both are new objects each time, so that JAX cannot answer from an earlier trace.
        def rates(*values: Array) -> Any:
            return self._for_one_cell(*values)

        def rates_and_slopes(*values: Array) -> Any:
            return jax.jvp(rates, values, values)

        try:
            closed = jax.make_jaxpr(rates)(*self._point)
            self._traced = jax.jit(rates_and_slopes).trace(*self._point)
        except InputError:
            raise
        except Exception as error:
            raise InputError(_explain(error)) from error
        self._check_indices()
        self._reading = _Reading(closed, len(self._states))
        jaxpr, (self.uses_time, *_) = dce_jaxpr(closed.jaxpr, [True] * len(self._states))
        self.switching = may_switch(jaxpr)

    def _check_indices(self) -> None:
        """JAX reads an index past the end as the last one, silently, where NumPy objects."""
        state = np.ones(len(self._states))
        try:
            with np.errstate(all="ignore"):
                jax.eval_shape(
                    lambda t: self._function(
                        t, state, _Parameters(dict(zip(self._parameters, itertools.repeat(t))))
                    ),
                    1.0,
                )
        except IndexError:
            raise InputError(
                "The model's function indexes past the last state. "
                f"Count from 0, or unpack them, as in {', '.join(self._states)} = state."
            ) from None
        except Exception:
            # It may use what only JAX's arrays have, and with those it has already run.
            return


def _digest(text: str, jaxpr: Any) -> str:
    digest = hashlib.sha256(text.encode())
    # That text leaves out the values of large arrays, which are passed in as hidden arguments.
    for program in nested(jaxpr):
        inputs = [variable for step in program.eqns for variable in step.invars]
        literals = [variable.val for variable in inputs if isinstance(variable, Literal)]
        for constant in (*getattr(program, "consts", ()), *literals):
            digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest()


def _explain(error: Exception) -> str:
    if isinstance(error, jax.errors.TracerBoolConversionError):
        return (
            "The model's function uses if, and, or, min or max on a state or a parameter. "
            "Use jnp.where(condition, a, b), jnp.minimum or jnp.maximum from jax.numpy."
        )
    if isinstance(
        error, jax.errors.TracerArrayConversionError | jax.errors.ConcretizationTypeError
    ):
        return (
            "The model's function passes a state or a parameter to NumPy, math or float(). "
            "Use jax.numpy instead, as in jnp.exp(x) and jnp.array([dx, dy])."
        )
    cause = str(error).partition("\n")[0]
    return (
        f"The model's function raised {type(error).__name__}: {cause}. It is called as "
        "function(t, state, parameters), and must be written with jax.numpy."
    )
