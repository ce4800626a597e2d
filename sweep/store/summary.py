"""What a result holds and how far it has got."""

import os
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from sweep.store.blocks import tile
from sweep.store.reading import open_result, reporting_damage
from sweep.store.schema import flag_names, name_in


@dataclass(frozen=True)
class Summary:
    model: str
    axes: dict[str, xr.DataArray]
    regimes: dict[str, int]
    """The number of cells in each regime that occurs, `pending` included."""
    reasons: dict[str, int]
    """The number of undecided or failed cells for each reason that occurs."""
    attractors: dict[int, int] = field(default_factory=dict)
    """With basins: the number of computed cells with each count of attractors."""
    persistent: dict[str, int] = field(default_factory=dict)
    """With persistence: the number of cells with each verdict."""
    persistence_reasons: dict[str, int] = field(default_factory=dict)
    """And of those that are not `yes`, the number for each reason."""
    loops: dict[int, int] = field(default_factory=dict)
    """The number of cycles with each count of loops."""

    @property
    def cells(self) -> int:
        return sum(self.regimes.values())

    @property
    def computed(self) -> int:
        return self.cells - self.regimes.get("pending", 0)


def info(result: xr.Dataset | str | os.PathLike[str]) -> Summary:
    """Count the labels of a dataset or a store, finished or not, one chunk at a time."""
    dataset = open_result(result)
    regimes, reasons, persistent, persistence_reasons = (
        _count_labels(dataset[name]) if name in dataset else {}
        for name in ("regime", "reason", "persistent", "persistence_reason")
    )
    reasons.pop("none", None)
    persistence_reasons.pop("none", None)
    attractors = _count(dataset["attractors"]) if "attractors" in dataset else Counter()
    attractors[0] -= regimes.get("pending", 0)
    loops = _count(dataset[name]) if (name := name_in(dataset, "loops")) else Counter()
    return Summary(
        model=dataset.attrs.get("model", ""),
        axes={str(dim): dataset[dim] for dim in dataset["regime"].dims},
        regimes=regimes,
        reasons=reasons,
        attractors={found: cells for found, cells in sorted(attractors.items()) if cells > 0},
        persistent=persistent,
        persistence_reasons=persistence_reasons,
        loops={found: cells for found, cells in sorted(loops.items()) if found and cells},
    )


def _count_labels(values: xr.DataArray) -> dict[str, int]:
    counts = _count(values)
    return {name: counts[code] for code, name in flag_names(values).items() if counts[code]}


def _count(values: xr.DataArray) -> Counter[int]:
    chunks = values.encoding.get("preferred_chunks", {})
    chunk_shape = [chunks.get(dim, max(size, 1)) for dim, size in values.sizes.items()]
    counts: Counter[int] = Counter()
    for block in tile(values.shape, chunk_shape):
        with reporting_damage():
            codes = values.variable[block].values.ravel()
        counts.update(dict(enumerate(np.bincount(codes).tolist())))
    return counts
