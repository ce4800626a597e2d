"""Figures of a sweep with one axis, or none."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.plot.canvas import Canvas, Target
from sweep.plot.cells import (
    cell_edges,
    colour_scale,
    is_coded,
    key_of,
    labels_present,
    paint,
)
from sweep.plot.multistability import hatch, hatch_key
from sweep.plot.scales import value_limits
from sweep.plot.selection import Selection, caption, multistable, read
from sweep.plot.style import label_x, literal, named, set_ylabel, swatches, words

_MAX_ROWS = 5  # Taller stacks of panels do not fit a page.


def draw_bifurcation(selection: Selection, target: Target) -> Canvas:
    """Each state's minimum and maximum along the axis, under a strip that gives the regime."""
    regime = read(selection, "regime")
    extremes = [read(selection, name) for name in ("minimum", "maximum")]
    places = selection.panels("minimum")
    canvas = _stack(len(places), target)
    scale, several = colour_scale(regime), multistable(selection)
    for panel, place in zip(canvas.panels, places, strict=True):
        curves = [extreme.sel(place) for extreme in extremes]
        _draw_points(panel, curves, scale.to_rgba(regime.values))
        set_ylabel(panel, selection.described(str(curves[0]["state"].item())))
        strip = panel.inset_axes((0, 1, 1, 0.05), sharex=panel)
        strip.tick_params(which="both", bottom=False, labelbottom=False)
        _draw_strip(strip, regime)
        hatch(strip, cell_edges(regime[regime.dims[0]]), np.array([0, 1]), several.values[None])
    canvas.legend(swatches(labels_present(regime)) + hatch_key(several), below=True)
    return canvas


def draw_profile(selection: Selection, variable: str, target: Target) -> Canvas:
    """One variable along the axis: a strip if it is coded, else points coloured by regime."""
    values, regime = read(selection, variable), read(selection, "regime")
    places = selection.panels(variable)
    canvas = _stack(len(places), target)
    for panel, place in zip(canvas.panels, places, strict=True):
        if is_coded(values):
            label_x(panel, values[selection.drawn[0]])
            _draw_strip(panel, values.sel(place))
        else:
            _draw_points(panel, [values.sel(place)], colour_scale(regime).to_rgba(regime.values))
        set_ylabel(panel, caption(place) or selection.quantity(variable))
    canvas.legend(swatches(labels_present(values if is_coded(values) else regime)), below=True)
    return canvas


def draw_single_cell(selection: Selection, variable: str, target: Target) -> Canvas:
    """Each state's mean and range on the attractor; any other variable is written out."""
    canvas = Canvas((1, 1), (5.0, 3.6), target)
    panel, regime = canvas.panels[0], read(selection, "regime")
    low, mean, high = (
        np.atleast_1d(read(selection, name).values) for name in ("minimum", "mean", "maximum")
    )
    states = np.atleast_1d(selection.dataset["state"].values)
    positions = np.arange(states.size)
    _, colour = key_of(regime)[int(regime)]
    panel.vlines(positions, low, high, color=colour, linewidth=3)
    panel.scatter(positions, mean, color=colour, edgecolor="black", zorder=3)
    panel.set_xticks(positions, [literal(named(str(state))) for state in states])
    panel.set(xlim=(-0.5, states.size - 0.5), ylabel="mean and range")
    if variable != "regime":
        values = read(selection, variable)
        shown = [
            key_of(values)[value][0] if is_coded(values) else f"{value:.6g}"
            for value in values.values.ravel()
        ]
        panel.set_xlabel(literal(f"{words(variable)}: {', '.join(shown)}"))
    canvas.legend(swatches(labels_present(regime)), below=True)
    return canvas


def _stack(count: int, target: Target) -> Canvas:
    columns = math.ceil(count / _MAX_ROWS)
    rows = math.ceil(count / columns)
    return Canvas((rows, columns), (2.4 + 4 * columns, 1.4 + 1.9 * rows), target, count)


def _draw_points(panel: Axes, curves: Sequence[xr.DataArray], colours: np.ndarray) -> None:
    # Points, not lines: a line would bridge the jump at a fold, where no attractor lies.
    axis = curves[0][curves[0].dims[0]]
    label_x(panel, axis)
    area = np.clip(1500 / axis.size, 3, 25)
    for curve in curves:
        panel.scatter(axis.values, curve.values, s=area, c=colours, linewidths=0)
    panel.set_xlim(*cell_edges(axis)[[0, -1]])
    values = np.concatenate([curve.values for curve in curves])
    if np.isfinite(values).any():
        low, high = value_limits(values[np.isfinite(values)])
        margin = (high - low) / 15
        panel.set_ylim(low - margin, high + margin)


def _draw_strip(panel: Axes, values: xr.DataArray) -> None:
    edges = cell_edges(values[values.dims[0]])
    paint(panel, edges, np.array([0.0, 1.0]), values.values[None, :], colour_scale(values))
    panel.set_yticks([])
