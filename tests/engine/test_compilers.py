"""Which compiler is used, and how little a run needs before it starts."""

import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import Model
from sweep.compiler import targets
from sweep.compiler.graph import Unsupported
from sweep.engine import compilers, recipes
from sweep.engine.devices import CPU
from tests.cells import cell
from tests.execute.sweeps import AXES, MODEL, command_after, experiment_file

TELL_OF_JAX = "import atexit, sys; atexit.register(lambda: print('JAX:', 'jax' in sys.modules))"
SEVERAL_CORES = "from sweep.engine import cores; cores.available_cores = lambda: 2"
ONE_STATE = """
[model]
forcing_period = 1
equations = { x = "x*(r + cos(2*pi*t) - x)" }
parameters = { r = 1 }
initial = { x = 0.5 }
[sweep]
r = [0.5, 1]
"""


@pytest.fixture(autouse=True)
def _nothing_refused_yet(monkeypatch):
    monkeypatch.setattr(compilers, "_refused", set())
    monkeypatch.setattr(compilers, "_explained", set())


def command_output(preamble, *arguments, **variables):
    process = command_after(preamble, *arguments, env=os.environ | variables)
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return output


def test_xla_takes_a_primitive_that_llvm_lacks_and_says_so(caplog):
    def rate(t, x, p):
        return x * (jax.scipy.special.erf(p.r) - x)

    model = Model(function=rate, parameters={"r": 1}, initial={"x": 0.3})
    with pytest.raises(sweep.InputError, match=r"primitive erf.*--compiler auto"):
        sweep.run(model, compiler="llvm")
    result = sweep.run(model, {"r": [0.5, 1]}, chunk_size=1)
    np.testing.assert_allclose(
        result["mean"].values.ravel(), [0.5204998778130465, 0.8427007929497149]
    )
    assert caplog.messages == [
        "Using XLA, which is slower: the llvm compiler does not support the JAX primitive erf."
    ]


def test_a_function_of_arrays_needs_no_xla():
    competition = np.array([[1, 0.5], [0.25, 1]])

    def rates(t, x, p):
        growth = jnp.zeros(2).at[0].set(p.r).at[1].add(1)
        return x * (growth - competition @ x)

    model = Model(function=rates, parameters={"r": 1}, initial={"x": 1, "y": 1})
    np.testing.assert_allclose(
        sweep.run(model, compiler="llvm")["mean"], np.linalg.solve(competition, [1, 1])
    )


def test_each_cell_takes_its_own_way_through_a_functions_branches_and_loops():
    def rate(t, x, p):
        doubled = jax.lax.cond(p.r > 4, lambda: 2 * p.r, lambda: p.r)
        halvings = jax.lax.while_loop(
            lambda v: v[0] > 1, lambda v: (v[0] / 2, v[1] + 1), (p.r, 0.0)
        )
        return x * (doubled + 100 * halvings[1] - x)

    model, r = Model(function=rate, parameters={"r": 1}, initial={"x": 1}), np.arange(1.0, 10)
    found = sweep.run(model, {"r": r}, compiler="llvm")["mean"].values.ravel()
    np.testing.assert_allclose(found, np.where(r > 4, 2 * r, r) + 100 * np.ceil(np.log2(r)))


def test_many_linked_patches_need_no_xla():
    names = [f"x{k}" for k in range(14)]
    ring = zip(names, np.roll(names, 1), np.roll(names, -1), strict=True)
    equations = {x: f"{x}*(r - {x}) + {left} + {right} - 2*{x}" for x, left, right in ring}
    model = Model(equations=equations, parameters={"r": 1}, initial=dict.fromkeys(names, 0.5))
    result = sweep.run(model, {"r": [-0.25, 2]}, compiler="llvm")
    np.testing.assert_allclose(result["mean"], np.outer([0, 2], np.ones(14)))
    np.testing.assert_allclose(result["invasion_rate"][0], -0.25)


