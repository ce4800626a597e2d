"""Choosing what to draw from a dataset with any number of axes, reading no more than that."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.display.symbols import symbol
from sweep.errors import InputError
from sweep.labels import NO_VERDICT
from sweep.models.checks import require_known
from sweep.plot.blocking import code_blockers
from sweep.plot.multistability import code_attractors
from sweep.plot.scatter import scatter_sides
from sweep.plot.style import words
from sweep.store.reading import reporting_damage
from sweep.store.schema import BASIN_VARIABLES, PERSISTENCE_VARIABLES

MAX_PANELS = 12  # More cannot be read on one page.
MAX_SAMPLES = 2048  # Along one side of a figure: more than it has pixels.
MAX_POINTS = 500_000  # In a scatter: more only cover each other.
_RANGE_SLACK = 1e-9  # Lets a typed end value match an axis end that rounding has moved.


@dataclass(frozen=True)
class Selection:
    """A dataset cut down to what one figure shows."""

    dataset: xr.Dataset
    drawn: tuple[str, ...]
    """The axes along the sides of a panel: none, x, or x and y."""
    fixed: dict[str, object]
    """The dimensions held at one value."""
    scattered: tuple[str, ...] = ()
    """For a table or a sample: the coordinates x and y of its points."""

    def panels(self, variable: str) -> list[dict[str, object]]:
        """The coordinates of each panel of `variable`, with states varying slowest."""
        others = [str(dim) for dim in self.dataset[variable].dims if dim not in self.drawn]
        others.sort(key=lambda dim: dim in self.dataset["regime"].dims)
        values = itertools.product(*(self.dataset[dim].values for dim in others))
        return [dict(zip(others, combination, strict=True)) for combination in values]


def select(
    dataset: xr.Dataset,
    variable: str,
    at: Mapping[str, float | str],
    x: str | None,
    y: str | None,
) -> Selection:
    if variable not in dataset:
        if variable in np.atleast_1d(dataset.get("state", [])).tolist():
            raise InputError(f"{variable} is a state. Use --var mean --at state={variable}.")
        for table, needs in (("basins", BASIN_VARIABLES), ("persistence", PERSISTENCE_VARIABLES)):
            if variable in (known.name for known in needs):
                raise InputError(
                    f"The result has no {variable}. Run the sweep again with a [{table}] table "
                    f"in the experiment, or with {table}=True in Python."
                )
    require_known([variable], [*map(str, dataset.data_vars)], "variable", "the result")
    for name, value in at.items():
        dataset = dataset.isel({name: nearest_index(dataset, name, value)})
    axes = [str(dim) for dim in dataset["regime"].dims]
    drawn, scattered = choose_sides(dataset, x, y)

    room = max(1, MAX_PANELS * dataset["regime"].size // dataset[variable].size)
    for axis in (axis for axis in axes if axis not in drawn):
        count = min(dataset.sizes[axis], room)
        spread = np.linspace(0, dataset.sizes[axis] - 1, count).round().astype(int)
        dataset = dataset.isel({axis: spread if count > 1 else dataset.sizes[axis] // 2})
        room //= count

    panels = dataset[variable].size // math.prod(dataset.sizes[axis] for axis in drawn)
    limit = MAX_POINTS if scattered and len(drawn) == 1 else MAX_SAMPLES
    samples = limit // math.ceil(math.sqrt(panels))
    dataset = dataset.isel(
        {axis: slice(None, None, math.ceil(dataset.sizes[axis] / samples)) for axis in drawn}
    )
    if "outcome" in dataset[variable].dims:  # Most regimes never occur, and need no panel.
        with reporting_damage():
            occurs = (dataset[variable] > 0).any(dataset["regime"].dims).values
        dataset = dataset.isel(outcome=occurs if occurs.any() else [0])
    fixed = {str(name): value.item() for name, value in dataset.coords.items() if not value.dims}
    return Selection(dataset, drawn, fixed, scattered)


def _sorted(selection: Selection, variable: str) -> xr.DataArray:
    with reporting_damage():
        values = selection.dataset[variable].compute()
    return values.sortby(list(selection.drawn)) if selection.drawn else values


def multistable(selection: Selection) -> xr.DataArray:
    """Whether each cell is known to have several attractors."""
    if "attractors" not in selection.dataset:
        return xr.zeros_like(_sorted(selection, "regime"), bool)
    return _sorted(selection, "attractors") > 1


def read(selection: Selection, variable: str) -> xr.DataArray:
    """The values to draw, sorted along the drawn axes. Flags and counts become coded variables."""
    values = _sorted(selection, variable)
    if variable == "attractors":
        return code_attractors(values, _sorted(selection, "regime"))
    if variable == "persistent" and "state" in selection.dataset.dims:
        causes = (_sorted(selection, name) for name in ("persistence_reason", "blocking_rate"))
        return code_blockers(values, *causes)
    if values.dtype == bool:
        values = values.astype("uint8").where(~read(selection, "regime").isin(NO_VERDICT), 2)
        values.attrs = {"flag_values": [0, 1, 2], "flag_meanings": "lost survives no_value"}
    return values


def caption(coordinates: Mapping[str, object]) -> str:
    return ", ".join(
        (words if name == "outcome" else symbol)(value)
        if isinstance(value, str)
        else f"{symbol(name)} = {value:.6g}"
        for name, value in coordinates.items()
    )


def choose_sides(
    dataset: xr.Dataset, x: str | None, y: str | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What a `Selection` holds as `drawn` and as `scattered`."""
    scattered = scatter_sides(dataset, x, y)
    along = dict.fromkeys(str(dataset[side].dims[0]) for side in scattered)
    axes = [str(dim) for dim in dataset["regime"].dims]
    return tuple(along) or _choose_drawn(dataset, axes, x, y), scattered


def _choose_drawn(
    dataset: xr.Dataset, axes: list[str], x: str | None, y: str | None
) -> tuple[str, ...]:
    """The axes asked for, made up to two with the longest of the rest, in the sweep's order."""
    require_known(filter(None, (x, y)), axes, "dimension", "those left to draw")
    if x is not None and x == y:
        raise InputError(f"{x!r} is given as both x and y. Choose two different axes.")
    rest = [axis for axis in axes if axis not in (x, y) and dataset.sizes[axis] > 1]
    longest = sorted(rest, key=lambda axis: -dataset.sizes[axis])[: (x, y).count(None)]
    spare = (axis for axis in rest if axis in longest)
    chosen = [name or next(spare, None) for name in (x, y)]
    return tuple(name for name in chosen if name)


def nearest_index(dataset: xr.Dataset, name: str, value: float | str) -> int:
    require_known([name], [*map(str, dataset.dims)], "dimension", "the result")
    values = dataset[name].values
    if values.dtype.kind not in "fiu":
        names = values.tolist()
        require_known([value], names, name, "the result")
        return names.index(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be held at a number, not {value!r}.") from None
    low, high = values.min(), values.max()
    if not low - _RANGE_SLACK * abs(low) <= number <= high + _RANGE_SLACK * abs(high):
        raise InputError(
            f"{name} = {number:g} is outside the sweep. Choose a value from {low:g} to {high:g}."
        )
    return int(np.abs(values - number).argmin())
