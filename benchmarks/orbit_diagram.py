"""Time an orbit diagram of a three-state chain, from starting Python to the figure on disk.

    python -m benchmarks.orbit_diagram [--values 2000]

Each command has an empty cache, so the equations are new to it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sweep.display.tables import markdown

# Hastings and Powell's chain: an equilibrium, a cascade, and then chaos with windows of cycles.
EXPERIMENT = """
[model]
predators = ["y", "z"]

[model.equations]
x = "x*(1 - x) - 5*x*y/(1 + b1*x)"
y = "5*x*y/(1 + b1*x) - 0.1*y*z/(1 + 2*y) - 0.4*y"
z = "0.1*y*z/(1 + 2*y) - 0.01*z"

[model.parameters]
b1 = 3

[model.initial]
x = 0.8
y = 0.2
z = 9

[sweep]
b1 = {{ start = 2, stop = 3.2, num = {values} }}
"""
WAYS = {"stored, with `[peaks]`": "[peaks]", "found for the figure": ""}


def timed(experiment: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "chain.toml")).write_text(experiment, encoding="utf-8")
        store, cache = Path(folder, "chain.zarr"), {"SWEEP_CACHE_DIR": f"{folder}/cache"}
        command = [sys.executable, "-m", "sweep", "run", str(path), "-o", str(store), "--quiet"]
        before = os.times()
        subprocess.run(command, env=os.environ | cache, stdout=subprocess.DEVNULL, check=True)
        *_, user, system, elapsed = (b - a for a, b in zip(before, os.times(), strict=True))
    return {"Time (s)": f"{elapsed:.1f}", "CPU time (s)": f"{user + system:.1f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--values", type=int, default=2000)
    experiment, rows = EXPERIMENT.format(values=parser.parse_args().values), []
    for way, table in WAYS.items():
        rows.append({"Peaks": way} | timed(experiment + table))
        print(*rows[-1].values(), file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main()