def test_asking_for_xla_builds_nothing_else(uninterrupted, monkeypatch):
    monkeypatch.setattr(compilers, "fused_backend", None)
    found = sweep.run(MODEL, AXES, compiler="xla")
    xr.testing.assert_allclose(found, uninterrupted, rtol=1e-4)
    xr.testing.assert_identical(sweep.run(MODEL, AXES, compiler="xla", chunk_size=5), found)


def test_an_old_processor_or_another_makers_gpu_is_left_to_xla(monkeypatch):
    old = targets.Target("x86_64-unknown-linux-gnu", "nehalem", "+sse4.2,-avx2,-fma", 4)
    monkeypatch.setattr(targets, "processor", lambda: old)
    with pytest.raises(Unsupported, match="neither AVX2 nor NEON"):
        compilers.fused_backend(CPU)
    with pytest.raises(Unsupported, match="MI300, which is not NVIDIA's"):
        compilers.fused_backend(CPU._replace(platform="gpu", kind="MI300"))


def test_an_edit_to_the_equations_traces_only_them(tmp_path, monkeypatch):
    def logistic(text):
        return cell(Model(equations={"x": text}, parameters={"K": 3}, initial={"x": 1})).mean[0]

    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path))
    assert logistic("x*(K - x)*1.0") == pytest.approx(3)
    monkeypatch.setattr(recipes, "_outline", lambda *_: pytest.fail("traced again"))
    assert logistic("x*(2*K - x)*1.0") == pytest.approx(6)


def test_a_function_that_changes_is_compiled_again():
    capacity = [2.0]
    model = Model(function=lambda t, x, p: x * (capacity[0] - x), initial={"x": 1})
    assert cell(model).mean[0] == pytest.approx(2)
    capacity[0] = 5.0
    assert cell(model).mean[0] == pytest.approx(5)


def test_a_command_traces_in_another_process_and_then_needs_no_jax(tmp_path):
    (path := tmp_path / "forced.toml").write_text(ONE_STATE)
    variables = {"SWEEP_CACHE_DIR": str(tmp_path / "cache"), "JAX_DEBUG_NANS": "1"}
    no_process = "import subprocess; subprocess.Popen = None"
    for name, preamble in (("cold", SEVERAL_CORES), ("warm", no_process)):
        arguments = "run", path, "-o", tmp_path / f"{name}.zarr", "--no-plot"
        assert "JAX: False" in command_output(f"{TELL_OF_JAX}\n{preamble}", *arguments, **variables)
        means = xr.open_zarr(tmp_path / f"{name}.zarr")["mean"].values.ravel()
        np.testing.assert_allclose(means, [0.5, 1], 1e-4)


def test_if_that_process_fails_the_command_traces_for_itself(tmp_path):
    broken = f"{SEVERAL_CORES}\nfrom sweep.engine import ahead; ahead._PROGRAM = 'print(1)'"
    arguments = (
        experiment_file(tmp_path),
        "-o",
        tmp_path / "out.zarr",
        "--set",
        "K=0.5",
        "--no-plot",
    )
    output = command_output(f"{TELL_OF_JAX}\n{broken}", "run", *arguments, SWEEP_CACHE_DIR="")
    assert "predator_free" in output
    assert "JAX: True" in output


@pytest.mark.parametrize("compiler", ["llvm", "xla"])
def test_jaxs_debugging_aids_neither_break_a_run_nor_change(compiler, uninterrupted):
    aids = {"debug_nans": True, "debug_infs": True, "numpy_rank_promotion": "raise"}
    before, variables = (
        {name: getattr(jax.config, f"jax_{name}") for name in aids},
        dict(os.environ),
    )
    try:
        for name, value in aids.items():
            jax.config.update(f"jax_{name}", value)
        found = sweep.run(MODEL, AXES, compiler=compiler)
        assert {name: getattr(jax.config, f"jax_{name}") for name in aids} == aids
    finally:
        for name, value in before.items():
            jax.config.update(f"jax_{name}", value)
    xr.testing.assert_equal(found["regime"], uninterrupted["regime"])
    assert dict(os.environ) == variables
