"""Time the engine beside its peers, in one run, with the wrong labels of each.

    python -m benchmarks.compare [WORKLOAD] [--side N] [--peers vmap,heyoka] [--rounds 5]

The engine runs the whole map and writes every output to Zarr. A peer costs the same for each
cell however many there are, so it runs a sample; reading its labels is not timed. The rounds
alternate between the methods, and the median of each counts. Timings last about as long as one
another, since a short one would more often miss the machine's slow spells.
"""

import argparse
import itertools
import os
import platform
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import sweep
from benchmarks.peers import PEERS, VMAP_BATCH, peers_named
from benchmarks.thresholds import label_tails, regime_of
from benchmarks.validate import references
from benchmarks.workloads import WORKLOADS, Workload
from sweep import Regime
from sweep.bench.exact import headline_regime
from sweep.compiler.cache import FOLDER_VARIABLE
from sweep.display.tables import markdown
from sweep.engine.cores import available_cores
from sweep.experiment import load_experiment

# Cells in a peer's sample at a horizon of 1000: some four seconds' work, as the headline map is.
SAMPLE = {"vmap(diffeqsolve)": 12288, "heyoka, batch mode": 49152, "Numba Tsit5": 16384}
SCIPY_SAMPLE = 1024  # cells times thousands of time units
CHECKED = VMAP_BATCH  # cells labelled by a long SciPy run, where algebra gives no answer
ALL_ALIVE = {"equilibrium": Regime.COEXISTENCE, "cycle": Regime.CYCLE, "chaos": Regime.CHAOS}


class Timing(NamedTuple):
    labels: np.ndarray
    seconds: float
    cells: int


def timed(action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    result = action(*arguments, **options)
    return result, time.perf_counter() - started


def true_regimes(
    name: str, model: sweep.Model, axes: dict[str, np.ndarray], cells: np.ndarray, keep: Path | None
) -> np.ndarray:
    """The regime of as many of `cells` as can be known; 0 for the others."""
    if name == "headline":
        return headline_regime(*cells.T)
    kept = keep and keep / f"{name}-{abs(hash(tuple(cells[:CHECKED].ravel())))}.npy"
    if kept and kept.exists():
        return np.pad(np.load(kept), (0, len(cells) - CHECKED))
    values = np.tile(list(model.parameters.values()), (CHECKED, 1))
    values[:, [list(model.parameters).index(axis) for axis in axes]] = cells[:CHECKED]
    truth = np.zeros(CHECKED, int)
    for cell, answer in enumerate(references(model, values)):
        if answer.dynamics in ALL_ALIVE and answer.survives is not None:
            kind = ALL_ALIVE[answer.dynamics]
            truth[cell] = regime_of(answer.survives[None], kind, WORKLOADS[name].predators)[0]
    if kept:
        np.save(kept, truth)
    return np.pad(truth, (0, len(cells) - CHECKED))


def wrong_labels(labels: np.ndarray, truth: np.ndarray) -> str:
    known = (truth > 0) & (labels < Regime.UNDECIDED)
    wrong = int((labels != truth)[known].sum())
    return f"{wrong:,} of {known.sum():,}" + (f" ({wrong / known.sum():.1%})" if wrong else "")


def time_engine(
    workload: Workload, axes: dict[str, np.ndarray], order: np.ndarray, threads: int | None
) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        result, seconds = timed(
            sweep.run, workload.experiment, axes, store=folder, threads=threads, progress=False
        )
        return Timing(result["regime"].values.ravel()[order], seconds, len(order))


def neighbouring_cells(grid: np.ndarray, count: int) -> np.ndarray:
    """Evenly spread runs of neighbours, so that a batch is as alike as in a whole map."""
    length = VMAP_BATCH if count >= 2 * VMAP_BATCH else 1
    runs = np.arange(len(grid) - len(grid) % length).reshape(-1, length)
    wanted = count // length
    spread = ((np.arange(wanted) + 0.5) / wanted * len(runs)).astype(int)
    return grid[runs[np.minimum(spread + np.arange(wanted) % 4, len(runs) - 1)].ravel()]


def peer_timer(
    peer: str, workload: Workload, horizon: float, cells: np.ndarray, checked: np.ndarray
) -> Callable[[], Timing]:
    """A function that times the peer on `cells`. Its first call compiles, and labels `checked`."""
    solver = cache(partial(PEERS[peer], workload, horizon))
    labels = cache(lambda: label_tails(solver()(checked), workload.predators))

    def time_peer() -> Timing:
        _, seconds = timed(lambda: solver()(cells))
        return Timing(labels(), seconds, len(cells))

    return time_peer


def sample_size(peer: str, horizon: float) -> int:
    least = 2 * VMAP_BATCH if peer in SAMPLE else 2 * available_cores()
    return max(SAMPLE.get(peer, SCIPY_SAMPLE) * 1000 // int(horizon), least)


def table(methods: dict[str, Callable[[], Timing]], rounds: int, truth: np.ndarray) -> str:
    first = {name: method() for name, method in methods.items()}
    later = [{name: method().seconds for name, method in methods.items()} for _ in range(rounds)]
    usual = {name: median(times[name] for times in later) for name in methods}
    speed = {name: first[name].cells / usual[name] for name in methods}
    return markdown(
        [
            {
                "Method": name,
                "Cells/s": f"{speed[name]:,.0f}" if speed[name] > 10 else f"{speed[name]:.1f}",
                "sweep is faster by": f"{speed['sweep'] / speed[name]:,.2f}×",
                "Wrong labels": wrong_labels(labels, truth[: len(labels)]),
                "Undecided": f"{(labels >= Regime.UNDECIDED).mean():.4%}",
                "Compiling (s)": f"{max(seconds - usual[name], 0):.1f}",
            }
            for name, (labels, seconds, _) in first.items()
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workload", nargs="?", default="headline", choices=WORKLOADS)
    parser.add_argument("--side", type=int, help="values on each axis, in place of the file's")
    parser.add_argument("--peers", default="vmap,heyoka,numba,scipy")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep SciPy's answers")
    options = parser.parse_args()
    os.environ[FOLDER_VARIABLE] = ""  # So that compiling is timed too.

    workload = WORKLOADS[options.workload]
    experiment = load_experiment(workload.experiment)
    axes = {
        axis.name: np.linspace(axis.values[0], axis.values[-1], options.side or len(axis.values))
        for axis in experiment.grid.axes
    }
    grid = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    order = np.random.default_rng(0).permutation(len(grid))
    truth = true_regimes(options.workload, experiment.model, axes, grid[order], options.keep)
    checkable = grid[order[: np.flatnonzero(truth)[-1] + 1]]

    methods: dict[str, Callable[[], Timing]] = {
        "sweep": partial(time_engine, workload, axes, order, None)
    }
    if options.workload == "headline":
        methods["sweep, one thread"] = partial(time_engine, workload, axes, order, 1)
    for name, horizon in itertools.product(peers_named(options.peers), workload.horizons):
        count = min(sample_size(name, horizon), len(grid))
        methods[f"{name}, T = {horizon:,.0f}"] = peer_timer(
            name, workload, horizon, neighbouring_cells(grid, count), checkable[:count]
        )

    print(f"{options.workload}, {' x '.join(str(len(values)) for values in axes.values())} cells;")
    print(f"Python {platform.python_version()}, JAX {version('jax')}, {available_cores()} cores\n")
    print(table(methods, options.rounds, truth))


if __name__ == "__main__":
    main()
