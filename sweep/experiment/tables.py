"""An axis given as a table of parameter sets: a CSV file, a DataFrame or columns written out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.experiment.csv_file import read_csv
from sweep.experiment.grid import Axis, TableAxis
from sweep.models.checks import as_number, require_known

# A result records its table in its attributes, which every reader of it loads.
MAX_ROWS = 100_000


def is_table(entry: object) -> bool:
    if isinstance(entry, Mapping):
        return "table" in entry
    is_csv = isinstance(entry, str | os.PathLike) and str(entry).lower().endswith(".csv")
    return is_csv or hasattr(entry, "columns")


def read_columns(name: str, entry: Any, folder: Path) -> dict[str, Any]:
    """The columns of a table by name, with their values not yet checked."""
    entry = entry if isinstance(entry, Mapping) else {"table": entry}
    require_known(entry, ("table", "columns"), "key", f"the axis {name}")
    source, chosen = entry["table"], entry.get("columns")
    if chosen is not None and not isinstance(chosen, list | tuple):
        raise InputError(f'columns, in the axis {name}, must be a list, as in ["r", "K"].')
    if isinstance(source, str | os.PathLike):
        return read_csv(folder / os.path.expanduser(source), chosen)
    if not isinstance(source, Mapping) and not hasattr(source, "columns"):
        raise InputError(f"table, in the axis {name}, must be a CSV file's path or a DataFrame.")
    names = list(getattr(source, "columns", source))
    require_known(chosen or (), [*map(str, names)], "column", f"the table {name}")
    return {column: source[column] for column in chosen or names}


def table_axis(name: str, columns: Mapping[str, Any]) -> TableAxis:
    lengths = {
        len(values) if isinstance(values, list | tuple) or np.ndim(values) == 1 else 0
        for values in columns.values()
    }
    if len(lengths) != 1 or not 0 < min(lengths) <= MAX_ROWS:
        raise InputError(
            f"The table {name} needs columns with distinct names and the same length, from 1 to "
            f"{MAX_ROWS:,} numbers. Give one column for each parameter."
        )
    table = []
    for column, values in columns.items():
        numbers = [
            as_number(value, f"{column}, in row {row} of the table {name},")
            for row, value in enumerate(values)
        ]
        table.append(Axis(column, np.array(numbers)))
    return TableAxis(name, np.arange(min(lengths)), table=tuple(table))
