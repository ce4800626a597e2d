"""The time series of one run, taken with the same care as the runs that are labelled."""

import numpy as np
from jaxtyping import Float

from sweep.classify.records import Limits
from sweep.engine.batches import batched
from sweep.engine.conservation import find_laws
from sweep.engine.place import STRETCH, Place
from sweep.engine.prelude import after_prelude
from sweep.models import Model
from sweep.models.structure import populations_of, scales_at
from sweep.settings import Settings

_KERNEL = "sweep.classify.orbit.stretch:take_stretch"

EXPLICIT_STRETCHES = 16  # cheaper than compiling the implicit solver, even if the run is stiff


class Tracer:
    """Draws series of any length. Runs of one model share what is compiled."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.population, self.limits = populations_of(model)[:, None], Limits.of(settings)
        self.parameters = np.array(list(model.parameters.values())).reshape(-1, 1)
        self.start = np.array(list(model.initial.values())).reshape(-1, 1)
        self.model, self._prelude = model, model.prelude and Tracer(model.prelude, settings)
        if model.prelude:
            self.start = after_prelude(model.prelude, settings, self.parameters, self.start).states
        self.laws = find_laws(model, self.parameters, self.start).weights.reshape(-1, 1)
        self.scale = scales_at(self.start)
        self._stretches = [batched(_KERNEL, model, 1, stiff, STRETCH) for stiff in (False, True)]

    def series(
        self, duration: float, points: int
    ) -> tuple[Float[np.ndarray, " time"], Float[np.ndarray, "time state"]]:
        """The states at evenly spaced times; NaN from where the run blows up or fails.

        A map's times are whole generations, so there may be fewer.
        """
        times = np.linspace(0, duration, points)
        if self.model.discrete:
            times = np.arange(0, np.ceil(duration) + 1, np.ceil(duration / (points - 1)))
        if not self._prelude:
            return times, self._states_at(times)
        end = self._prelude.model.check_period({})
        early, late = times[times < end], times[times >= end]
        return times, np.concatenate([self._prelude._states_at(early), self._states_at(late - end)])

    def _states_at(self, times: np.ndarray) -> np.ndarray:
        if not len(times):
            return np.empty((0, len(self.start)))
        duration = times[-1] or 1.0
        place = Place.at_start(self.population, self.start, self.scale, duration)
        limits = np.array([[self.limits.rtol], [self.limits.extinction_threshold]])
        stiff, parts = False, []
        while place.t[0] <= duration and place.steps[0] < self.limits.max_steps:
            *end, bounded, quiet, t, x, y, slope = self._stretches[stiff](
                limits, self.parameters, self.start, self.laws, self.scale, *place
            )
            parts.append([values[..., 0] for values in (t, x, y, slope)])
            before, place = place, Place(*end)
            if not bounded[0] or (len(parts) > 1 and place.t[0] == before.t[0]):
                break
            stiff |= bool(quiet[0]) and len(parts) >= EXPLICIT_STRETCHES
        t, x, y, slope = map(np.concatenate, zip(*parts, strict=True))
        return self._resample(t, x, y, slope, times)

    def _resample(
        self, t: np.ndarray, x: np.ndarray, y: np.ndarray, slope: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        from scipy.interpolate import CubicHermiteSpline  # A sweep need not wait for it.

        usable = np.isfinite(x + slope).all(axis=1)
        usable[:-1] &= t[:-1] < t[1:]  # a rejected step leaves the clock where it was
        t, x, y, slope = t[usable], x[usable], y[usable], slope[usable]
        states = np.full((len(times), x.shape[1]), np.nan)
        if len(t) > 1:
            if self.model.discrete:  # Between two records lie generations that were skipped.
                slope = np.gradient(y, t, axis=0)
            curve = CubicHermiteSpline(t, y, slope, extrapolate=False)(times)
            with np.errstate(over="ignore"):
                smooth = self.scale.T * np.where(self.population.T, np.exp(curve), curve)
            # Next to zero the logarithm is no guide, and a straight line does.
            after = np.clip(np.searchsorted(t, times), 1, len(t) - 1)
            at_zero = np.minimum(x[after - 1], x[after]) == 0
            straight = np.stack([np.interp(times, t, v, right=np.nan) for v in x.T], axis=1)
            states = np.where(at_zero, straight, smooth)
        states[times == 0] = self.start[:, 0]
        return states
