"""Painting cells, by label or by number, on even, uneven and log axes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float, Integer, Shaped
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, NoNorm

from sweep.plot.scales import number_scale
from sweep.plot.style import colour_of, is_log, words
from sweep.store.schema import flag_names

UNPAINTED = ("", "none")  # In a key: cells that are left to another layer.
_EVEN_SPACING = 1e-6  # Relative variation in cell width that no pixel can show.


def coded(
    like: xr.DataArray, codes: Integer[np.ndarray, "*cell"], key: Sequence[tuple[str, str]]
) -> xr.DataArray:
    """Cells laid out as `like`, each holding the place of its (label, colour) in `key`."""
    values = like.copy(data=codes)
    values.attrs = {"key": dict(enumerate(key))}
    return values


def is_coded(values: xr.DataArray) -> bool:
    return "key" in values.attrs or "flag_meanings" in values.attrs


def key_of(values: xr.DataArray) -> dict[int, tuple[str, str]]:
    """The label and colour of each code."""
    if "key" in values.attrs:
        return values.attrs["key"]
    return {code: (words(name), colour_of(name, code)) for code, name in flag_names(values).items()}


def labels_present(values: xr.DataArray) -> list[tuple[str, str]]:
    """The (label, colour) pairs that a legend of coded `values` needs."""
    key = key_of(values)
    return [key[code] for code in np.unique(values.values) if key[code] != UNPAINTED]


def colour_scale(values: xr.DataArray) -> ScalarMappable:
    if not is_coded(values):
        return number_scale(values)
    key = key_of(values)
    colours = [key.get(code, UNPAINTED)[1] for code in range(max(key) + 1)]
    return ScalarMappable(NoNorm(), ListedColormap(colours))


def cell_edges(axis: xr.DataArray) -> Float[np.ndarray, " edge"]:
    """Edges halfway between the sorted values of an axis, as its scale measures halfway."""
    centres = np.log(axis.values) if is_log(axis) else axis.values.astype(float)
    gap = np.diff(centres).min() if centres.size > 1 else abs(centres[0]) / 10 or 1.0
    middles = (centres[:-1] + centres[1:]) / 2
    # The end cells of an uneven axis would otherwise claim much that was never swept.
    overhang = max(gap, np.ptp(centres) / (4 * centres.size)) / 2
    edges = np.concatenate([centres[:1] - overhang, middles, centres[-1:] + overhang])
    return np.exp(edges) if is_log(axis) else edges


def paint(
    panel: Axes,
    x_edges: Float[np.ndarray, " x_edge"],
    y_edges: Float[np.ndarray, " y_edge"],
    values: Shaped[np.ndarray, "y x"],
    scale: ScalarMappable,
) -> None:
    colours = scale.to_rgba(np.ma.masked_invalid(values), bytes=True)
    linear = panel.get_xscale() == panel.get_yscale() == "linear"
    if linear and _is_even(x_edges) and _is_even(y_edges):  # Far quicker than a mesh.
        extent = (x_edges[0], x_edges[-1], y_edges[0], y_edges[-1])
        panel.imshow(colours, extent=extent, origin="lower", aspect="auto", interpolation="none")
    else:
        panel.pcolormesh(x_edges, y_edges, colours, rasterized=True)


def _is_even(edges: Float[np.ndarray, " edge"]) -> bool:
    widths = np.diff(edges)
    return bool(np.ptp(widths) <= _EVEN_SPACING * widths[0])
