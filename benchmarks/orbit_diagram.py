"""Time an orbit diagram of a three-state chain, from starting Python to the figure on disk.

    python -m benchmarks.orbit_diagram [--values 2000]

Cold has empty caches, so the equations are new, and warm is the same command again.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.commands import cold_and_warm
from sweep.display.tables import markdown

# Hastings and Powell's chain: an equilibrium, a cascade, and then chaos over most of the axis.
EXPERIMENT = """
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


def command(experiment: Path, store: str) -> list[str]:
    return ["-m", "sweep", "run", str(experiment), "-o", f"{store}.zarr", "--quiet"]


def cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--values", type=int, default=2000)
    values, rows = parser.parse_args().values, []
    with tempfile.TemporaryDirectory() as folder:
        experiment = Path(folder, "chain.toml")
        for way, table in WAYS.items():
            experiment.write_text(EXPERIMENT.format(values=values) + table, encoding="utf-8")
            before = cpu_seconds()
            cold, warm = cold_and_warm(partial(command, experiment))
            seconds = {"Cold (s)": cold, "Warm (s)": warm, "CPU, both (s)": cpu_seconds() - before}
            rows.append({"Peaks": way} | {name: f"{s:.1f}" for name, s in seconds.items()})
    print(markdown(rows))


if __name__ == "__main__":
    main()
