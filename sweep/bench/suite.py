"""The trials of a benchmark, and the machine that ran them."""

import contextlib
import itertools
import json
import os
import platform
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from sweep.bench.exact import MODEL
from sweep.bench.report import draw
from sweep.bench.trial import run_trial
from sweep.compiler.cache import FOLDER_VARIABLE
from sweep.engine.cores import available_cores
from sweep.engine.devices import devices_for
from sweep.execute.resources import Resources
from sweep.experiment.axes import read_grid
from sweep.models.checks import as_integer, require_known
from sweep.paths import with_ending, writing
from sweep.versions import LIBRARIES, version_of

PRECISIONS = ("float64", "float32")
CPU_SIDES = (64, 256, 1024, 2048)
GPU_SIDES = (*CPU_SIDES, 4096)  # Sixteen full tables: enough for several GPUs.
COMPILING_SIDE = 64  # Small, so that the first run is nearly all compiling.


def benchmark(
    output: str | os.PathLike[str] | None = None,
    *,
    device: str = "auto",
    compiler: str = "auto",
    sides: Sequence[int] | None = None,
    precisions: Sequence[str] | None = None,
    cached: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Time the headline map, with every output stored, and check each label against algebra.

    Args:
        output: A .json file for the report. A .png of the same name is drawn beside it.
        device: As for `run`.
        compiler: "llvm" or "xla" times only that. "auto" also times XLA, under the key "xla".
        sides: The numbers of values on each of the two axes.
        precisions: By default, both.
        cached: Use the kernels on disk, and leave compiling untimed.
        progress: Called with a line of text before each trial.
    """
    Resources(device, compiler=compiler)
    precisions = list(dict.fromkeys(precisions or PRECISIONS))
    require_known(precisions, PRECISIONS, "precision", "the benchmark")
    chosen = sorted({as_integer(side, "A side", least=2) for side in sides or ()})
    if chosen:
        read_grid(dict.fromkeys("xy", range(chosen[-1])))
    path = None if output is None else with_ending(output, [".json"], "the report")
    hardware = describe_hardware(device)
    report: dict[str, Any] = {
        "model": MODEL,
        "hardware": hardware,
        "versions": {"python": platform.python_version()} | {n: version_of(n) for n in LIBRARIES},
        "compile_seconds": {},
        "runs": [],
    }
    _check_writable(path)
    sections = {compiler: report}
    if compiler == "auto":
        sections["xla"] = report["xla"] = {"compile_seconds": {}, "runs": []}
    for (name, section), precision in itertools.product(sections.items(), precisions):
        with tempfile.TemporaryDirectory() as empty_cache:
            variables = {} if cached else {FOLDER_VARIABLE: empty_cache}
            trial = partial(
                run_trial, precision=precision, device=device, compiler=name, variables=variables
            )
            what = f"{precision} with --compiler {name}"
            if not cached:
                progress(f"Compiling for {what}")
                cold = trial(COMPILING_SIDE)
                section["compile_seconds"][precision] = cold["first_seconds"] - cold["seconds"]
            for side in chosen or (CPU_SIDES if hardware["platform"] == "cpu" else GPU_SIDES):
                progress(f"Running {side} × {side} cells in {what}")
                kernels, run = set(Path(empty_cache).rglob("*")), trial(side)
                if kernels != set(Path(empty_cache).rglob("*")):  # The peak was the compiler's.
                    run = trial(side)
                section["runs"].append(run)
                _save(report, path)  # A trial that fails costs no earlier one.
    if path is not None:
        draw(report, path.with_suffix(".png"))
    return report


def describe_hardware(device: str) -> dict[str, Any]:
    devices, processor = devices_for(device), platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        entry = Path("/proc/cpuinfo").read_text().split("model name")[1]
        processor = entry.splitlines()[0].strip("\t :")
    return {
        "system": platform.platform(),
        "processor": processor,
        "cores": available_cores(),
        "memory_bytes": psutil.virtual_memory().total,
        "platform": devices[0].platform,
        "devices": [each.kind for each in devices],
    }


def _check_writable(path: Path | None) -> None:
    """An earlier report stays until there is a trial to replace it."""
    if path is not None:
        with writing(path):
            is_new = not path.exists()
            path.open("a").close()
            if is_new:
                path.unlink()


def _save(report: dict[str, Any], path: Path | None) -> None:
    if path is not None:
        with writing(path):
            path.write_text(json.dumps(report, indent=2) + "\n")
