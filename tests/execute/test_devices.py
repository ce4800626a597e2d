"""What can be shown of the GPU path without a GPU."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.classify.records import Limits, Stage
from sweep.classify.stages import kernels_of
from sweep.engine.devices import gpu_environment
from sweep.engine.engine import Engine
from sweep.engine.program import GPU_CAPACITY, layout_for
from sweep.execute.chunks import gpu_chunk_size
from sweep.experiment.request import build_experiment
from sweep.models.system import System
from sweep.settings import Settings
from tests.execute.sweeps import AXES, MODEL, command_after, experiment_file

# Two virtual devices stand in for GPUs. Every kernel call says where its tables were.
TWO_DEVICES = """
import jax, sys
from sweep.engine.pool import Pool
jax.config.update("jax_num_cpu_devices", 2)
devices, run = jax.devices, Pool.run
jax.devices = lambda platform: devices("cpu")
def telling(pool, *arguments):
    status = run(pool, *arguments)
    assert all(table.devices() == {pool.device} for table in pool._tables.values())
    sys.stderr.write(f"device {pool.device.id}\\n")
    return status
Pool.run = telling
"""
WIDE = 8192  # An eighth of a GPU's block, which at full width takes a core 20 seconds.
KERNELS = [(stage, "float64") for stage in Stage if stage != Stage.DONE]


@pytest.mark.parametrize(("stage", "precision"), [*KERNELS, (Stage.SETTLE, "float32")])
def test_every_kernel_lowers_for_cuda_with_no_call_to_the_host(stage, precision):
    model = sweep.load_model(MODEL)
    layout, kernel = layout_for(model, "gpu"), kernels_of(System(model), precision)[stage]
    with jax.enable_x64():
        arguments = kernel.arguments(layout, Limits.of(Settings()))
        exported = jax.export.export(kernel.over_tables(layout), platforms=["cuda"])(*arguments)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",)
    assert not re.findall(r"custom_call|callback|stablehlo\.(?:infeed|outfeed|send|recv)", text)
    assert f"{layout.lanes}xf{precision[-2:]}" in text


def test_the_batch_shape_of_a_gpu_gives_the_same_answers(uninterrupted):
    experiment = build_experiment(MODEL, AXES)
    inputs = experiment.grid.inputs(experiment.model, (slice(None),) * 2)
    layout = replace(layout_for(experiment.model, "gpu"), capacity=WIDE, lanes=WIDE)
    outcomes = Engine(experiment.model, experiment.settings, layout=layout).run(*inputs)
    np.testing.assert_array_equal(outcomes.regime, uninterrupted["regime"].values.ravel())
    np.testing.assert_allclose(outcomes.mean, uninterrupted["mean"].values.reshape(-1, 2), 1e-6)


def test_every_device_is_used(uninterrupted, tmp_path):
    arguments = experiment_file(tmp_path), "-o", tmp_path / "out.zarr", "--no-plot"
    process = command_after(TWO_DEVICES, "run", *arguments, "--device=gpu", "--chunk-size=6")
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    assert set(re.findall(r"device (\d)", errors)) == {"0", "1"}
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "out.zarr"), uninterrupted)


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
