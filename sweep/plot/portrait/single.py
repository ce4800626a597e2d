"""The portrait of one state: its rate against it, or under forcing, its course over time."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np

from sweep.analysis.portrait.plane import rates_in
from sweep.labels import Dynamics
from sweep.models.structure import populations_of
from sweep.plot.portrait.lines import ATTRACTORS, SHORTEST, Sheet, draw_arrow, draw_equilibria
from sweep.plot.style import named, set_ylabel

_DEPTH = 1.5  # times the rate's largest swing between equilibria: beyond them it may be huge
_LEAP = {"arrowstyle": "-|>", "color": "black", "linestyle": ":", "connectionstyle": "arc3,rad=0.4"}
_STARTS, _SEASONS = 9, 4  # of a forced state: runs spread over its side, and periods of each


def draw_phase_line(sheet: Sheet, parts: Collection[str]) -> None:
    portrait, panel, model = sheet.portrait, sheet.panel, sheet.portrait.model
    view = portrait.starts
    states, rates = rates_in(model, view)
    x, rate = states[:, 0], (rates * np.where(populations_of(model), states, 1))[:, 0]
    panel.axhline(0, color="black", linewidth=0.8)
    panel.plot(x, rate, color="#0072B2", linewidth=1.5, label="rate")
    set_ylabel(panel, f"d{named(model.states[0])}/d{named('t')}")
    points = np.array([each.state for each in portrait.equilibria]).reshape(-1, 1)
    stops = np.unique(np.append(view.places(points).clip(0, 1), [0, 1]))
    between = (x > points.min(initial=np.inf)) & (x < points.max(initial=-np.inf))
    swing = _DEPTH * np.nanmax(np.abs(rate[between]), initial=0) or np.inf
    low, high = np.clip([np.nanmin(rate, initial=0), np.nanmax(rate, initial=0)], -swing, swing)
    margin = (high - low) / 10 or 1
    panel.set_ylim(low - margin, high + margin)
    for first, last in pairwise(stops if "flow" in parts else ()):
        middle = (first + last) / 2
        heading = np.sign(rate[round(middle * (len(x) - 1))])
        if last - first > SHORTEST and abs(heading) == 1:
            tail, head = view.states(middle + heading * SHORTEST / 4 * np.array([[-1], [1]]))[:, 0]
            draw_arrow(panel, (tail, 0), (head, 0), "black", 3)
    for cycle in (each.line[:, 0] for each in portrait.attractors if len(each.line)):
        sheet.plot(np.column_stack([cycle, 0 * cycle]), "stable cycle", color="black", linewidth=3)
        for gap in np.flatnonzero(np.isnan(cycle[:-1])):  # Only pulses make a cycle on a line.
            panel.annotate("", (cycle[gap + 1], 0), (cycle[gap - 1], 0), arrowprops=_LEAP)
    draw_equilibria(sheet)


def draw_seasons(sheet: Sheet, parts: Collection[str]) -> None:
    portrait, panel = sheet.portrait, sheet.panel
    starts = portrait.starts.states((np.arange(_STARTS)[:, None] + 0.5) / _STARTS)
    courses = [
        np.column_stack(portrait.seasons(start, _SEASONS)) for start in (portrait.start, *starts)
    ]

    def draw(course: np.ndarray, label: str, **style: Any) -> None:
        sheet.jumps(course, np.isnan(course[:, 1]), **style)
        sheet.run(course, label, **style)

    for course in courses if "trajectories" in parts else ():
        draw(course, "trajectory", color="#888888", linewidth=0.7)
    for attractor in portrait.attractors:
        resting = attractor.dynamics == Dynamics.EQUILIBRIUM
        start = attractor.mean if resting else attractor.start
        course = np.column_stack(portrait.seasons(start, _SEASONS, attractor.transient))
        label = "stable equilibrium" if resting else ATTRACTORS[attractor.dynamics][0]
        colour = "#0072B2" if resting else "black"
        draw(course, label, color=colour, linewidth=1.8, zorder=3, clip_on=start.any())
    unit = "generation" if portrait.model.discrete else "time"
    panel.set(xlabel=unit, xlim=(0, max(course[-1, 0] for course in courses)))
