"""A function of a model, applied to any number of lanes on the CPU."""

import math
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from sweep.compiler.backends import Backend, Compiled
from sweep.compiler.graph import Kernel, Type
from sweep.engine.compilers import on_best_backend
from sweep.engine.devices import CPU
from sweep.engine.recipes import recipe_of
from sweep.models import Model
from sweep.models.structure import MODELS_KEPT, Formulas

KERNELS_KEPT = 8 * MODELS_KEPT

_lock = threading.Lock()


def batched(
    function: str, model: Model, capacity: int, *constants: Any, outlined: bool = True
) -> Callable[..., list[np.ndarray]]:
    """Calls `function(system, *constants, *arrays)`, whose arrays and results end in a lane axis.

    It is named as "module:function", so that JAX is not imported once its kernel is on disk. At
    most `capacity` lanes go in one call, and a lane's result never depends on the others. An
    outline has only first derivatives by the states, so a function that takes more cannot be one.
    """
    work = function, Formulas.of(model), constants, outlined

    def on(backend: Backend, arrays: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        types = tuple(Type(array.shape[:-1], array.dtype.name) for array in arrays)
        with _lock:
            kernel = _compiled(*work, types, backend, capacity)
        count, writes = arrays[0].shape[-1], kernel.signature.writes
        results = [np.empty((*shape, count), dtype) for shape, dtype in writes.values()]
        tables = {
            name: backend.zeros(capacity, math.prod(type.shape))
            for name, type in kernel.signature.tables.items()
        }
        for first in range(0, count, capacity):
            rows = np.arange(min(capacity, count - first))
            for name, array in zip(kernel.signature.reads, arrays, strict=True):
                fields = array[..., first : first + capacity].reshape(-1, len(rows))
                tables[name] = backend.write(tables[name], fields.T)
            kernel(np.zeros(1), tables, rows)
            for name, result in zip(writes, results, strict=True):
                part = result[..., first : first + capacity]
                part[...] = backend.read(tables[name], len(rows)).T.reshape(part.shape)
        return results

    return lambda *arrays: on_best_backend(work, CPU, partial(on, arrays=arrays))


@lru_cache(KERNELS_KEPT)
def _compiled(
    function: str,
    formulas: Formulas,
    constants: tuple,
    outlined: bool,
    types: tuple[Type, ...],
    backend: Backend,
    capacity: int,
) -> Compiled:
    def kernel(system: Any) -> Kernel:
        module, name = function.split(":")
        apply = partial(getattr(import_module(module), name), system, *constants)

        def on_arrays(_: Any, arrays: dict[str, Any]) -> dict[str, Any]:
            return {f"result {k}": value for k, value in enumerate(apply(*arrays.values()))}

        return Kernel(on_arrays, 1, {f"array {k}": type for k, type in enumerate(types)})

    dtypes = ("float64",) if outlined else ()
    return backend.build(
        recipe_of(formulas, (function, constants, types), kernel, dtypes), capacity
    )
