"""Time this checkout beside an earlier release, in one run, taking turns.

    python -m benchmarks.release [cold] [warm] [validation] [memory] [--release 1c1de1b]

`cold` times whole commands with empty caches. `warm` times `sweep.run` into a store, with the
kernels on disk; `validation` does so in memory, on the sets of `benchmarks.validate`. Both sides
use this Python and its libraries, and `--also` adds this checkout's `cold` times under another.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.equations import PARAMETERS
from benchmarks.memory import measure
from benchmarks.validate import draw
from sweep import load_model
from sweep.display.tables import markdown

CHECKOUT = Path(__file__).parent.parent
SETS = 200

# Only the public API, which both sides have. The first run compiles, and does not count.
TIMED_RUN = """
import sys, tempfile, time, sweep
for experiment in sys.argv[2:]:
    with tempfile.TemporaryDirectory() as store:
        started = time.perf_counter()
        sweep.run(experiment, store=store if sys.argv[1] == "store" else None)
        print(time.perf_counter() - started)
"""


class Side(NamedTuple):
    package: Path
    cache: Path
    python: str = sys.executable

    def variables(self) -> dict[str, str]:
        return os.environ | {"PYTHONPATH": str(self.package), "SWEEP_CACHE_DIR": str(self.cache)}

    def command(self, experiment: Path, *options: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as out:
            arguments = "-P", "-m", "sweep", "run", str(experiment), "-o", f"{out}/a.zarr", "-q"
            return measure([*arguments, *options], self.python, self.variables())

    def cold(self, experiment: Path) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return self._replace(cache=Path(empty)).command(experiment)[0]

    def warm(self, first: Path, timed: Path, rounds: int, where: str = "store") -> float:
        command = [self.python, "-P", "-c", TIMED_RUN, where, str(first), *[str(timed)] * rounds]
        return median(
            map(float, subprocess.check_output(command, env=self.variables()).split()[1:])
        )


def competitors(count: int) -> str:
    """Lotka and Volterra's, with random coefficients, over one growth rate and their strength."""
    random = np.random.default_rng(0)
    matrix, lines = random.uniform(0, 4 / count, (count, count)), ["[model.equations]"]
    for i, row in enumerate(matrix):
        others = " + ".join(f"{a:.4f}*x{j}" for j, a in enumerate(row) if j != i)
        growth = f"{random.uniform(0.8, 1.2):.3f}" if i else "r"
        lines.append(f'x{i} = "x{i}*({growth} - x{i} - c*({others}))"')
    lines += ["[model.parameters]", "r = 1", "c = 1", "[model.initial]"]
    lines += [f"x{i} = 0.1" for i in range(count)]
    axes = "r = { start = 0.2, stop = 2, num = 32 }", "c = { start = 0.1, stop = 1.5, num = 32 }"
    return "\n".join([*lines, "[sweep]", *axes])


def resized(name: str, side: int) -> str:
    text = (CHECKOUT / "experiments" / f"{name}.toml").read_text()
    return text.replace("num = 1024", f"num = {side}").replace("num = 256", f"num = {side}")


def written(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text)
    return folder / name


def row(name: str, before: float, now: float, unit: str = "s") -> dict[str, str]:
    return {
        "Case": name,
        f"Release ({unit})": f"{before:.3g}",
        f"Now ({unit})": f"{now:.3g}",
        "Ratio": f"{before / now:.1f}×",
    }


def cold(old: Side, new: Side, folder: Path, also: str | None) -> Iterator[dict[str, str]]:
    for name, text in {
        "`sweep new`, 64 × 64": (CHECKOUT / "sweep/experiment/starter.toml").read_text(),
        "`hastings_powell`, 32 × 32": resized("hastings_powell", 32),
        "8 competitors, 32 × 32": competitors(8),
        "20 competitors, 32 × 32": competitors(20),
    }.items():
        path, sides = (
            written(folder, "cold.toml", text),
            [new, *([new._replace(python=also)] if also else [])],
        )
        # The short runs lie on both sides of the long one, since the machine's speed drifts.
        earlier, before = [side.cold(path) for side in sides], old.cold(path)
        now = np.mean([earlier, [side.cold(path) for side in sides]], axis=0)
        yield row(name, before, now[0]) | ({"Other Python (s)": f"{now[1]:.3g}"} if also else {})


def warm(old: Side, new: Side, folder: Path) -> Iterator[dict[str, str]]:
    for name, side, small, rounds in (("headline", 1024, 512, 2), ("hastings_powell", 256, 24, 1)):
        first, path = (written(folder, f"{n}.toml", resized(name, n)) for n in (small, side))
        earlier, before, later = (each.warm(first, path, rounds) for each in (new, old, new))
        yield row(f"`{name}`, {side} × {side}", before, (earlier + later) / 2)


def validation(old: Side, new: Side, folder: Path) -> Iterator[dict[str, str]]:
    for name in PARAMETERS:
        values, defaults = draw(model := load_model(name), SETS, seed=0), model.parameters
        np.savetxt(
            folder / "sets.csv", values, delimiter=",", header=",".join(defaults), comments=""
        )
        path = written(
            folder, "sets.toml", f'model = "{name}"\n[sweep]\nset = {{ table = "sets.csv" }}'
        )
        yield row(f"`{name}`", old.warm(path, path, 5, "memory"), new.warm(path, path, 5, "memory"))


def memory(old: Side, new: Side, folder: Path) -> Iterator[dict[str, str]]:
    first, path = (written(folder, f"{n}.toml", resized("headline", n)) for n in (512, 3163))
    peaks = [[side.command(each, "--no-plot")[1] for each in (first, path)] for side in (old, new)]
    yield row("Peak memory at ten million cells", peaks[0][1], peaks[1][1], "MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["cold", "warm", "validation", "memory"])
    parser.add_argument("--release", default="1c1de1b", help="a commit")
    parser.add_argument("--also", metavar="PYTHON", help="another, with the same dependencies")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the release's kernels")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.check_output(
            ["git", "archive", options.release, "sweep"], cwd=CHECKOUT
        )
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        old, new = (
            Side(folder / "release", options.keep or folder / "old"),
            Side(CHECKOUT, folder / "new"),
        )
        for python, package in (
            (old.python, old.package),
            (new.python, CHECKOUT),
            (options.also, CHECKOUT),
        ):
            if python:  # As pip would have.
                subprocess.check_call([python, "-m", "compileall", "-q", package / "sweep"])
        parts = {
            "cold": cold(old, new, folder, options.also),
            "warm": warm(old, new, folder),
            "validation": validation(old, new, folder),
            "memory": memory(old, new, folder),
        }
        for part in options.parts:
            print(f"{part}\n\n{markdown(list(parts[part]))}\n", flush=True)


if __name__ == "__main__":
    main()
