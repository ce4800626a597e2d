"""Tables of equilibria and of boundaries, as CSV files."""

import os
from pathlib import Path

import pandas as pd

from sweep.errors import InputError
from sweep.paths import writing


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Every number keeps all its digits."""
    with writing(path):
        table.to_csv(path, index=False)


def read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Only an empty cell is missing, so a population called NA or nan keeps its name."""
    try:
        with Path(path).expanduser().open(encoding="utf-8-sig") as file:
            return pd.read_csv(file, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not a CSV table"
        raise InputError(
            f"Cannot read {path}: {cause}. Give the file that `sweep boundaries -o` wrote."
        ) from error
