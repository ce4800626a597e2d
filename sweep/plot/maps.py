"""The figure of a sweep: a map for two axes, panels of maps for more, a diagram for fewer."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Unpack, cast, get_args

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from sweep.display.symbols import numeral
from sweep.errors import InputError
from sweep.models.checks import require_known
from sweep.plot.canvas import Canvas, Target
from sweep.plot.cells import cell_edges, colour_scale, is_coded, labels_present, paint
from sweep.plot.diagrams import Diagram, draw_bifurcation, draw_profile, draw_single_cell
from sweep.plot.multistability import hatch, hatch_key
from sweep.plot.options import FigureOptions
from sweep.plot.overlay import Boundaries, overlay
from sweep.plot.scales import clipped_ends, number_scale, on_scale, ticks_of
from sweep.plot.scatter import scatter
from sweep.plot.selection import Selection, caption, multistable, read, read_gaps, select
from sweep.plot.style import label_x, label_y, literal, swatches
from sweep.store.reading import open_result
from sweep.store.schema import name_in

_MAX_TICKS = 6  # An axis of so few cells is ticked at its own values.
_BAR_GAP = 0.02  # Of the width of the panels that a colour bar serves.
_ARROWS = {(0, 0): "neither", (1, 0): "min", (0, 1): "max", (1, 1): "both"}


def plot_map(
    result: xr.Dataset | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    var: str = "regime",
    at: Mapping[str, float | str] | None = None,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    boundaries: Boundaries = False,
    branches: bool = False,
    cycles: bool = False,
    diagram: Diagram | None = None,
    **options: Unpack[FigureOptions],
) -> Axes | np.ndarray:
    """Draw a result, and return its Axes, or an array of them if it has several panels.

    Args:
        result: A dataset from `run`, or the path of a store, finished or not.
        output: A .png, .pdf or .svg file to write. Without one the figure belongs to pyplot.
        var: The variable to draw. One with a value per state gets a panel per state. "cv" is
            the coefficient of variation.
        at: Axes to hold at the nearest swept value, or a `state` to show alone.
        x, y: The axes to draw along. By default the two longest. A table or a sample is drawn as
            points, by default along its first two parameters.
        ax: Existing axes to draw on, one for each panel.
        boundaries: True to find the exact boundaries and lay them over the figure, or a table of
            them from `boundaries`, or its CSV file.
        branches: On the diagram of one axis, add the equilibria and cycles, unstable ones too.
        cycles: Find the boundaries, with the bifurcations of cycles, unless a table is given.
        diagram: Along one axis, "orbit" for every local maximum or "envelope" for the extremes.
            By default the first, unless there are `branches` or the peaks cannot be had.
        **options: `title`, `size` in inches and `dpi`; and `xlabel`, `xlim` and `xscale`, with the
            same for y and for c, the colour bar.
    """
    target = Target.of(output, ax, options)
    dataset, at = open_result(result), at or {}
    if var == name_in(dataset, "peaks") and name_in(dataset, "peak") not in at:
        var, diagram = "regime", diagram or "orbit"
    selection = select(dataset, var, at, x, y, target.options)
    boundaries = cycles if boundaries is False else boundaries
    if selection.scattered and (boundaries is not False or branches):
        raise InputError("A table or a sample has no boundaries or branches. Leave them out.")
    is_map = len(selection.drawn) == 2 or bool(selection.scattered)
    if diagram is not None:
        require_known([diagram], get_args(Diagram), "diagram", "the options")
        if is_map or not selection.drawn or var != "regime":
            raise InputError(
                f"The {diagram} diagram is of the regimes along one axis. "
                "Hold any other axes with --at AXIS=VALUE, and leave out --var."
            )
    if not is_map:
        _refuse_colour_options(target.options)
    if is_map:
        canvas = _draw_maps(selection, var, target)
    elif not selection.drawn:
        canvas = draw_single_cell(selection, var, target)
    elif var == "regime":
        canvas = draw_bifurcation(selection, target, diagram or ("envelope" if branches else None))
    else:
        canvas = draw_profile(selection, var, target)
    if boundaries is not False or branches:
        overlay(canvas, selection, var, boundaries, branches, cycles)
    heading = [selection.dataset.attrs.get("model", ""), caption(selection.fixed)]
    if var != "regime":
        heading.insert(1, selection.quantity(var))
    canvas.title(", ".join(part for part in heading if part))
    return canvas.finish()


def _refuse_colour_options(options: FigureOptions) -> None:
    if idle := [name for name in ("clabel", "clim", "cscale") if name in options]:
        raise InputError(
            f"{idle[0]} is for a colour bar, and this figure has none. "
            "Leave it out, or draw a map of numbers, such as --var period."
        )


def _draw_maps(selection: Selection, variable: str, target: Target) -> Canvas:
    values = read(selection, variable)
    if is_coded(values):
        _refuse_colour_options(target.options)
    places = selection.panels(variable)
    count = len(places)
    per_state = "state" in values.dims
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    if per_state and count > values.sizes["state"] > 1:
        columns = count // values.sizes["state"]  # A row for each state.
    rows = math.ceil(count / columns)
    width = 3.6 if per_state and not is_coded(values) else 3.1
    inches = (6.6, 4.6) if count == 1 else (width * columns + 0.4, 2.6 * rows + 0.9)
    canvas = Canvas((rows, columns), inches, target, count)

    labels = values if is_coded(values) else read_gaps(selection, values)
    key = labels_present(labels)
    several = multistable(selection) & (variable == "regime" and not selection.scattered)
    x, y = (values[axis] for axis in selection.scattered or selection.drawn)
    for index, (panel, place) in enumerate(zip(canvas.panels, places, strict=True)):
        label_x(panel, x)
        label_y(panel, y)
        if key:
            _draw_cells(panel, labels.sel(place), selection, colour_scale(labels))
        if several.any():
            marked = several.sel(place).transpose(y.name, x.name).values
            hatch(panel, cell_edges(x), cell_edges(y), marked)
        for side, axis in ((panel.xaxis, x), (panel.yaxis, y)):
            if axis.size <= _MAX_TICKS:
                side.set_ticks(axis.values, [f"{value:.4g}" for value in axis.values])
                side.set_ticks([], minor=True)
        title = (
            selection.described(str(place["state"])) if [*place] == ["state"] else caption(place)
        )
        panel.set_title(literal(title), fontsize="medium")
        if target.panels is None and index % columns:
            panel.set_ylabel("")
        if target.panels is None and index + columns < count:
            panel.set_xlabel("")
    if not is_coded(values):
        _draw_numbers(canvas, values.where(labels == 0), selection, places)
    canvas.legend(swatches(key) + hatch_key(several), below=not is_coded(values))
    return canvas


def _draw_numbers(
    canvas: Canvas, values: xr.DataArray, selection: Selection, places: list[dict[str, object]]
) -> None:
    """States differ in size, so each has its own scale; slices of one state share it."""
    options = canvas.options
    label = literal(options.get("clabel", selection.quantity(str(values.name))))
    for state in dict.fromkeys(place.get("state") for place in places):
        own = values if state is None else values.sel(state=state)
        scale = number_scale(own, options.get("clim"), options.get("cscale"))
        norm, panels = cast(Normalize, scale.norm), []
        for panel, place in zip(canvas.panels, places, strict=True):
            if place.get("state") == state:
                _draw_cells(panel, on_scale(values.sel(place), norm), selection, scale)
                panels.append(panel)
        if own.notnull().any():
            extend = _ARROWS[clipped_ends(own, norm)]
            bar = canvas.figure.colorbar(scale, ax=panels, extend=extend, pad=_BAR_GAP)
            # Between two panels, a label would be read as that of the next one's axis.
            if _ends_a_row(panels[-1]) or panels[-1] is canvas.panels[-1]:
                bar.set_label(label)
            ticks = ticks_of(norm)
            bar.set_ticks(ticks.tolist(), labels=[numeral(tick) for tick in ticks])
            bar.minorticks_off()


def _ends_a_row(panel: Axes) -> bool:
    place = panel.get_subplotspec()
    return place is None or place.is_last_col()


def _draw_cells(
    panel: Axes, values: xr.DataArray, selection: Selection, scale: ScalarMappable
) -> None:
    if selection.scattered:
        scatter(panel, values, selection.scattered, scale)
    else:
        x, y = (values[axis] for axis in selection.drawn)
        paint(panel, cell_edges(x), cell_edges(y), values.transpose(y.name, x.name).values, scale)
