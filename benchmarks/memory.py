"""Peak memory and time per cell as the headline map grows, with `info` and `plot` on each store.

    python -m benchmarks.memory [--sides 1000,3163]

Each command is a process of its own, with its kernels already on disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence

from benchmarks.commands import sweep_command
from sweep.display.tables import markdown

WARMING_SIDE = 512  # enough work for the kernels to be optimised
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


def measure(
    command: Sequence[str], python: str = sys.executable, variables: dict[str, str] | None = None
) -> tuple[float, float]:
    """The seconds and peak megabytes of a command."""
    started = time.perf_counter()
    with subprocess.Popen([python, *command], stdout=subprocess.DEVNULL, env=variables) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - started, usage.ru_maxrss * BYTES_PER_UNIT / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sides", default="1000,3163")
    sides = [int(side) for side in parser.parse_args().sides.split(",")]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        measure([*sweep_command(WARMING_SIDE, f"{folder}/first.zarr"), "--no-plot"])
        for side in sides:
            store = f"{folder}/{side}.zarr"
            whole, megabytes = measure([*sweep_command(side, store), "--no-plot"])
            files = (f"{root}/{name}" for root, _, names in os.walk(store) for name in names)
            row = {
                "Cells": f"{side**2:,}",
                "Whole command (s)": f"{whole:.1f}",
                "µs a cell": f"{1e6 * whole / side**2:.1f}",
                "Peak memory (MB)": f"{megabytes:,.0f}",
                "Store (MB)": f"{sum(map(os.path.getsize, files)) / 1e6:,.0f}",
            }
            for name in ("info", "plot"):
                seconds, megabytes = measure(["-m", "sweep", name, store])
                row[f"`{name}`"] = f"{seconds:.1f} s, {megabytes:,.0f} MB"
            rows.append(row)
    print(markdown(rows))


if __name__ == "__main__":
    main()
