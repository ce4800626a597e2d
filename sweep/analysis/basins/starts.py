"""Starts that cover a cell's own range of densities, from very rare to above any attractor."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.stats import qmc

from sweep.analysis.equilibria.roots import Roots
from sweep.analysis.landmarks import Cells
from sweep.models import Model
from sweep.models.structure import populations_of, scales_of

RAREST = 1e-4  # of a population's smallest landmark: inside the basin of most boundary attractors
LARGEST = 2.0  # times its largest: outside every attractor that is known
ABIOTIC_MARGIN = 0.5  # of a landmark's own size, so that a positive nutrient stays positive
NUDGE = 1e-4  # relative distance from an equilibrium, well above the solver's error


class Box(NamedTuple):
    """The range of each state's starts."""

    low: Float[np.ndarray, "cell state"]
    high: Float[np.ndarray, "cell state"]
    population: Bool[np.ndarray, " state"]

    @staticmethod
    def around(model: Model, cells: Cells, roots: Roots) -> "Box":
        """From each cell's landmarks: its start, its equilibria and its attractor's maximum."""
        population = populations_of(model)
        marks = np.concatenate([cells.initial.T, cells.outcomes.maximum, roots.state])
        marks[population & (marks <= 0)] = np.nan
        owner = np.concatenate([*[np.arange(cells.size)] * 2, roots.cell])
        least, most = np.full((2, cells.size, len(population)), np.nan)
        np.fmin.at(least, owner, marks)
        np.fmax.at(most, owner, marks)
        least, most = (np.where(np.isnan(end), scales_of(model), end) for end in (least, most))
        return Box(
            np.where(population, RAREST * least, least - ABIOTIC_MARGIN * np.abs(least)),
            np.where(population, LARGEST * most, most + ABIOTIC_MARGIN * np.abs(most)),
            population,
        )

    def with_ranges(
        self, model: Model, ranges: Mapping[str, tuple[float, float]], threshold: float | None
    ) -> "Box":
        """The user's ranges in place of these, which stop at any extinction threshold."""
        cut = self.population & (self.high > (threshold or 0))
        low, high = np.where(cut, np.maximum(self.low, threshold or 0), self.low), self.high.copy()
        for state, ends in ranges.items():
            column = model.states.index(state)
            low[:, column], high[:, column] = ends
        return self._replace(low=low, high=high)

    def spread(
        self, cell: Int[np.ndarray, " cell"], points: Float[np.ndarray, "sample state"]
    ) -> Float[np.ndarray, "run state"]:
        """`points` of the unit cube in each cell: half log-uniform and half uniform, by state."""
        low, high = self.low[cell, None], self.high[cell, None]
        both = self.population & (low > 0)
        share = np.where(both, 2 * points % 1, points)
        with np.errstate(all="ignore"):
            rare = low * (high / low) ** share
        starts = np.where(both & (points < 0.5), rare, low + (high - low) * share)
        return starts.reshape(-1, points.shape[1])

    def beside(self, roots: Roots) -> Float[np.ndarray, "root state"]:
        """A start next to each equilibrium, uneven so that no symmetry holds it on a saddle."""
        nudge = NUDGE * np.cos(np.arange(len(self.population)) + 0.5)
        size = np.where(self.population, roots.state, (self.high - self.low)[roots.cell])
        absent = self.population & (roots.state == 0)
        return np.where(absent, self.low[roots.cell], roots.state) + nudge * size


def sobol_points(samples: int, size: int, seed: int) -> Float[np.ndarray, "sample state"]:
    """The same for every cell, so that a map has no speckle from sampling."""
    points = qmc.Sobol(size, rng=seed, bits=53).random_base2((samples - 1).bit_length())
    return points[:samples]
