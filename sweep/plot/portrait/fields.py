"""What fills a portrait's plane: basins, the flow and nullclines."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from sweep.analysis.portrait.attractors import UNBOUNDED, UNDECIDED
from sweep.analysis.portrait.plane import rates_in
from sweep.models.structure import populations_of
from sweep.plot.portrait.lines import Sheet, attractor_names
from sweep.plot.style import literal, named, swatches

# Pale, so that lines show on them. The first two differ for colour-blind readers too.
_BASINS = ("#D6E6F5", "#FBEFC8", "#F6D9E0", "#D5EBD3", "#E2DAF0", "#C8EEF0", "#F7DCC4", "#E9EDB8")
_NO_ATTRACTOR = {UNBOUNDED: ("unbounded", "#E3CFC8"), UNDECIDED: ("undecided", "#DDDDDD")}
_NULLCLINES = ("#0072B2", "#D55E00")
_FLOW = "#B0B0B0"


def draw_basins(sheet: Sheet) -> None:
    """One basin alone is left white."""
    portrait, panel = sheet.portrait, sheet.panel
    numbers = portrait.basins
    if numbers is None or (np.ptp(numbers) == 0 and numbers.min() >= 0):
        return
    names = attractor_names(portrait)
    key = {k: (f"basin: {name}", _BASINS[k]) for k, name in enumerate(names)} | _NO_ATTRACTOR
    present, codes = np.unique(numbers, return_inverse=True)
    colours = to_rgba_array([key[number][1] for number in present])[codes.reshape(numbers.shape)]
    middles = (np.arange(len(numbers) + 1) - 0.5) / (len(numbers) - 1)
    edges = portrait.starts.states(middles.clip(0, 1)[:, None]).T
    style: dict[str, Any] = {"rasterized": True, "zorder": 0}
    if numbers.ndim == 2:
        image = colours.transpose(*sheet.shown[::-1], 2)
        panel.pcolormesh(*edges[sheet.shown], image, **style)
    elif portrait.model.forced:
        return
    else:
        across = panel.get_xaxis_transform()
        panel.pcolormesh(edges[0], [0, 1], colours[None], transform=across, **style)
    for patch in swatches(key[number] for number in present[::-1]):
        sheet.name(patch)


def draw_flow(sheet: Sheet) -> None:
    """Streamlines need an even grid, so they are found on the panel's own square."""
    portrait, panel = sheet.portrait, sheet.panel
    view, population = portrait.view, populations_of(portrait.model)
    states, rates = rates_in(portrait.model, view)
    spans = np.where(view.log, np.log(view.high / view.low), view.high - view.low)
    pace = rates * np.where(population, states, 1) / np.where(view.log, states, 1) / spans
    pace[(population & (states < 0)).any(axis=-1)] = np.nan
    across, up = pace.transpose(2, *sheet.shown[::-1])[sheet.shown]
    side = np.linspace(0, 1, len(across))
    from_square: Any = (panel.transScale + panel.transLimits).inverted().frozen()
    style: dict[str, Any] = {
        "color": _FLOW,
        "linewidth": 0.5,
        "arrowsize": 0.7,
        "density": 0.8,
        "zorder": 1,
    }
    panel.streamplot(side, side, across, up, transform=from_square + panel.transData, **style)


def draw_nullclines(sheet: Sheet) -> None:
    portrait, panel, model = sheet.portrait, sheet.panel, sheet.portrait.model
    states, rates = rates_in(model, portrait.starts)
    grid = np.moveaxis(states, -1, 0)[sheet.shown]
    for state, colour in reversed([*zip(sheet.shown, _NULLCLINES, strict=True)]):
        label = literal(f"{named(model.states[state])} nullcline")
        style: dict[str, Any] = {
            "color": colour,
            "linewidth": 1.2,
            "linestyle": (0, (5, 2)),
            "zorder": 2,
        }
        if np.nanmin(rates[..., state]) < 0 < np.nanmax(rates[..., state]):
            lines = panel.contour(*grid, rates[..., state], [0])
            lines.set(label=label, facecolor="none", edgecolor=colour, linewidth=1.2)
            lines.set(linestyle=[style["linestyle"]], zorder=2)
            sheet.name(Line2D([], [], label=label, **style))
