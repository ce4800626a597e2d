"""The time series of one run, taken with the same care as the runs that are labelled."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from sweep.classify.records import Limits
from sweep.engine.batches import batched
from sweep.engine.conservation import own_laws
from sweep.models import Model
from sweep.models.structure import populations_of, scales_of
from sweep.settings import Settings

_KERNEL = "sweep.classify.orbit.stretch:take_stretch"

STRETCH = 2048  # steps between looks at the clock
EXPLICIT_STRETCHES = 16  # cheaper than compiling the implicit solver, even if the run is stiff
FIRST_STEP = 1e-9  # of the duration; the controller finds the right size within a few steps


class Place(NamedTuple):
    """Where a run is between two stretches, in log densities."""

    y: np.ndarray
    slope: np.ndarray
    pinned: np.ndarray
    grounded: np.ndarray
    t: np.ndarray
    h: np.ndarray
    steps: np.ndarray


class Tracer:
    """Draws series of any length. Runs of one model share what is compiled."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.population, self.limits = populations_of(model)[:, None], Limits.of(settings)
        self.parameters = np.array(list(model.parameters.values())).reshape(-1, 1)
        self.start = np.array(list(model.initial.values())).reshape(-1, 1)
        self.laws = own_laws(model).weights.reshape(-1, 1)
        self.scale = scales_of(model)[:, None]
        self._stretches = [batched(_KERNEL, model, 1, stiff, STRETCH) for stiff in (False, True)]

    def series(
        self, duration: float, points: int
    ) -> tuple[Float[np.ndarray, " time"], Float[np.ndarray, "time state"]]:
        """The states at evenly spaced times; NaN from where the run blows up or fails."""
        absent, zero = self.population & (self.start == 0), np.zeros(1)
        y = np.where(self.population, 0, self.start / self.scale)
        place = Place(y, 0 * y, absent, absent & False, zero, zero + FIRST_STEP * duration, zero)
        limits = np.array([[self.limits.rtol], [self.limits.extinction_threshold]])
        stiff, parts = False, []
        while place.t[0] < duration and place.steps[0] < self.limits.max_steps:
            *end, bounded, quiet, t, x, y, slope = self._stretches[stiff](
                limits, self.parameters, self.start, self.laws, self.scale, *place
            )
            parts.append([values[..., 0] for values in (t, x, y, slope)])
            before, place = place, Place(*end)
            if not bounded[0] or (len(parts) > 1 and place.t[0] == before.t[0]):
                break
            stiff |= bool(quiet[0]) and len(parts) >= EXPLICIT_STRETCHES
        times = np.linspace(0, duration, points)
        t, x, y, slope = map(np.concatenate, zip(*parts, strict=True))
        return times, self._resample(t, x, y, slope, times)

    def _resample(
        self, t: np.ndarray, x: np.ndarray, y: np.ndarray, slope: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        from scipy.interpolate import CubicHermiteSpline  # A sweep need not wait for it.

        usable = np.isfinite(x + slope).all(axis=1)
        usable[:-1] &= t[:-1] < t[1:]  # a rejected step leaves the clock where it was
        t, x, y, slope = t[usable], x[usable], y[usable], slope[usable]
        states = np.full((len(times), x.shape[1]), np.nan)
        if len(t) > 1:
            curve = CubicHermiteSpline(t, y, slope, extrapolate=False)(times)
            with np.errstate(over="ignore"):
                smooth = self.scale.T * np.where(self.population.T, np.exp(curve), curve)
            # Next to zero the logarithm is no guide, and a straight line does.
            after = np.clip(np.searchsorted(t, times), 1, len(t) - 1)
            at_zero = np.minimum(x[after - 1], x[after]) == 0
            straight = np.stack([np.interp(times, t, v, right=np.nan) for v in x.T], axis=1)
            states = np.where(at_zero, straight, smooth)
        states[0] = self.start[:, 0]
        return states
