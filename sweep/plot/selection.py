"""Choosing what to draw from a dataset with any number of axes, reading no more than that."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import InputError
from sweep.labels import NO_VERDICT
from sweep.models.checks import require_known
from sweep.models.model import DISCRETE
from sweep.models.names import INITIAL_PREFIX
from sweep.plot import measures
from sweep.plot.blocking import code_blockers
from sweep.plot.multistability import code_attractors
from sweep.plot.options import FigureOptions, require_positive
from sweep.plot.outcomes import code_outcomes
from sweep.plot.scatter import scatter_sides
from sweep.plot.starts import MEASURES, axes_of_starts
from sweep.plot.style import described, named, words
from sweep.store.reading import reporting_damage
from sweep.store.schema import BASIN_VARIABLES, PERSISTENCE_VARIABLES
from sweep.store.summary import recorded_model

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
    every_state: xr.Dataset | None = None
    """The same cells, if `dataset` may have been cut down to one state."""

    def described(self, name: str) -> str:
        """A state, parameter or derived quantity, after its meaning if the model gives one."""
        return described(name, meaning_of(self.dataset, name))

    def quantity(self, variable: str) -> str:
        """What a figure calls a variable."""
        declared = measures.declared_name(self.dataset, variable)
        if declared in measures.OF_MAPS and recorded_model(self.dataset).get("time") == DISCRETE:
            return measures.OF_MAPS[declared]
        return (
            measures.NAMES.get(declared, words(declared)) if declared else self.described(variable)
        )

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
    options: FigureOptions | None = None,
) -> Selection:
    whole = dataset = measures.with_cv(dataset)
    _require_variable(dataset, variable)
    cuts: dict[str, Any] = {name: nearest_index(dataset, name, at[name]) for name in at}
    dataset = whole.isel(cuts)
    axes = [str(dim) for dim in dataset["regime"].dims]
    drawn, scattered = choose_sides(dataset, x, y)

    room = max(1, MAX_PANELS * dataset["regime"].size // dataset[variable].size)
    for axis in (axis for axis in axes if axis not in drawn):
        count = min(dataset.sizes[axis], room)
        spread = np.linspace(0, dataset.sizes[axis] - 1, count).round().astype(int)
        cuts[axis] = spread if count > 1 else dataset.sizes[axis] // 2
        room //= count

    dataset = whole.isel(cuts)
    panels = dataset[variable].size // math.prod(dataset.sizes[axis] for axis in drawn)
    limit = MAX_POINTS if scattered and len(drawn) == 1 else MAX_SAMPLES
    samples = limit // math.ceil(math.sqrt(panels))
    cuts |= {axis: slice(0, dataset.sizes[axis]) for axis in drawn}
    chosen: Mapping[str, Any] = options or {}
    for side, name in zip("xy", scattered or drawn, strict=False):
        whole = whole.assign_coords({name: _as_side(whole, name, side, chosen.get(f"{side}scale"))})
        if f"{side}lim" in chosen and not scattered:
            cuts[name] = _within(whole[name], chosen[f"{side}lim"], side)
    for axis in drawn:
        start, stop = cuts[axis].start, cuts[axis].stop
        cuts[axis] = slice(start, stop, math.ceil((stop - start) / samples))
    dataset = whole.isel(cuts)
    if "outcome" in dataset[variable].dims:  # Most regimes never occur, and need no panel.
        with reporting_damage():
            occurs = (dataset[variable] > 0).any(dataset["regime"].dims).values
        dataset = dataset.isel(outcome=occurs if occurs.any() else [0])
    every_state = whole.isel({name: cut for name, cut in cuts.items() if name != "state"})
    return Selection(dataset, drawn, held_values(dataset), scattered, every_state)


def held_values(dataset: xr.Dataset) -> dict[str, object]:
    return {str(name): value.item() for name, value in dataset.coords.items() if not value.dims}


def _require_variable(dataset: xr.Dataset, variable: str) -> None:
    if variable not in dataset.variables:
        if variable in np.atleast_1d(dataset.get("state", [])).tolist():
            raise InputError(f"{variable} is a state. Use --var mean --at state={variable}.")
        for table, needs in (("basins", BASIN_VARIABLES), ("persistence", PERSISTENCE_VARIABLES)):
            if variable in (known.name for known in needs):
                raise InputError(
                    f"The result has no {variable}. Run the sweep again with a [{table}] table "
                    f"in the experiment, or with {table}=True in Python."
                )
        if variable in ("loops", "std", measures.CV):
            raise InputError(
                f"The result has no {variable}: an earlier release did not measure it. "
                "Run the sweep again, into a new store or with --overwrite."
            )
    require_known([variable], [*map(str, dataset.data_vars)], "variable", "the result")


def meaning_of(dataset: xr.Dataset, name: str) -> str | None:
    meanings = recorded_model(dataset).get("meanings", {})
    if name not in meanings and (state := meanings.get(name.removeprefix(INITIAL_PREFIX))):
        return f"initial {state}"
    return meanings.get(name)


def _as_side(dataset: xr.Dataset, name: str, side: str, scale: str | None) -> xr.Variable:
    """A coordinate, with its meaning and the scale that is asked for."""
    axis = dataset[name].variable.copy()
    if scale == "log":
        require_positive(float(axis.min()), side)
    given = {"long_name": meaning_of(dataset, name), "scale": scale}
    axis.attrs |= {key: value for key, value in given.items() if value}
    return axis


def _within(axis: xr.DataArray, limits: tuple[float, float], side: str) -> slice:
    """The cells that reach into `limits`, so that the legend and the colours are of those alone."""
    ordered = np.sort(axis.values)
    if limits[1] < ordered[0] or limits[0] > ordered[-1]:
        raise InputError(
            f"{side}lim lies outside the sweep, where {axis.name} runs from {ordered[0]:g} to "
            f"{ordered[-1]:g}. Choose a range that overlaps it."
        )
    first, last = np.searchsorted(ordered, limits[0], "right") - 1, ordered.searchsorted(limits[1])
    low, high = ordered.take([first, last], mode="clip")
    inside = np.flatnonzero((axis.values >= low) & (axis.values <= high))
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _loaded(selection: Selection, dataset: xr.Dataset, *variables: str) -> xr.Dataset:
    """Those of the variables that it has, sorted along the drawn axes."""
    with reporting_damage():
        cells = dataset[[name for name in variables if name in dataset]].compute()
    unsorted = [axis for axis in selection.drawn if (np.diff(cells[axis].values) < 0).any()]
    return cells.sortby(unsorted) if unsorted else cells


def _sorted(selection: Selection, variable: str) -> xr.DataArray:
    return _loaded(selection, selection.dataset, variable)[variable]


def multistable(selection: Selection) -> xr.DataArray:
    """Whether each cell is known to have several attractors."""
    if "attractors" not in selection.dataset:
        return xr.zeros_like(_sorted(selection, "regime"), bool)
    return _sorted(selection, "attractors") > 1


def read(selection: Selection, variable: str) -> xr.DataArray:
    """The values to draw, sorted along the drawn axes. Flags and counts become coded variables."""
    if variable == "regime":
        return _read_outcomes(selection)
    values = _sorted(selection, variable)
    declared = measures.declared_name(selection.dataset, variable)
    if variable == "attractors":
        return code_attractors(values, _sorted(selection, "regime"))
    if variable == "persistent" and "state" in selection.dataset.dims:
        causes = (_sorted(selection, name) for name in ("persistence_reason", "blocking_rate"))
        return code_blockers(values, *causes)
    if declared == measures.CV:
        mean = _sorted(selection, "mean")
        return (values / mean.where(mean > 0)).rename(variable)
    if declared == "loops":
        labels, missing = measures.code_loops(values), values == 0
    elif values.dtype == bool:
        labels = measures.code_survival(values)
        missing = _sorted(selection, "regime").isin(NO_VERDICT).broadcast_like(values)
    else:
        return values
    return measures.with_gaps(labels, _gaps(selection, values, missing.values))


def _read_outcomes(selection: Selection) -> xr.DataArray:
    cells = selection.dataset if selection.every_state is None else selection.every_state
    measured = "state" in cells.dims and all(name in cells for name in MEASURES)
    starts = measured and bool(selection.drawn) and {*selection.drawn} <= {*axes_of_starts(cells)}
    needed = MEASURES if starts else ("dynamics", "survives")
    return code_outcomes(_loaded(selection, cells, "regime", *needed), by_attractor=starts)


def read_gaps(selection: Selection, values: xr.DataArray) -> xr.DataArray:
    """Why each cell of some numbers from `read` has none to show, as a coded variable."""
    return _gaps(selection, values, ~np.isfinite(values.values))


def _gaps(selection: Selection, values: xr.DataArray, missing: np.ndarray) -> xr.DataArray:
    cells = _loaded(selection, selection.dataset, "regime", "dynamics", "survives")
    declared = measures.declared_name(selection.dataset, str(values.name))
    return measures.explain_gaps(values, missing, cells, declared)


def caption(coordinates: Mapping[str, object]) -> str:
    return ", ".join(
        (words if name == "outcome" else named)(value)
        if isinstance(value, str)
        else f"{named(name)} = {value:.6g}"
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
