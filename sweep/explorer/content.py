"""What a page knows: its axes, and a layer for each measure, coloured as on the maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, to_hex

from sweep.display.symbols import symbol
from sweep.display.text import printable
from sweep.explorer.packing import pack, shorten
from sweep.explorer.view import View
from sweep.models.reserved import RESULT_NAMES
from sweep.plot.cells import cell_edges, colour_scale, is_coded, labels_present
from sweep.plot.selection import Selection, caption, multistable, read
from sweep.plot.style import COLOURS, NO_VALUE, is_log, words
from sweep.store.schema import cell_coordinates, flag_names, in_schema_order

_MARGIN_CELLS = 20  # Half of one such cell lies beyond the outermost points of a scatter.
_SHADES = 256  # As many as a Matplotlib colour map has.


def describe(view: View, command: dict[str, Any]) -> dict[str, Any]:
    """The content of a page, as JSON can hold it."""
    dataset = view.dataset
    selection = Selection(dataset, (), {})
    several = multistable(selection).transpose(*view.axes).values
    return {
        "title": printable(str(dataset.attrs.get("model", ""))),
        "notice": _notice(view),
        "axes": [_axis(dataset[axis]) for axis in view.axes],
        "drawn": len(view.drawn),
        "scattered": [_side(dataset[name]) for name in view.scattered],
        "coordinates": [_coordinate(dataset[name], view) for name in cell_coordinates(dataset)],
        "layers": [
            layer for name in in_schema_order(dataset) for layer in _layers(selection, name, view)
        ],
        "several": pack(several) if several.any() and not view.scattered else None,
        "noValue": COLOURS[NO_VALUE],
        "command": command,
    }


def _notice(view: View) -> str:
    thinned = [f"1 in {n} values of {symbol(axis)}" for axis, n in view.strides.items() if n > 1]
    if not thinned:
        return ""
    return (
        f"This page holds {view.cells:,} of {view.whole['regime'].size:,} cells "
        f"({', '.join(thinned)}), so a thin feature can be missing."
    )


def _axis(axis: xr.DataArray) -> dict[str, Any]:
    return {
        "label": symbol(str(axis.name)),
        "log": is_log(axis),
        "values": axis.values.tolist(),
        "edges": cell_edges(axis).tolist(),
    }


def _side(column: xr.DataArray) -> dict[str, Any]:
    """A side of a scatter: an axis that spans a column, whose own values the page looks up."""
    ends = float(column.min()), float(column.max())
    spread = (np.geomspace if is_log(column) else np.linspace)(*ends, _MARGIN_CELLS)
    side = _axis(xr.DataArray(np.unique(spread), name=column.name, attrs=column.attrs))
    return side | {"name": column.name}


def _coordinate(values: xr.DataArray, view: View) -> dict[str, Any]:
    """An axis, a column of a table of parameter sets, or an axis held at one value."""
    return {
        "name": values.name,
        "label": symbol(str(values.name)),
        "axis": view.axes.index(str(values.dims[0])) if values.dims else None,
        "values": np.atleast_1d(values.values).tolist(),
    }


def _layers(selection: Selection, name: str, view: View) -> Iterator[dict[str, Any]]:
    values = read(selection, name).rename(name)
    inner = [str(dim) for dim in values.dims if dim not in view.axes]
    for index in np.ndindex(*(values.sizes[dim] for dim in inner)):
        part = values.isel(dict(zip(inner, index, strict=True))).transpose(*view.axes)
        if "outcome" in inner and not (part > 0).any():  # Most regimes never occur.
            continue
        yield {
            "variable": name,
            "label": words(name) if name in RESULT_NAMES else symbol(name),
            "part": caption({dim: str(part[dim].item()) for dim in inner}),
            "perState": "state" in inner,
            "meaning": str(selection.dataset[name].attrs.get("long_name", "")),
            **(_labels(part) if is_coded(part) else _numbers(part)),
        }


def _labels(values: xr.DataArray) -> dict[str, Any]:
    codes = {name: code for code, name in flag_names(values).items()}
    return {
        "labels": {codes[name]: [words(name), colour] for name, colour in labels_present(values)},
        "packed": pack(values.values),
    }


def _numbers(values: xr.DataArray) -> dict[str, Any]:
    scale = colour_scale(values)
    norm: Any = scale.norm
    return {
        "colours": [to_hex(colour) for colour in scale.cmap(np.linspace(0, 1, _SHADES))],
        "stops": [float(value) for value in norm.inverse(np.array([0, 0.5, 1]))],
        "log": isinstance(norm, LogNorm),
        "gaps": bool(labels_present(values)),
        "packed": pack(shorten(values.values)),
    }
