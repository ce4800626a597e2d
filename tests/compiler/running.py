"""A function of arrays with a lane axis, through the fused compiler and through XLA."""

import math

import jax
import numpy as np

from sweep.compiler.backends.cpu import Loaded
from sweep.compiler.graph import Kernel, Type
from sweep.compiler.targets import build, host_target
from sweep.compiler.tracing import trace_kernel


def traced(function, *arrays):
    def on_arrays(_, named):
        return {f"out{k}": v for k, v in enumerate(jax.tree.leaves(function(*named.values())))}

    types = {f"in{k}": Type(array.shape[:-1], array.dtype.name) for k, array in enumerate(arrays)}
    return trace_kernel(Kernel(on_arrays, 1, types))


def fused(function, *examples, width=None):
    """Compiles for arrays like the examples, with any number of lanes."""
    target = host_target()
    kernel = Loaded(
        build(traced(function, *examples), target._replace(width=width or target.width))
    )
    reads, writes = kernel.signature.reads, kernel.signature.writes

    def call(*arrays):
        count = arrays[0].shape[-1]
        rows = (np.array(array.reshape(-1, count).T, float, order="C") for array in arrays)
        tables = dict(zip(reads, rows, strict=True))
        tables |= {name: np.empty((count, math.prod(kind.shape))) for name, kind in writes.items()}
        kernel(np.zeros(1), tables, np.arange(count))
        return [tables[n].T.reshape(*shape, count).astype(t) for n, (shape, t) in writes.items()]

    return call


def by_xla(function):
    jitted = jax.jit(function)

    def call(*arrays):
        with jax.enable_x64():
            return list(map(np.asarray, jax.tree.leaves(jitted(*arrays))))

    return call


def assert_same(found, expected, rtol=0.0, atol=0.0):
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        np.testing.assert_allclose(ours.astype(float), theirs.astype(float), rtol, atol)
