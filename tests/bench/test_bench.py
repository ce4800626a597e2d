import json
from pathlib import Path

import pytest
import xarray as xr

import sweep
from sweep.bench import suite
from sweep.bench.exact import headline_axes, headline_regime
from sweep.bench.report import machine, table
from sweep.bench.trial import count_errors, run_trial
from sweep.cli import main


def test_the_command_gives_a_table_a_report_and_a_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["bench", "--side", "8", "--precision", "float64", "--cached", "--compiler", "llvm"])
    assert "| llvm | float64 | 8 × 8 |" in capsys.readouterr().out
    report = json.loads((tmp_path / "bench.json").read_text())
    (run,) = report["runs"]
    assert (run["cells"], run["wrong"], run["undecided"]) == (64, 0, 0)
    assert 5e7 < run["peak_memory_bytes"] < report["hardware"]["memory_bytes"]
    assert (tmp_path / "bench.png").read_bytes().startswith(b"\x89PNG")


def test_each_compiler_and_precision_compiles_into_an_empty_cache_of_its_own(monkeypatch):
    caches = []

    def trial(side, precision, device, compiler, variables):
        caches.append(variables["SWEEP_CACHE_DIR"])
        return {"first_seconds": 30 if compiler == "xla" else 9, "seconds": 2}

    monkeypatch.setattr(suite, "run_trial", trial)
    report = sweep.benchmark(sides=[8])
    assert report["compile_seconds"] == {"float64": 7, "float32": 7}
    assert report["xla"]["compile_seconds"] == {"float64": 28, "float32": 28}
    assert caches[::2] == caches[1::2]
    assert len(set(caches)) == 4


def test_wrong_labels_are_told_from_undecided_ones():
    axes = headline_axes(5)
    regime = xr.DataArray(headline_regime(axes["sigma1"][:, None], axes["sigma2"]), axes)
    regime[0, :3] = [sweep.Regime.CHAOS, sweep.Regime.UNDECIDED, sweep.Regime.FAILED]
    assert count_errors(regime) == {"wrong": 1, "undecided": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sides": [1]}, "at least 2"),
        ({"sides": [10**6]}, "1,000,000,000,000 cells"),
        ({"precisions": ["float16"]}, "float16"),
        ({"compiler": "gcc"}, "Unknown compiler 'gcc'"),
        ({"device": "gpu"}, "JAX finds no GPU"),
        ({"output": "bench.txt"}, "with .json"),
        ({"output": "file/bench.json"}, "Cannot write"),
    ],
)
def test_bad_input_runs_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(suite, "run_trial", None)
    (tmp_path / "file").touch()
    with pytest.raises(sweep.InputError, match=message):
        sweep.benchmark(**arguments)


@pytest.mark.parametrize("earlier", [{}, {"bench.json": "kept"}])
def test_stopping_before_the_first_trial_ends_changes_no_file(tmp_path, monkeypatch, earlier):
    def trial(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(suite, "run_trial", trial)
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(KeyboardInterrupt):
        sweep.benchmark(tmp_path / "bench.json")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == earlier


def test_a_trial_that_stops_gives_its_cause_in_one_line():
    with pytest.raises(sweep.InputError, match=r"8 × 8 cells in float64 stopped: JAX finds no GPU"):
        run_trial(8, "float64", "gpu", "auto", {"JAX_PLATFORMS": "cpu"})


def test_a_report_from_gpus_names_them_and_their_memory():
    run = {
        "compiler": "llvm",
        "precision": "float32",
        "side": 2,
        "seconds": 1,
        "cells_per_second": 4,
        "wrong": 0,
    }
    run |= {"undecided": 0, "peak_memory_bytes": 1e6, "peak_device_memory_bytes": 7e6}
    hardware = {"processor": "P", "cores": 1, "platform": "gpu", "devices": ["G", "G"]}
    report = {"hardware": hardware, "versions": {"jax": "0"}, "compile_seconds": {}, "runs": [run]}
    assert machine(report) == "P, 1 cores; 2 × G; JAX 0"
    assert "| not timed | 1 | 7 |" in table(report)


def test_a_trial_that_had_to_compile_is_run_again(monkeypatch):
    def trial(side, precision, device, compiler, variables):
        kernel = Path(variables["SWEEP_CACHE_DIR"], f"for-{side}")
        compiled = not kernel.exists()
        kernel.touch()
        return {"first_seconds": 9, "seconds": 2, "compiled": compiled}

    monkeypatch.setattr(suite, "run_trial", trial)
    assert [run["compiled"] for run in sweep.benchmark(sides=[8])["runs"]] == [False, False]
