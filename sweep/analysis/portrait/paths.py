"""Runs as lines: fine enough to look smooth, and ended where more of them would add nothing."""

import operator
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.spatial import KDTree

from sweep.analysis.equilibria.faces import TRACE
from sweep.analysis.equilibria.roots import jacobian_at
from sweep.analysis.portrait.view import States, View
from sweep.engine.place import FIRST_STEP, STRETCH
from sweep.engine.series import Tracer
from sweep.models import Model
from sweep.models.structure import scales_of
from sweep.settings import Settings

PIECES = 8  # to each of the solver's steps
BUDGETS = (STRETCH, 32 * STRETCH)  # steps: enough for most lines, and then for a stiff one
OPENING = 1e-3  # of the fastest time scale at the start: the first step
SPACING = 1e-3  # of the view, between a line's points: less than its width
MERGED = 6e-3  # of the view: two loops nearer than this print as one thick line
PARALLEL = 0.9  # the cosine of their angle, which tells them from the two sides of a hairpin
LONGEST = 20  # widths of the view: a longer line is a tangle
ESCAPED = 1e6  # widths of the view: a run so far away does not come back


class Paths(Tracer):
    """A model's runs from any start, at the solver's own steps, so that no spike is missed."""

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, settings)
        self._model, self._limits = model, self.limits

    def over(
        self, start: Float[np.ndarray, " state"], duration: float
    ) -> tuple[np.ndarray, States]:
        """The times and states from time 0."""
        return self._steps(start, duration, self._limits.max_steps)

    def sampled(self, start: Float[np.ndarray, " state"], duration: float, points: int) -> States:
        """At even times, from time 0."""
        times, states = self.over(start, duration)
        even = np.linspace(0, duration, points)
        return np.stack([np.interp(even, times, each, right=np.nan) for each in states.T], axis=1)

    def outline(self, start: Float[np.ndarray, " state"], steps: int = STRETCH) -> States:
        """Some steps of a run, however long they last. The first is short beside its pace."""
        pace = np.abs(np.linalg.eigvals(np.nan_to_num(self.jacobian(start)))).max()
        return self._steps(start, OPENING / FIRST_STEP / (pace or 1), steps)[1]

    def onward(self, start: Float[np.ndarray, " state"], view: View, ends: States) -> States:
        """The run until it reaches one of `ends`, or is `cut_short`."""
        for budget in BUDGETS:
            whole = thinned(self.outline(start, budget), view)
            if len(line := cut_short(whole, view)) < len(whole):
                break
            gaps = np.linalg.norm(view.places(ends) - view.places(line[-1]), axis=1)
            if gaps.min(initial=np.inf) < SPACING:
                break
        return line

    def jacobian(self, state: Float[np.ndarray, " state"]) -> Float[np.ndarray, "state state"]:
        absent = self.population[:, 0] & (state == 0)
        beside = np.where(absent, TRACE * scales_of(self._model), state)
        return jacobian_at(self._model, beside[:, None], self.parameters)[..., 0]

    def _steps(self, start: np.ndarray, duration: float, budget: Any) -> tuple[np.ndarray, States]:
        self.start, self.limits = start[:, None], self._limits._replace(max_steps=budget)
        own = self.population & (self.start > 0)
        self.scale = np.where(own, self.start, scales_of(self._model)[:, None])
        rows = self.series(duration, 2)[1]
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[:, 0], rows[:, 1:]

    def _resample(
        self, t: np.ndarray, x: np.ndarray, y: np.ndarray, slope: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        steps = np.unique(np.append(0, np.minimum(t[np.isfinite(t)], times[-1])))
        ranks = np.arange(len(steps))
        fine = np.interp(np.arange(PIECES * ranks[-1] + 1) / PIECES, ranks, steps)
        return np.column_stack([fine, super()._resample(t, x, y, slope, fine)])


def reversed_in_time(model: Model) -> Model:
    if (function := model.function) is None:
        equations = {state: f"-({rate})" for state, rate in model.equations.items()}
        return replace(model, equations=equations, derived={}, meanings={})
    import jax

    def backwards(t: Any, state: Any, parameters: Any) -> Any:
        return jax.tree.map(operator.neg, function(t, state, parameters))

    return replace(model, function=backwards, derived={}, meanings={})


def thinned(line: States, view: View) -> States:
    """Without the points that crowd where a run is slow."""
    moves = np.linalg.norm(np.diff(view.places(line).clip(-ESCAPED, ESCAPED), axis=0), axis=1)
    kept = np.diff(np.cumsum(moves) // SPACING, prepend=0) > 0
    kept[-1:] = True
    return line[np.append(True, kept)[: len(line)]]


def cut_short(line: States, view: View) -> States:
    """Up to where it escapes, grows into a tangle, or runs into its own track."""
    places = view.places(line)
    moves = np.diff(places.clip(-SPACING, 1 + SPACING), axis=0, prepend=places[:1])
    steps = np.linalg.norm(moves, axis=1)
    length = np.cumsum(steps)
    stops = np.flatnonzero((length > LONGEST) | (np.abs(places) > ESCAPED).any(axis=1))[:1]
    seen = np.flatnonzero((np.abs(places - 0.5) <= 0.5).all(axis=1) & (steps > 0))
    seen = seen[seen < stops.min(initial=len(places))]
    early, late = seen[KDTree(places[seen]).query_pairs(MERGED, output_type="ndarray").T]
    alike = (moves[early] * moves[late]).sum(axis=1) > PARALLEL * steps[early] * steps[late]
    laps = length[late] - length[early]
    alike &= laps > 2 * np.pi * MERGED
    lap = np.full(len(places), np.inf)
    np.minimum.at(lap, late[alike], laps[alike])
    # Loops may run together along an axis and part again, so a whole lap must be on the track.
    apart = np.maximum.accumulate(np.where(np.isinf(lap), np.arange(len(lap)), 0))
    stops = np.append(stops, apart[length - length[apart] >= lap][:1] + 1)
    return line[: stops.min(initial=len(line)) + 1]
