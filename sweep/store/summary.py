"""What a result holds and how far it has got."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Int

from sweep.display.outcomes import FACES, Outcome, distinct_outcomes, outcome_names
from sweep.labels import Dynamics
from sweep.store.blocks import Block, tile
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
    faces: dict[str, dict[str, int]] = field(default_factory=dict)
    """For `predator_free`, `prey_free` and `partial`: the number of cells with each set of
    survivors and kind of attractor, as in {"partial": {"R + N": 40, "R + P, cycle": 24}}."""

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
        faces=_count_faces(dataset),
    )


def recorded_model(dataset: xr.Dataset) -> dict[str, Any]:
    """The [model] table of a result, which is empty if the result has lost its attributes."""
    return json.loads(dataset.attrs.get("experiment", "{}")).get("model", {})


def outcomes_in(
    dataset: xr.Dataset, spell: Callable[[str], str] = str
) -> tuple[list[Outcome], Int[np.ndarray, "*cell"]]:
    """The `distinct_outcomes` of a result. One that is cut down to some states names none."""
    regime = dataset["regime"]
    states = dataset["state"].values.tolist() if "state" in dataset.dims else []
    if "survives" not in dataset or {*recorded_model(dataset).get("initial", ())} - {*states}:
        states = []
    with reporting_damage():
        codes = regime.values
        dynamics = np.full(codes.shape, Dynamics.EQUILIBRIUM, np.uint8)
        survives = np.zeros((*codes.shape, len(states)), bool)
        if np.isin(codes, FACES).any():
            if "dynamics" in dataset:
                dynamics = dataset["dynamics"].transpose(*regime.dims).values
            if states:
                survives = dataset["survives"].transpose(*regime.dims, "state").values
    return distinct_outcomes(codes, dynamics, survives, [spell(state) for state in states])


def _count_faces(dataset: xr.Dataset) -> dict[str, dict[str, int]]:
    counts: Counter[Outcome] = Counter()
    for block in _chunks(dataset["regime"]):
        part = dataset.isel(dict(zip(dataset["regime"].dims, block, strict=True)))
        outcomes, places = outcomes_in(part)
        counts.update(dict(zip(outcomes, np.bincount(places.ravel()).tolist(), strict=True)))
    found = [outcome for outcome in counts if outcome.regime in FACES]
    found.sort(key=lambda outcome: (-counts[outcome], outcome))
    faces: dict[str, dict[str, int]] = {}
    for outcome, name in zip(found, outcome_names(found), strict=True):
        faces.setdefault(outcome.regime.name.lower(), {})[name] = counts[outcome]
    return faces


def _count_labels(values: xr.DataArray) -> dict[str, int]:
    counts = _count(values)
    return {name: counts[code] for code, name in flag_names(values).items() if counts[code]}


def _chunks(values: xr.DataArray) -> Iterator[Block]:
    chunks = values.encoding.get("preferred_chunks", {})
    chunk_shape = [chunks.get(dim, max(size, 1)) for dim, size in values.sizes.items()]
    return tile(values.shape, chunk_shape)


def _count(values: xr.DataArray) -> Counter[int]:
    counts: Counter[int] = Counter()
    for block in _chunks(values):
        with reporting_damage():
            codes = values.variable[block].values.ravel()
        counts.update(dict(enumerate(np.bincount(codes).tolist())))
    return counts
