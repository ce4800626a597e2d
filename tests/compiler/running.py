"""A function of arrays with a lane axis, through the fused compiler and through XLA."""

import jax
import numpy as np

from sweep.compiler.backends.cpu import Cpu, Loaded
from sweep.compiler.backends.xla import CPU_OPTIONS
from sweep.compiler.calling import array_kernel, call, types_of_arrays
from sweep.compiler.targets import build, host_target
from sweep.compiler.tracing import trace_kernel


def traced(function, *arrays):
    return trace_kernel(
        array_kernel(lambda *a: jax.tree.leaves(function(*a)), types_of_arrays(arrays))
    )


def fused(function, *examples):
    """Compiles for arrays like the examples."""
    kernel = Loaded(build(traced(function, *examples), host_target()))
    return lambda *arrays: call(kernel, Cpu(host_target()), arrays[0].shape[-1], arrays)


def by_xla(function):
    jitted = jax.jit(function, compiler_options=CPU_OPTIONS)

    def run(*arrays):
        with jax.enable_x64():
            return list(map(np.asarray, jax.tree.leaves(jitted(*arrays))))

    return run


def assert_same(found, expected, rtol=0.0, atol=0.0):
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        np.testing.assert_allclose(ours.astype(float), theirs.astype(float), rtol, atol)
