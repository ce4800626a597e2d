"""Time a map of Beddington's model beside plain iteration, at equal accuracy, in one run.

    python -m benchmarks.maps [--side 1024] [--keep DIR]

A label is who survives, and the period, chaos or an invariant circle. The true ones are those of
a million generations, on random cells. The Numba loop doubles its generations until it has no more
wrong labels than sweep has wrong and undecided ones. pynamicalsys is given as many.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import sweep
from benchmarks.compare import timed
from benchmarks.map_peers import CHAOS, CIRCLE, START, SURVIVORS, numba_loop, pynamicalsys_labels
from sweep import Dynamics
from sweep.display.tables import markdown
from sweep.engine.cores import available_cores

RANGES = {"r": (0.05, 4.0), "a": (0.5, 6.0)}
CHECKED, CHECKED_BY_PYNAMICALSYS = 8192, 256
TRUE_GENERATIONS, FEWEST_GENERATIONS = 2**20, 2**13


def labels_of(result: xr.Dataset) -> np.ndarray:
    """As the peers give them; 0 for an undecided cell."""
    kinds = {
        Dynamics.EQUILIBRIUM: 1,
        Dynamics.CYCLE: np.nan_to_num(result["period"].values),
        Dynamics.CHAOS: CHAOS,
        Dynamics.QUASIPERIODIC: CIRCLE,
    }
    kind = np.select([result["dynamics"].values == each for each in kinds], list(kinds.values()))
    return (SURVIVORS * result["survives"].sum("state").values + kind).astype(int).ravel()


def run_map(axes: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    initial = dict(zip("HP", START, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        options = {"initial": initial, "store": folder, "progress": False}
        result, seconds = timed(sweep.run, "beddington", axes, **options)
        return labels_of(result), seconds


def true_labels(cells: np.ndarray, kept: Path | None) -> np.ndarray:
    if kept and kept.exists():
        return np.load(kept)
    truth = numba_loop(cells, TRUE_GENERATIONS)
    if kept:
        np.save(kept, truth)
    return truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=1024)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the true labels")
    options = parser.parse_args()
    axes = {name: np.linspace(*ends, options.side) for name, ends in RANGES.items()}
    grid = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    chosen = np.random.default_rng(0).permutation(len(grid))[:CHECKED]
    cells = grid[chosen]
    truth = true_labels(cells, options.keep and options.keep / f"beddington-{options.side}.npy")

    # Nobody's compiling is timed.
    run_map({name: np.linspace(*ends, 192) for name, ends in RANGES.items()})
    numba_loop(cells[:4], FEWEST_GENERATIONS), pynamicalsys_labels(cells[:16], FEWEST_GENERATIONS)
    labels, seconds = run_map(axes)
    ours, speed = labels[chosen], len(grid) / seconds

    def row(method: str, found: np.ndarray, rate: float) -> dict[str, str]:
        wrong = (found != truth[: len(found)]) & (found > 0)
        return {
            "Method": method,
            "Cells/s": f"{rate:,.0f}",
            "sweep is faster by": f"{speed / rate:.1f}×",
            "Wrong labels": f"{wrong.sum()} of {len(found):,}",
            "Undecided": f"{(found == 0).sum()}",
        }

    rows, generations = [row("sweep", ours, speed)], FEWEST_GENERATIONS
    while True:
        found, seconds = timed(numba_loop, cells, generations)
        rows.append(row(f"Numba, {generations:,} generations", found, len(cells) / seconds))
        if (found != truth).sum() <= (ours != truth).sum():
            break
        generations *= 2
    # It uses one core, and is credited with scaling perfectly to all.
    found, seconds = timed(pynamicalsys_labels, cells[:CHECKED_BY_PYNAMICALSYS], generations)
    rate = available_cores() * len(found) / seconds
    print(markdown([*rows, row(f"pynamicalsys, {generations:,} generations", found, rate)]))
    print(f"\nUndecided in the whole map: {(labels == 0).mean():.3%}")


if __name__ == "__main__":
    main()
