import re
import shutil
import signal
import subprocess
import sys
import threading
from importlib.metadata import version
from pathlib import Path

import pytest
import xarray as xr

import sweep
from sweep.engine.engine import Engine
from tests.synthetic import files_in, stored


def test_run_leaves_a_store_a_summary_and_a_figure(command):
    status, out, err = command("run exp.toml -o maps/v1.2.zarr/")
    assert status == 0
    assert re.search(r"coexistence +4 +50.00%", out)
    assert "cells/s" in err
    assert xr.open_zarr("maps/v1.2.zarr")["regime"].values[:, 0].tolist() == [2, 3, 3, 4]
    assert Path("maps/v1.2.png").read_bytes().startswith(b"\x89PNG")


def test_a_changed_experiment_needs_overwrite(command):
    assert command("run exp.toml --no-plot --quiet")[::2] == (0, "")
    status, _, err = command("run exp.toml --no-plot --set initial_P=0")
    assert status == 2
    assert "initial.P is 0.5 there and 0.0 here" in err
    status, out, _ = command("run exp.toml --no-plot --set initial_P=0 --overwrite")
    assert re.search(r"predator_free +8 +100.00%", out)
    assert not Path("exp.png").exists()


def test_ctrl_c_leaves_a_store_that_resumes(command, monkeypatch):
    run, first_call = Engine.run, threading.Lock()

    def interrupt(*arguments):
        if first_call.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return run(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Engine, "run", interrupt)
        status, _, err = command("run exp.toml")
    assert status == 130
    assert "run the command again to resume" in err
    assert "Computed: 8 of 8 cells" in command("run exp.zarr --no-plot")[1]


def test_the_allee_example_shows_four_regimes(command):
    shutil.copy(Path(__file__).parents[2] / "experiments" / "allee_prey.toml", "allee.toml")
    command("run allee.toml --no-plot --set sweep.m.num=12 --set sweep.l.num=6")
    regimes = set(sweep.info("allee.zarr").regimes)
    assert regimes == {"extinction", "predator_free", "coexistence", "cycle"}


def test_info_gives_progress_and_reasons(command):
    stored("a.zarr", {"K": [200, 0.5, 2, 4]}, (2,), chunks_written=1)
    status, out, _ = command("info a.zarr")
    assert status == 0
    assert "2 of 4 cells" in out
    assert re.search(r"still_drifting +1 .*raise max_steps", out)


def test_plot_names_its_figure_after_the_store_and_variable(command):
    stored("a.zarr", {"K": [0.5, 2, 4], "r": [1, 2]})
    assert command("plot a.zarr --var mean --at state=P --at r=2")[0] == 0
    assert Path("a_mean.png").exists()


def test_models_lists_and_shows(command):
    assert all(name in command("models")[1] for name in sweep.builtin_names())
    out = command("models naji_specialist")[1]
    assert "dz/dt" in out
    assert re.search(r"sigma1 +2.5 +\w", out)


def test_a_models_words_reach_the_terminal_as_text(command):
    Path("m.toml").write_text(
        '[model]\nname = "[/red] :smile: \\u001b[2J"\nequations.x = "-x"\ninitial.x = 1\n'
    )
    assert command("models m.toml")[1].startswith("[/red] :smile:  [2J\n")


def test_simulate_prints_the_label_and_draws(command):
    status, out, _ = command("simulate rosenzweig_macarthur --set K=0.5 -o run.svg")
    assert status == 0
    assert "Regime: predator_free" in out
    assert re.search(r"P +no +0 +0 +0 +-0.333333", out)
    assert Path("run.svg").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.toml", "absent.toml"),
        ("run exp.toml --set k=1", "Did you mean 'K'"),
        ("run exp.toml -o . --overwrite", "not part of a sweep"),
        ("run exp.toml -o exp.toml --overwrite", "is a file"),
        ("run exp.toml --threads many", "--threads"),
        ("info absent.zarr", "does not exist"),
        ("plot absent.zarr --at K", "AXIS=VALUE"),
        ("models rosenzweig", "rosenzweig_macarthur"),
        ("simulate allee_prey -o run.txt", "End its name with .png"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(command, tmp_path, line, message):
    before = files_in(tmp_path)
    status, out, err = command(line)
    assert (status, out, err.count("Error:")) == (2, "", 1)
    assert message in err
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["models"]])
def test_help_imports_no_heavy_library(arguments):
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sweep", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "xarray", "matplotlib", "zarr"}


def test_every_public_name_resolves():
    assert all(getattr(sweep, name).__name__ == name for name in sweep.__all__)


def test_the_version_is_that_of_the_distribution(command):
    assert command("--version") == (0, f"sweep {version('regime-sweep')}\n", "")


def test_simulate_names_each_cell_and_says_why_one_is_undecided(command):
    status, out, _ = command("simulate exp.toml --each --set r=1 --set max_steps=100 --no-plot")
    assert status == 0
    assert "K = 0.5\nRegime: predator_free" in out
    assert re.search(r"K = 4\nRegime: undecided\n.*\nReason: .*raise max_steps", out)
