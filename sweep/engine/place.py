"""Where a run is, for the kernels that follow it a stretch at a time."""

from typing import NamedTuple

import numpy as np

STRETCH = 2048  # steps between looks at the clock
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

    @staticmethod
    def at_start(
        population: np.ndarray, start: np.ndarray, scale: np.ndarray, duration: np.ndarray | float
    ) -> "Place":
        absent, zero = population & (start == 0), np.zeros(start.shape[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            y = np.where(absent, 0, np.where(population, np.log(start / scale), start / scale))
        h = zero + FIRST_STEP * duration
        return Place(y, 0 * y, absent, absent & False, zero, h, zero.copy())
