"""A chart for runs in which every population stays common, whose steps take plain densities.

Its callers still see log densities, so they gather the same evidence. But a step needs one
exponential and not one in each stage, and none of the care that rare populations take.
"""

from collections.abc import Callable

import jax.numpy as jnp

from sweep.classify.orbit.chart import RARE, SCARCE, Chart, ErrorRatio
from sweep.classify.records import Limits, Position, Run
from sweep.integrate.lanes import every, once
from sweep.integrate.shapes import Flag, Matrix, Number, Vector
from sweep.integrate.stepping import Trial, attempt_step
from sweep.models.system import System

# Measures are read between steps in log densities, where a trough that inflow holds up is sharp.
# This times the cube of a step's bend there is about the error that a step in them would have.
BEND_ERROR = 1e-4


def suits_plain_steps(system: System, limits: Limits, run: Run) -> Flag:
    """Whether the latest window had no trough that log densities would cross in fewer steps."""
    common = (run.scale > 0) & (run.low > jnp.exp(SCARCE) * run.scale)
    return every(~system.population | common) & (limits.extinction_threshold == 0)


class PlainChart(Chart):
    def covers(self, low: Vector) -> Flag:
        return every(~self.system.population | (low > RARE))

    def shown(self, at: Position) -> Vector:
        return once(self.scale * jnp.where(self.system.population, jnp.exp(at.y), at.y))

    def update_flags(self, t: Number, at: Position) -> Position:
        return at

    def cut_off(self, t: Number, at: Position, low: Vector, threshold: Number) -> Position:
        return at

    def field(self, t0: Number, flags: Position) -> Callable[[Number, Matrix], Matrix]:
        def rates(t: Number, columns: Matrix) -> Matrix:
            plain = self._plain(self.shown(flags._replace(y=columns[:, 0])), columns)
            return self._logarithmic(plain, once(self._rates(t, plain)))[1]

        return rates

    def attempt(
        self,
        t: Number,
        flags: Position,
        columns: Matrix,
        slopes: Matrix,
        h: Number,
        error_ratio: ErrorRatio,
    ) -> tuple[Trial, Vector]:
        population, x0 = self.system.population, self.shown(flags)
        growth = jnp.where(population, slopes[:, 0], 0)[:, None]
        carried = jnp.where(_is_tangent(columns), growth * columns, 0)
        start, start_slopes = once(
            (self._plain(x0, columns), self._unit(x0)[:, None] * (slopes + carried))
        )

        def relative_error(error: Matrix, end: Matrix) -> Number:
            # A negative density has no log, and that NaN rejects the step.
            bend = 2 * (self.coordinates(end[:, 0]) - flags.y - h * slopes[:, 0])
            unresolved = once(jnp.where(population, BEND_ERROR * jnp.abs(bend) ** 3, 0))
            error = jnp.abs(error) * once(1 / self._unit((x0 + end[:, 0]) / 2))[:, None]
            return error_ratio(error + ~_is_tangent(columns) * unresolved[:, None], columns)

        trial = attempt_step(False, self._rates, t, start, start_slopes, h, relative_error)
        bulge = h * (start_slopes[:, 0] - trial.slope[:, 0]) / 12
        mean = ((x0 + trial.y[:, 0]) / 2 + bulge) * (1 / self.scale)
        end, end_slopes = self._logarithmic(trial.y, trial.slope)
        return trial._replace(y=end, slope=end_slopes), mean

    def _unit(self, x: Vector) -> Vector:
        """The derivative of each state with respect to its coordinate."""
        return jnp.where(self.system.population, x, self.scale)

    def _plain(self, x: Vector, columns: Matrix) -> Matrix:
        return jnp.where(_is_tangent(columns), self._unit(x)[:, None] * columns, x[:, None])

    def _logarithmic(self, plain: Matrix, rates: Matrix) -> tuple[Matrix, Matrix]:
        x, tangent = plain[:, 0], _is_tangent(plain)
        y, per_unit = once((self.coordinates(x), 1 / self._unit(x)))
        growth = jnp.where(self.system.population, rates[:, 0] * per_unit, 0)[:, None]
        columns = jnp.where(tangent, plain * per_unit[:, None], y[:, None])
        return once((columns, (rates - jnp.where(tangent, growth * plain, 0)) * per_unit[:, None]))

    def _rates(self, t: Number, plain: Matrix) -> Matrix:
        x = plain[:, 0]
        rates = self.system.rates(t, x, self.parameters)[:, None]
        if plain.shape[1] == 1:
            return rates
        change = self.system.derivatives(t, x, self.parameters, plain[:, 1:])
        return jnp.concatenate([rates, change], axis=1)


def _is_tangent(columns: Matrix) -> Matrix:
    return (jnp.arange(columns.shape[1]) > 0)[:, None]
