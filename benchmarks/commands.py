"""Time whole commands, from starting Python to labels on disk, beside the peers'.

    python -m benchmarks.commands [--sides 64,1024] [--peers vmap,heyoka] [--limit 600]

Cold has empty caches, and warm is the same command again. Each peer gets its library's own disk
cache, where that works for it. A peer that would take longer than the limit, at its speed on the
smaller grid, is not run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.peers import PEERS, peers_named
from benchmarks.workloads import WORKLOADS
from sweep.bench.exact import headline_axes
from sweep.display.tables import markdown

HEADLINE = WORKLOADS["headline"]
CELLS_AT_ONCE = 16384  # so that a peer's tails fit in memory

Command = Callable[[int, str], list[str]]  # Python's arguments, from the side and the output


def run_peer(name: str, side: int, output: str) -> None:
    """What a peer's user would run."""
    from benchmarks.thresholds import label_tails

    cells = np.stack(np.meshgrid(*headline_axes(side).values(), indexing="ij"), -1).reshape(-1, 2)
    solve = PEERS[name](HEADLINE, HEADLINE.horizons[0])
    parts = np.split(cells, range(CELLS_AT_ONCE, len(cells), CELLS_AT_ONCE))
    labels = [label_tails(solve(part), HEADLINE.predators) for part in parts]
    np.save(output, np.concatenate(labels).reshape(side, side))


def sweep_command(side: int, store: str) -> list[str]:
    sizes = (f"--set=sweep.{axis}.num={side}" for axis in headline_axes(side))
    return ["-m", "sweep", "run", str(HEADLINE.experiment), "-o", store, "--quiet", *sizes]


def cold_and_warm(command_for: Callable[[str], list[str]]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        caches = ("SWEEP_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR", "XDG_CACHE_HOME")
        variables = {name: f"{folder}/{name}" for name in caches}
        variables["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        seconds = []
        for turn in ("cold", "warm"):
            command = command_for(f"{folder}/{turn}")
            if "sweep" in command:  # It has its own, and JAX's would only be written twice.
                variables.pop("JAX_COMPILATION_CACHE_DIR", None)
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, *command],
                env=os.environ | variables,
                stdout=subprocess.DEVNULL,
                check=True,
            )
            seconds.append(time.perf_counter() - started)
        return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sides", default="64,1024")
    parser.add_argument("--peers", default="vmap,heyoka,numba,scipy")
    parser.add_argument("--limit", type=float, default=1200, help="seconds for one command")
    parser.add_argument("--as-peer", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.as_peer:
        name, side, output = options.as_peer
        return run_peer(name, int(side), output)

    def peer(name: str) -> Command:
        return lambda side, out: ["-m", "benchmarks.commands", "--as-peer", name, str(side), out]

    methods: dict[str, Command] = {
        "sweep run --no-plot": lambda side, out: [*sweep_command(side, out), "--no-plot"],
        "sweep run": sweep_command,
    }
    methods |= {name: peer(name) for name in peers_named(options.peers)}
    rows = []
    for name, command in methods.items():
        row = {"Command": name}
        last: tuple[int, float] | None = None
        for side in sorted(map(int, options.sides.split(","))):
            times = ["not run"] * 2
            if name not in PEERS or last is None or expected(command, *last, side) < options.limit:
                seconds = cold_and_warm(partial(command, side))
                times, last = [f"{value:.1f}" for value in seconds], (side, seconds[1])
            row |= {f"{side} × {side}, cold (s)": times[0], f"{side} × {side}, warm (s)": times[1]}
            print(name, side, *times, file=sys.stderr)
        rows.append(row)
    print(markdown(rows))


def expected(command: Command, measured_side: int, seconds: float, side: int) -> float:
    """Only for choosing what to skip: the start-up of a tiny grid, plus the rest scaled."""
    start_up = cold_and_warm(partial(command, 2))[1]
    return start_up + max(seconds - start_up, 0) * (side / measured_side) ** 2


if __name__ == "__main__":
    main()
