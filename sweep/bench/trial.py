"""One size and precision, measured in a process of its own so that its peak memory is its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import sweep
from sweep.bench.exact import MODEL, headline_axes, headline_regime
from sweep.compiler.backends.cuda import cuda_on
from sweep.engine.compilers import has_fallen_back
from sweep.engine.devices import CPU, Device, devices_for
from sweep.errors import InputError
from sweep.store.blocks import tile

RUNS = 3  # The first loads or compiles kernels. The best of the others counts.
_CELLS_CHECKED_AT_ONCE = 2**20


def run_trial(
    side: int, precision: str, device: str, compiler: str, variables: dict[str, str]
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:  # A killed trial cannot remove its own stores.
        finished = subprocess.run(
            [sys.executable, "-m", __name__, str(side), precision, device, compiler],
            env=os.environ | variables | {"TMPDIR": scratch},
            capture_output=True,
            text=True,
        )
    if finished.returncode:
        cause = (finished.stderr.strip() or f"status {finished.returncode}").splitlines()[-1]
        raise InputError(f"The run of {side} × {side} cells in {precision} stopped: {cause}")
    return json.loads(finished.stdout.splitlines()[-1])


def peak_memory() -> int:
    """The most resident memory, in bytes, that this process has had."""
    if sys.platform == "linux":  # getrusage would count the parent's from before the exec.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def count_errors(regime: Any) -> dict[str, int]:
    """How many labels of a headline map differ from algebra's, and how many give no verdict."""
    wrong = undecided = 0
    rows = max(_CELLS_CHECKED_AT_ONCE // regime.shape[1], 1)
    for block in tile(regime.shape, (rows, regime.shape[1])):
        part = regime[block]
        labels = part.values
        truth = headline_regime(part["sigma1"].values[:, None], part["sigma2"].values)
        no_verdict = np.isin(labels, [sweep.Regime.UNDECIDED, sweep.Regime.FAILED])
        wrong += int(np.sum((labels != truth) & ~no_verdict))
        undecided += int(np.sum(no_verdict))
    return {"wrong": wrong, "undecided": undecided}


def _peak_on(device: Device, compiler: str) -> int:
    if device == CPU:
        return 0
    if compiler == "llvm":
        return cuda_on(device.cuda_ordinal).peak_bytes
    from sweep.compiler.backends.xla import jax_devices

    return (jax_devices("gpu")[device.number].memory_stats() or {}).get("peak_bytes_in_use", 0)


def _measure(side: int, precision: str, device: str, compiler: str) -> dict[str, Any]:
    devices, seconds = devices_for(device), []
    import_module("sweep.execute.run")  # Its import is not compiling, though JAX's is.

    axes, settings = headline_axes(side), {"precision": precision}
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as store:
            started = time.perf_counter()
            result = sweep.run(
                MODEL,
                axes,
                settings=settings,
                store=store,
                device=device,
                compiler=compiler,
                progress=False,
            )
            seconds.append(time.perf_counter() - started)
            if len(seconds) == RUNS:  # Checking takes memory too, so it comes last.
                memory, errors = peak_memory(), count_errors(result["regime"])
    used = "xla" if compiler == "xla" or has_fallen_back() else "llvm"
    return {
        "compiler": used,
        "precision": precision,
        "side": side,
        "cells": side**2,
        "first_seconds": seconds[0],
        "seconds": min(seconds[1:]),
        "cells_per_second": side**2 / min(seconds[1:]),
        "peak_memory_bytes": memory,
        "peak_device_memory_bytes": max(_peak_on(each, used) for each in devices) or None,
        **errors,
    }


if __name__ == "__main__":
    try:
        print(json.dumps(_measure(int(sys.argv[1]), *sys.argv[2:])))
    except InputError as error:
        sys.exit(" ".join(str(error).split()))
