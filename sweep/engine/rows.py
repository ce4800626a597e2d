"""Named tuples of arrays that share a first axis, treated as tables."""

from typing import TypeVar

import numpy as np
from jaxtyping import Int

Table = TypeVar("Table", bound=tuple)


def pick(table: Table, rows: np.ndarray) -> Table:
    """The same rows of every array in a named tuple."""
    return type(table)(*(field[rows] for field in table))


def join(*tables: Table) -> Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def kinds_of(rows: np.ndarray) -> tuple[Int[np.ndarray, " kind"], Int[np.ndarray, " row"]]:
    """The first row of each distinct kind, and the kind of each row."""
    rows = np.ascontiguousarray(rows)
    whole = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]
