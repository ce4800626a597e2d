"""Kernels as functions of NumPy arrays that end in a lane axis."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sweep.compiler.backends import Backend, Compiled
from sweep.compiler.graph import Kernel, Type, Unsupported


def types_of_arrays(arrays: Sequence[np.ndarray]) -> tuple[Type, ...]:
    return tuple(Type(array.shape[:-1], array.dtype.name) for array in arrays)


def array_kernel(function: Callable[..., Sequence[Any]], types: Sequence[Type]) -> Kernel:
    def on_arrays(_: Any, arrays: dict[str, Any]) -> dict[str, Any]:
        return {f"result {k}": value for k, value in enumerate(function(*arrays.values()))}

    return Kernel(on_arrays, 1, {f"array {k}": type for k, type in enumerate(types)})


def call(
    kernel: Compiled, backend: Backend, capacity: int, arrays: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Applies a compiled `array_kernel` to any number of lanes, `capacity` at a time."""
    count, (_, reads, writes) = arrays[0].shape[-1], kernel.signature
    results = [np.empty((*shape, count), dtype) for shape, dtype in writes.values()]
    tables = {
        name: backend.zeros(capacity, math.prod(type.shape))
        for name, type in kernel.signature.tables.items()
    }
    for first in range(0, count, capacity):
        rows = np.arange(min(capacity, count - first))
        for name, array in zip(reads, arrays, strict=True):
            fields = array[..., first : first + capacity].reshape(-1, len(rows))
            tables[name] = backend.write(tables[name], fields.T)
        kernel(np.zeros(1), tables, rows)
        for name, result in zip(writes, results, strict=True):
            part = result[..., first : first + capacity]
            part[...] = backend.read(tables[name], len(rows)).T.reshape(part.shape)
    return results


def evaluate(function: Callable[..., Sequence[Any]], *arrays: np.ndarray) -> list[np.ndarray]:
    """Once, keeping nothing. Unlike `jax.jit`, it seldom has to start JAX's back ends."""
    from sweep.compiler.backends.cpu import Cpu, Loaded
    from sweep.compiler.targets import build, host_target
    from sweep.compiler.tracing import trace_kernel

    kernel, lanes = array_kernel(function, types_of_arrays(arrays)), arrays[0].shape[-1]
    try:
        target = host_target()._replace(draft=True)
        return call(Loaded(build(trace_kernel(kernel), target)), Cpu(target), lanes, arrays)
    except Unsupported:
        from sweep.compiler.backends.xla import Xla

        xla = Xla.on("cpu", 0)
        return call(xla.compile(kernel, lanes), xla, lanes, arrays)
