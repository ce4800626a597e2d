"""A paper's experiment files, each run once however many claims and figures use it."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import sweep

ROOT = Path(__file__).parent.parent
SERIES = "_series"  # A file named so is for `sweep simulate`, and any other for `sweep run`.


class Experiments:
    """The files of one folder of experiments/. `side` caps each range and the starts per cell."""

    def __init__(self, folder: str, side: int | None = None) -> None:
        self.folder, self.side = Path("experiments", folder), side
        self.names = sorted(path.stem for path in (ROOT / self.folder).glob("*.toml"))
        self.made: list[tuple[str, xr.Dataset]] = []
        self.result = cache(self.run)
        self.boundaries = cache(self._boundaries)

    def path(self, name: str) -> Path:
        """As a command run from the repository's root would give it."""
        return self.folder / f"{name}.toml"

    def text(self, name: str) -> str:
        return (ROOT / self.path(name)).read_text(encoding="utf-8")

    def duration(self, name: str) -> float | None:
        """That of the command in the file's opening comment, if it gives one."""
        given = re.search(r"--duration (\S+)", self.text(name))
        return float(given[1]) if given else None

    def tables(self, name: str) -> dict[str, Any]:
        tables = tomllib.loads(self.text(name))
        if self.side is not None:
            for table in (*tables.get("sweep", {}).values(), tables.get("basins", {})):
                for key in ("num", "samples"):
                    if key in table:
                        table[key] = min(table[key], self.side)
        return tables

    def run(self, name: str, axes: Mapping[str, Any] | None = None, **changes: Any) -> xr.Dataset:
        """The arguments are those of `sweep.run`."""
        self.made.append((name, sweep.run(self.tables(name), axes, progress=False, **changes)))
        return self.made[-1][1]

    def _boundaries(self, name: str) -> pd.DataFrame:
        return sweep.boundaries(self.tables(name), other=False)

    def threshold(self, name: str, kind: str) -> pd.Series:
        """The last bifurcation of that kind, along one axis, at which an attractor changes."""
        table = self.boundaries(name)
        return table[(table["kind"] == kind) & table["attractor"]].iloc[-1]
