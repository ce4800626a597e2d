"""Devices, and what can be shown of XLA's GPU path without a GPU."""

import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.compiler.backends import xla
from sweep.engine.devices import gpu_environment
from sweep.engine.engine import Engine
from sweep.engine.program import CAPACITIES, capacity_for
from sweep.engine.recipes import recipe_for
from sweep.execute.chunks import gpu_chunk_size
from sweep.experiment.request import build_experiment
from tests.engine.test_kernels import every_kernel_by_xla, formulas
from tests.execute.sweeps import AXES, MODEL, command_after, experiment_file

# Two virtual devices stand in for GPUs. Every kernel call says where its tables were.
TWO_DEVICES = """
import jax, sys
from sweep.compiler.backends import xla
from sweep.engine import program
from sweep.engine.pool import Pool
program.CAPACITIES["gpu"] = program.CAPACITIES["cpu"]  # So the first has the CPU's kernels.
jax.config.update("jax_num_cpu_devices", 2)
xla.GPU_LANES, xla.CPU_OPTIONS["xla_backend_optimization_level"] = xla.CPU_LANES, 0
devices, run = jax.devices, Pool.run
jax.devices = lambda platform: devices("cpu")
def telling(pool, *arguments):
    status = run(pool, *arguments)
    assert all(table.devices() == {pool.backend.device} for table in pool._tables.values())
    sys.stderr.write(f"device {pool.backend.device.id}\\n")
    return status
Pool.run = telling
"""
WIDE = 8192  # An eighth of a GPU's block, which at full width takes a core 20 seconds.
SETTLING = 3  # The first values of K, whose cells need one kernel.
GPU_CAPACITY = CAPACITIES["gpu"]


@every_kernel_by_xla
def test_every_kernel_lowers_for_cuda_with_no_call_to_the_host(stage, precision):
    kernel = recipe_for(formulas, stage, precision).kernel()
    with jax.enable_x64():
        _, loop, arguments = xla.over_tables(
            kernel, capacity_for(formulas.model, "gpu"), xla.GPU_LANES
        )
        exported = jax.export.export(loop, platforms=["cuda"])(*arguments)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",)
    assert not re.findall(r"custom_call|callback|stablehlo\.(?:infeed|outfeed|send|recv)", text)
    assert f"{xla.GPU_LANES}xf{precision[-2:]}" in text


@pytest.mark.slow
def test_the_batch_shape_of_a_gpu_gives_the_same_answers(uninterrupted):
    experiment, expected = build_experiment(MODEL, AXES), uninterrupted.isel(K=slice(SETTLING))
    inputs = experiment.grid.inputs(experiment.model, (slice(SETTLING), slice(None)))
    wide = xla.Xla(jax.devices("cpu")[0], WIDE)
    outcomes = Engine(experiment.model, experiment.settings).run_on(wide, (*inputs, inputs[1][:0]))
    np.testing.assert_array_equal(outcomes.regime, expected["regime"].values.ravel())
    np.testing.assert_allclose(outcomes.mean, expected["mean"].values.reshape(-1, 2), 1e-6)


@pytest.mark.slow
def test_every_device_is_used(uninterrupted, tmp_path):
    arguments = experiment_file(tmp_path), "-o", tmp_path / "out.zarr", "--no-plot"
    options = "--device=gpu", "--chunk-size=2", f"--set=sweep.K={AXES['K'][:SETTLING]}"
    process = command_after(TWO_DEVICES, "run", *arguments, *options)
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    assert set(re.findall(r"device (\d)", errors)) == {"0", "1"}
    assert errors.count("Using XLA") == 1
    expected = uninterrupted.isel(K=slice(SETTLING))
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "out.zarr"), expected, rtol=1e-9)


def test_a_script_that_hands_a_function_to_workers_starts_no_back_end_and_sets_nothing(tmp_path):
    (script := tmp_path / "script.py").write_text("""
import os, sweep, jax.numpy as jnp
from jax._src.xla_bridge import backends_are_initialized
from sweep.engine import devices

devices._jax_has_plugins = lambda: True
model = sweep.Model(function=lambda t, x, p: x * (jnp.array([2.0]) - x), initial={"x": 1})
assert not backends_are_initialized()  # A worker runs this before it is given its GPU.
if __name__ == "__main__":
    before = dict(os.environ)
    print(float(sweep.run(model, workers=1)["mean"][0]), backends_are_initialized())
    assert not before.items() ^ os.environ.items(), before.items() ^ os.environ.items()
""")
    variables = {k: v for k, v in os.environ.items() if "THREADS" not in k and "HASHSEED" not in k}
    mean, started = subprocess.check_output([sys.executable, script], env=variables).split()
    assert (float(mean), started) == (pytest.approx(2), b"False")


def test_asking_for_an_absent_gpu_says_how_to_install_one(tmp_path):
    with pytest.raises(sweep.InputError, match=r'no GPU.*pip install "jax\[cuda'):
        sweep.run(MODEL, AXES, device="gpu", store=tmp_path)
    assert not list(tmp_path.iterdir())


def test_chunks_fill_a_gpu_but_leave_none_idle():
    assert gpu_chunk_size(10**9, 4, 1, GPU_CAPACITY) == GPU_CAPACITY
    assert gpu_chunk_size(10**9, 4, 64, GPU_CAPACITY) == GPU_CAPACITY // 64
    assert gpu_chunk_size(10**6, 4, 1, GPU_CAPACITY) == 250_000


def test_local_workers_take_the_visible_gpus_in_turn(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    assert [gpu_environment(n, 2)["CUDA_VISIBLE_DEVICES"] for n in range(3)] == ["2", "5", "2"]
