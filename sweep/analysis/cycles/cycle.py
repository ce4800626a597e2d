"""A solution of the collocation equations, and Newton's method for finding one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from jaxtyping import Float

from sweep.analysis.cycles.collocation import Collocation
from sweep.analysis.cycles.floquet import Floquet
from sweep.analysis.cycles.flow import LEAST_UNIT, Flow
from sweep.analysis.cycles.mesh import WASTEFUL, is_coarse, needs_of, remeshed
from sweep.analysis.cycles.orbit import Orbit

ITERATIONS = 10  # Newton's method needs three or four from a good prediction
CONVERGED, NOISY = 1e-8, 1e-6  # size of the last step; the second, if steps have stopped shrinking
WILD = 2.0  # a larger step means that the guess was poor
PROBE = 1e-6  # the step over which a test's slope is taken
SETTLED = 1e-4  # after a step this small, that slope is kept
REMESHINGS = 8  # in a row; each may cut an interval eightfold
MOST_INTERVALS = 1500  # at the usual fineness; an ordinary cycle has 20 to 100

Test = Callable[[Orbit], float]


class Cycle:
    """`frame` spans the ways in which it can change. The first is the way that it is followed."""

    def __init__(self, local: Collocation, orbit: Orbit, frame: list[Orbit]) -> None:
        self.local, self.orbit, self.frame = local, orbit, frame
        self.flow, self.floquet, self.position = local.flow, Floquet(local), orbit.position

    @property
    def tangent(self) -> Orbit:
        return self.frame[0]

    @property
    def period(self) -> float:
        return self.flow.period(self.orbit)

    @cached_property
    def extremes(self) -> Float[np.ndarray, "2 present"]:
        return extremes_of(self.orbit)

    @property
    def signature(self) -> Float[np.ndarray, " feature"]:
        return signature_of(self.flow, self.period, self.extremes[1])

    def reversed(self) -> "Cycle":
        return Cycle(self.local, self.orbit, [self.tangent.times(-1), *self.frame[1:]])


def extremes_of(orbit: Orbit) -> Float[np.ndarray, "2 present"]:
    samples = orbit.samples
    return np.array([samples.min(axis=0), samples.max(axis=0)])


def signature_of(flow: Flow, period: float, peaks: Float[np.ndarray, " present"]) -> np.ndarray:
    """What tells two cycles at one position apart, whatever their phases and meshes."""
    return np.append(
        np.log(period), np.where(flow.population, peaks, np.arcsinh(peaks / LEAST_UNIT))
    )


class Corrector:
    """Finds cycles along the `free` axes of a window. With a `test`, those at which it is zero."""

    def __init__(self, flow: Flow, free: Sequence[int], test: Test | None = None) -> None:
        self.flow, self.free, self.test = flow, free, test

    def correct(self, guess: Orbit, frame: list[Orbit]) -> Cycle | None:
        """Moves square to `frame`, but along its last direction as far as the test needs."""
        with suppress(np.linalg.LinAlgError):
            return self._iterate(guess, frame)
        return None

    def fitted(self, cycle: Cycle | None, fineness: float = 1) -> Cycle | None:
        """On a mesh that suits it."""
        for count in range(REMESHINGS):
            if cycle is None:
                break
            needs = needs_of(cycle.local, fineness)
            if not is_coarse(cycle.local, needs) and (count or needs.mean() > WASTEFUL):
                return cycle
            if not needs.sum() < fineness * MOST_INTERVALS:
                break
            cycle = self.correct(*remeshed(cycle.local, cycle.orbit, cycle.frame, needs))
        return None

    def _iterate(self, orbit: Orbit, frame: list[Orbit]) -> Cycle | None:
        last, slope = np.inf, np.nan
        for count in range(ITERATIONS):
            local = Collocation(self.flow, orbit, self.free)
            step, directions = local.solve(frame)
            directions = [local.unit(direction) for direction in directions]
            if self.test is not None and local.largest(step) < WILD:
                value = self.test(landed := orbit.moved(step))
                if last > SETTLED:
                    slope = (self.test(landed.moved(directions[-1], PROBE)) - value) / PROBE
                step = step.moved(directions[-1], -value / slope)
            orbit, size = orbit.moved(step), local.largest(step)
            if size < CONVERGED or last / 2 < size < NOISY:
                break
            if not size < (WILD if count < 2 else last):
                return None
            last = size
        else:
            return None
        if self.test is not None and len(frame) == 2:
            along, across = directions
            rise = (self.test(landed.moved(along, PROBE)) - value) / PROBE
            along = local.unit(along.moved(across, -rise / slope))
            directions = [along, local.unit(across.moved(along, -local.inner(along, across)))]
        cycle = Cycle(local, orbit, directions)
        if cycle.floquet.reliable:
            return cycle
        # Beside a saddle, even the last step may have been long enough to turn the orbit's heading.
        return Cycle(Collocation(self.flow, orbit, self.free), orbit, directions)
