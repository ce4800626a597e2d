"""The time series of one run, taken with the same care as the runs that are labelled."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float
from scipy.interpolate import CubicHermiteSpline

from sweep.classify.orbit.chart import Chart
from sweep.classify.orbit.follow import Course, Trace, start_trace, step, upkeep
from sweep.classify.orbit.section import Section
from sweep.classify.records import Limits, Position
from sweep.classify.survey.window import MOSTLY_QUIET
from sweep.classify.unbounded import BEYOND_ANY_SCALE
from sweep.models import Model
from sweep.models.system import System, scales_of
from sweep.settings import Settings

STRETCH = 2048  # steps between looks at the clock
EXPLICIT_STRETCHES = 16  # cheaper than compiling the implicit solver, even if the run is stiff
FIRST_STEP = 1e-9  # of the duration; the controller finds the right size within a few steps


class Tracer:
    """Draws series of any length. Runs of one model share what is compiled."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.system, self.limits = System(model), Limits.of(settings)
        self.parameters = np.array(list(model.parameters.values())).reshape(-1, 1)
        self.start = np.array(list(model.initial.values())).reshape(-1, 1)
        self.scale = scales_of(model)[:, None]

    def series(
        self, duration: float, points: int
    ) -> tuple[Float[np.ndarray, " time"], Float[np.ndarray, "time state"]]:
        """The states at evenly spaced times; NaN from where the run blows up or fails."""
        population = self.system.population
        absent = population & (self.start == 0)
        y = np.where(population, 0, self.start / self.scale)
        values = self.limits, self.parameters, self.scale
        with jax.enable_x64():
            at = Position(*map(jnp.asarray, (y, absent, absent & False)))
            h = jnp.full(1, FIRST_STEP * duration)
            trace = start_trace(
                _course(self.system, False, *values), at, jnp.zeros((len(y), 1, 1)), h
            )
            stiff, parts = False, []
            while trace.elapsed[0] < duration and trace.steps[0] < self.limits.max_steps:
                before = trace
                trace, part = _take_stretch(self.system, stiff, values, trace)
                parts.append([np.asarray(values)[..., 0] for values in part])
                if not np.all(np.abs(parts[-1][1][-1]) < BEYOND_ANY_SCALE**2 * self.scale[:, 0]):
                    break
                if len(parts) > 1 and trace.elapsed[0] == before.elapsed[0]:
                    break
                quiet = (trace.quiet - before.quiet)[0] > MOSTLY_QUIET * STRETCH
                stiff |= bool(quiet) and len(parts) >= EXPLICIT_STRETCHES
        times = np.linspace(0, duration, points)
        t, x, y, slope = map(np.concatenate, zip(*parts, strict=True))
        return times, self._resample(t, x, y, slope, times)

    def _resample(
        self, t: np.ndarray, x: np.ndarray, y: np.ndarray, slope: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        usable = np.isfinite(x + slope).all(axis=1)
        usable[:-1] &= t[:-1] < t[1:]  # a rejected step leaves the clock where it was
        t, x, y, slope = t[usable], x[usable], y[usable], slope[usable]
        states = np.full((len(times), x.shape[1]), np.nan)
        if len(t) > 1:
            curve = CubicHermiteSpline(t, y, slope, extrapolate=False)(times)
            with np.errstate(over="ignore"):
                smooth = self.scale.T * np.where(self.system.population.T, np.exp(curve), curve)
            # Next to zero the logarithm is no guide, and a straight line does.
            after = np.clip(np.searchsorted(t, times), 1, len(t) - 1)
            at_zero = np.minimum(x[after - 1], x[after]) == 0
            straight = np.stack([np.interp(times, t, v, right=np.nan) for v in x.T], axis=1)
            states = np.where(at_zero, straight, smooth)
        states[0] = self.start[:, 0]
        return states


def _course(
    system: System, stiff: bool, limits: Limits, parameters: ArrayLike, scale: ArrayLike
) -> Course:
    chart = Chart(system, jnp.asarray(parameters), jnp.asarray(scale), stiff)
    nothing, zero = jnp.zeros_like(chart.scale), jnp.zeros(1)
    nowhere = Section(nothing, nothing, nothing)
    rtol, threshold = zero + limits.rtol, limits.extinction_threshold
    return Course(chart, nowhere, nothing > 0, zero, rtol, threshold)


@partial(jax.jit, static_argnums=(0, 1))
def _take_stretch(system: System, stiff: bool, values: tuple, trace: Trace) -> tuple[Trace, tuple]:
    course = _course(system, stiff, *values)

    def one_step(trace: Trace, _: None) -> tuple[Trace, tuple]:
        trace = upkeep(course, trace)
        at = trace.position
        record = trace.elapsed, course.chart.densities(at), at.y, trace.slopes[:, 0]
        return step(course, trace, jnp.ones(1, bool)), record

    return jax.lax.scan(one_step, trace, length=STRETCH)
