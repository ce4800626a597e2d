"""The CUDA path, as far as it goes without a GPU."""

import sys
from functools import partial

import jax
import pytest
import xarray as xr

import sweep
from sweep.compiler import targets
from sweep.compiler.backends import cuda, xla
from sweep.engine import compilers, devices, program
from sweep.engine.devices import Device
from sweep.engine.pool import Pool
from sweep.execute import threads
from tests.cells import LOGISTIC, SPRAYED
from tests.engine import stand_in_driver
from tests.execute.sweeps import AXES, MODEL

GPUS = [Device("gpu", number, "stand-in", number) for number in range(2)]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return stand_in_driver.install(tmp_path_factory.mktemp("driver"))


@pytest.fixture
def driver(installed, monkeypatch):
    """Two GPUs, on which nothing has been built. XLA's GPU is the CPU."""

    def as_text(recipe, target):
        traced = recipe.traced()
        return targets.Binary(traced.signature, targets.module_text(traced, target)[0].encode(), 0)

    for module in (devices, threads):
        monkeypatch.setattr(
            module, "devices_for", lambda name: [devices.CPU] if name == "cpu" else GPUS
        )
    monkeypatch.setattr(cuda, "binary_for", as_text)
    monkeypatch.setattr(xla.Xla, "on", lambda *_: xla.Xla(jax.devices("cpu")[0], xla.CPU_LANES))
    monkeypatch.setitem(program.CAPACITIES, "gpu", program.CAPACITIES["cpu"])
    monkeypatch.setattr(compilers, "_refused", set())
    monkeypatch.setattr(compilers, "_explained", set())
    program._program.cache_clear()
    cuda.cuda_on.cache_clear()
    installed.launches.clear()
    return installed


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_every_gpu_gives_the_cpus_answer_with_one_launch_a_stage(driver, monkeypatch, precision):
    options, calls, run = {"settings": {"precision": precision}, "compiler": "llvm"}, [], Pool.run
    expected = sweep.run(MODEL, AXES, device="cpu", **options)
    monkeypatch.setattr(Pool, "run", lambda *a: (calls.append(a[0].backend), run(*a))[1])
    xr.testing.assert_identical(sweep.run(MODEL, AXES, device="gpu", **options), expected)
    assert set(driver.launches) == {0, 1}
    assert driver.launches.total() == sum(isinstance(backend, cuda.Cuda) for backend in calls)


@pytest.mark.parametrize(
    ("model", "axes"),
    [(LOGISTIC, {"a": [0.9, 1.2, 2, 2.6, 3.5, 4.5]}), (SPRAYED, {"q": [0.1, 0.5], "d": [0.5, 3]})],
    ids=["map", "pulses"],
)
@pytest.mark.parametrize("compiler", ["llvm", pytest.param("xla", marks=pytest.mark.slow)])
def test_jumps_give_the_cpus_answer(driver, model, axes, compiler):
    expected = sweep.run(model, axes, device="cpu", compiler="llvm")
    found = sweep.run(model, axes, device="gpu", compiler=compiler)
    assert bool(driver.launches) == (compiler == "llvm")
    xr.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("wrong numbers", "cells differ from the CPU's"),
        ("failed launch", "cuLaunchKernel fails with CUDA_ERROR_LAUNCH_FAILED"),
        ("no bindings", "pip install cuda-bindings"),
    ],
)
def test_any_failure_is_told_and_xla_takes_over(driver, monkeypatch, caplog, fault, message):
    if fault == "wrong numbers":  # Only where cycles are measured, which the first stage never is.
        half, more = "0x3fe0000000000000", "0x3fe0100000000000"
        monkeypatch.setattr(
            driver, "edit", lambda t: t.replace(half, more) if "%table3" in t else t
        )
    elif fault == "failed launch":
        monkeypatch.setattr(driver, "status", stand_in_driver.LAUNCH_FAILED)
    else:
        monkeypatch.setitem(sys.modules, "cuda.bindings", None)
    # With wrong numbers a cycle never closes, and so would spend the whole default budget.
    run = partial(sweep.run, MODEL, AXES, settings={"max_steps": 20_000})
    found = run(device="gpu", threads=1, chunk_size=48)
    (warning,) = caplog.messages
    assert "Using XLA" in warning
    assert message in warning
    xr.testing.assert_identical(found, run(device="cpu", compiler="xla"))
    with pytest.raises(sweep.InputError, match=message):
        run(device="gpu", compiler="llvm")
