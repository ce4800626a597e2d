"""What only a portrait with jumps has: a pulse's condition, and a map's cobweb."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from sweep.analysis.portrait.plane import NODES, conditions_in
from sweep.analysis.portrait.view import States
from sweep.labels import Dynamics
from sweep.plot.portrait.lines import ATTRACTORS, TRAJECTORY, Sheet, draw_equilibria
from sweep.plot.style import literal, named, set_ylabel

_CONDITION: dict[str, Any] = {
    "color": "#AA4499",
    "linewidth": 1.3,
    "linestyle": (0, (6, 2, 1, 2)),
    "zorder": 2.1,
}
_STRANDS = 150  # generations of chaos in a cobweb; more would fill it in


def draw_conditions(sheet: Sheet) -> None:
    """Where each triggered pulse fires, for one state or two."""
    portrait, panel = sheet.portrait, sheet.panel
    states = portrait.starts.grid(NODES)
    for text, level in conditions_in(portrait.model, states):
        if not np.nanmin(level) < 0 <= np.nanmax(level):
            continue
        if level.ndim == 1:
            for node in np.flatnonzero(np.diff(level >= 0)):
                share = level[node] / (level[node] - level[node + 1])
                place = (node + share) / (NODES - 1)
                panel.axvline(portrait.starts.states(np.array([place]))[0], **_CONDITION)
        else:
            lines = panel.contour(*np.moveaxis(states, -1, 0)[sheet.shown], level, [0])
            lines.set(facecolor="none", edgecolor=_CONDITION["color"], zorder=_CONDITION["zorder"])
            lines.set(linestyle=[_CONDITION["linestyle"]], linewidth=_CONDITION["linewidth"])
        sheet.name(Line2D([], [], label=literal(f"pulse when {text}"), **_CONDITION))


def draw_cobweb(sheet: Sheet, parts: Collection[str]) -> None:
    """One state's next value against its present one."""
    portrait, panel, model = sheet.portrait, sheet.panel, sheet.portrait.model
    x = portrait.starts.grid(NODES)[:, 0]
    after = x + model.probe(0, [x], model.parameters.values())[0]
    sheet.plot(np.column_stack([x, x]), "no change", color="black", linewidth=0.8)
    sheet.plot(np.column_stack([x, after]), "map", color="#0072B2", linewidth=1.5, zorder=2.8)
    set_ylabel(panel, f"next {named(model.states[0])}")
    panel.set(yscale=panel.get_xscale(), ylim=panel.get_xlim())
    moving = [each for each in portrait.attractors if len(each.line)]
    if "trajectories" in parts:
        style = {"marker": "o", "markersize": 3, "markevery": [0], "linewidth": 0.6, "zorder": 2.2}
        web = _web(portrait.trajectories[0].line)
        sheet.plot(web, "trajectory", color="#AAAAAA" if moving else TRAJECTORY, **style)
    for attractor in moving:
        label, width = ATTRACTORS[attractor.dynamics]
        cyclic = attractor.dynamics == Dynamics.CYCLE
        web = _web(attractor.line if cyclic else attractor.line[:_STRANDS])
        sheet.plot(web, label, color="black", linewidth=min(width, 1.3), zorder=2.6)
    draw_equilibria(sheet)


def _web(orbit: States) -> np.ndarray:
    """From the diagonal to the map, and across to the diagonal again."""
    twice = orbit[:, 0].repeat(2)
    return np.column_stack([twice[:-1], twice[1:]])
