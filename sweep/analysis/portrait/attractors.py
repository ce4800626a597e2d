"""The distinct attractors that a cell's starts lead to, and a line or a point for each."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from sweep.analysis.basins.counting import first_to_arrive
from sweep.analysis.portrait.paths import Paths, thinned
from sweep.analysis.portrait.view import States, View
from sweep.display.outcomes import Outcome, distinct_outcomes
from sweep.engine.engine import Engine
from sweep.engine.rows import join, pick
from sweep.labels import Dynamics
from sweep.models import Model
from sweep.models.structure import populations_of
from sweep.outcomes import Outcomes
from sweep.settings import Settings

UNDECIDED, UNBOUNDED = -1, -2  # in place of an attractor's number
MOST = 8  # attractors; more are taken for a continuum, as of neutral cycles
LYAPUNOV_TIMES = 30  # enough for chaos to outline its attractor
E_FOLDINGS = 15  # by which a forced run's transient shrinks before it is drawn
TRANSIENT = (200, 5000)  # the fewest and the most forcing periods that this may take
APERIODIC = (60, 3000)  # forcing periods of a torus or chaos: drawn as a line, and as points


class Attractor(NamedTuple):
    outcome: Outcome
    dynamics: Dynamics
    mean: Float[np.ndarray, " state"]
    period: float
    line: States  # as `Paths.over` gives it; empty for an equilibrium or a heteroclinic cycle
    strobe: States  # under forcing, the states at each whole period
    start: Float[np.ndarray, " state"]  # of a run that reaches it
    transient: float  # under forcing, the time by which that run has done so


class Atlas:
    """Numbers the attractors in the order in which runs reach them."""

    def __init__(
        self, model: Model, settings: Settings, floor: Float[np.ndarray, " state"]
    ) -> None:
        self.model, self.paths = model, Paths(model, settings)
        self._engine, self._rtol, self._floor = Engine(model, settings), settings.rtol, floor
        self._known: list[Outcomes] = []
        self._starts: list[np.ndarray] = []
        self._attractors: list[Attractor] = []
        self.runs, self.steps = 0, 0.0

    @property
    def is_continuum(self) -> bool:
        return len(self._known) > MOST

    @property
    def extremes(self) -> States:
        ends = [end[0] for run in self._known for end in (run.minimum, run.maximum)]
        return np.reshape(ends, (-1, len(self._floor)))

    def reached_from(self, starts: States) -> Int[np.ndarray, " start"]:
        new = self._engine.run_settled(self.paths.parameters.repeat(len(starts), axis=1), starts.T)
        self.runs, self.steps = self.runs + len(starts), self.steps + new.steps.sum()
        runs, count = join(*self._known, new), len(self._known)
        floor = np.broadcast_to(self._floor, runs.mean.shape)
        first = first_to_arrive(np.zeros(len(floor), int), runs, floor, self._rtol)[count:]
        numbers = np.where(first < count, first, UNDECIDED)
        for leader in np.unique(first[first >= count]):
            # A start that a symmetry or a zero holds on a face may end where others can invade.
            if not (runs.invasion_rate[leader] > 0).any():
                numbers[first == leader] = len(self._known)
                self._known.append(pick(runs, np.array([leader])))
                self._starts.append(starts[leader - count])
        return np.where(new.dynamics == Dynamics.UNBOUNDED, UNBOUNDED, numbers)

    def attractors(self, view: View) -> list[Attractor]:
        """Those reached so far."""
        if self.is_continuum:
            return []
        for number in range(len(self._attractors), len(self._known)):
            new = self._drawn(self._known[number], self._starts[number])
            line = new.line if self.model.discrete else thinned(new.line, view)
            self._attractors.append(new._replace(line=line))
        return self._attractors

    def _drawn(self, run: Outcomes, start: np.ndarray) -> Attractor:
        (outcome,), _ = distinct_outcomes(run.regime, run.dynamics, run.survives, self.model.states)
        dynamics, period, rate = Dynamics(run.dynamics[0]), run.period[0], run.exponent[0]
        line = strobe = np.zeros((0, len(start)))
        transient = 0.0
        moves = dynamics in (Dynamics.CYCLE, Dynamics.CHAOS, Dynamics.QUASIPERIODIC)
        if moves and self.model.forced:
            season = self.model.check_period({})
            transient = season * np.clip(np.ceil(E_FOLDINGS / (abs(rate) * season)), *TRANSIENT)
            line, strobe = self._forced(start, period, transient)
        elif moves:
            point = np.exp(run.end[0], out=run.end[0].copy(), where=populations_of(self.model))
            if self.model.discrete:
                line = self.paths.over(point, period if np.isfinite(period) else APERIODIC[1])[1]
            elif dynamics == Dynamics.QUASIPERIODIC:
                line = self.paths.outline(point)
            else:
                span = period if dynamics == Dynamics.CYCLE else LYAPUNOV_TIMES / rate
                line = self.paths.over(point, span)[1]
        return Attractor(outcome, dynamics, run.mean[0], period, line, strobe, start, transient)

    def _forced(self, start: np.ndarray, period: float, transient: float) -> tuple[States, States]:
        """From the start again, since only there is it known which pulses are still to come."""
        season = self.model.check_period({})
        drawn, marked = (round(period / season),) * 2 if np.isfinite(period) else APERIODIC
        if self.model.discrete:
            points = self.paths.over(start, marked * season, after=transient)[1]
            return points, points[:0]
        strobe = self.paths.sampled(start, transient + season * np.arange(1, marked + 1))
        return self.paths.over(start, drawn * season, after=transient)[1], strobe
