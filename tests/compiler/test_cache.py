import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.compiler import cache, targets
from sweep.compiler.backends import Recipe, xla
from sweep.compiler.backends.cpu import Cpu
from sweep.compiler.backends.xla import Xla
from sweep.compiler.calling import array_kernel, call
from sweep.compiler.graph import Type
from sweep.compiler.tracing import trace_kernel
from sweep.versions import version_of
from tests.execute.sweeps import command_after, experiment_file

NO_COMPILING = """
import sys
from sweep.compiler import targets
from sweep.compiler.backends import cpu
targets.build, cpu.PATIENCE, sys.modules["jax"] = None, 1e6, None
"""


@pytest.fixture(params=["llvm", "xla"])
def doubling(request, tmp_path, monkeypatch):
    """Fetches a small kernel through an empty cache, and gives the number of builds so far."""
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path))
    builds = []

    def kernel():
        builds.append(1)
        return array_kernel(lambda x: [2 * x], [Type((), "float64")])

    def fetch():
        backend = Xla.on("cpu", 0) if request.param == "xla" else Cpu(targets.host_target())
        compiled = backend.build(Recipe("doubling", kernel, lambda: trace_kernel(kernel())), 8)
        assert call(compiled, backend, 8, [np.array([3.0])]) == [6]
        return len(builds)

    return fetch


def test_a_second_process_compiles_no_kernel(tmp_path):
    sweep.run(experiment_file(tmp_path), parameters={"r": 1.1})
    arguments = experiment_file(tmp_path), "-o", tmp_path / "out.zarr", "--set", "r=1.1"
    process = command_after(NO_COMPILING, "run", *arguments, "--no-plot", "--chunk-size=9")
    output, errors = process.communicate(timeout=300)
    assert "Computed: 48 of 48" in output, errors


def test_what_jax_may_have_loaded_from_its_own_cache_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "ours"))
    script = """
import numpy as np
from sweep.compiler.backends import Recipe, xla
from sweep.compiler.calling import array_kernel, call, Type
backend, kernel = xla.Xla.on("cpu", 0), array_kernel(lambda x: [2 * x], [Type((), "float64")])
print(*call(backend.build(Recipe("doubling", lambda: kernel, None), 8), backend, 8, [np.ones(1)]))
"""
    jaxs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for variables in (jaxs | {cache.FOLDER_VARIABLE: ""}, jaxs, {}):
        output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables)
        assert output.strip() == b"[2.]"


@pytest.mark.parametrize("change", ["models/powers.py", "compiler/exponentials.py", "version"])
def test_a_fix_reaches_a_user_who_upgrades(tmp_path, monkeypatch, change):
    package = shutil.copytree(Path(sweep.__file__).parent, tmp_path / "sweep")
    monkeypatch.setattr(cache, "__file__", str(package / "compiler" / "cache.py"))
    before = cache._environment.__wrapped__()
    if change == "version":
        monkeypatch.setattr(
            cache, "version_of", lambda name: "9" if "sweep" in name else version_of(name)
        )
    else:
        (package / change).write_text("")
    assert cache._environment.__wrapped__() != before


def test_another_processor_gets_its_own_entry(doubling, monkeypatch):
    other = targets.processor()._replace(cpu="generic")
    assert doubling() == 1
    for module in (targets, xla):
        monkeypatch.setattr(module, "processor", lambda: other)
    assert doubling() == 2


@pytest.mark.parametrize("damage", ["emptied", "cut short", "altered"])
def test_a_damaged_entry_is_rebuilt(doubling, tmp_path, damage):
    assert [doubling(), doubling()] == [1, 1]
    (entry,) = (tmp_path / "kernels").iterdir()
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content[: {"emptied": 0, "cut short": 100, "altered": None}[damage]])
    assert [doubling(), doubling()] == [2, 2]


def test_a_folder_that_others_can_write_to_is_not_used(doubling, tmp_path):
    doubling()
    (tmp_path / "kernels").chmod(0o777)
    assert doubling() == 2
