"""Which attractor of one cell goes on as which of the next.

Where that is in doubt they are left apart, since a line would claim a branch that may not exist.
"""

import numpy as np
from jaxtyping import Float, Int

CLEARLY_NEAREST = 2  # times as far, at least, is any other candidate
SMOOTH = 3  # times the pace just before or after; beside a fold it grows by up to 2.4
AT_REST = 1e-4  # of the measures' range: a change that is only their error


def successors(
    axis: Float[np.ndarray, " cell"],
    kinds: Int[np.ndarray, "cell slot"],
    measures: Float[np.ndarray, "cell slot measure"],
) -> Int[np.ndarray, "gap slot"]:
    """For each attractor, its slot in the next cell, or -1. An empty slot has NaN measures.

    It is of the same kind, clearly the nearest both ways, and no jump beside the steps around it.
    """
    low, high = (end.reduce(measures, axis=(0, 1)) for end in (np.fmin, np.fmax))
    size = np.fmax(high - low, np.fmax(high, -low) * AT_REST**0.5)
    scaled = measures / np.where(size > 0, size, 1)
    # Axes: gap, slot before it, slot after it.
    apart = np.abs(scaled[:-1, :, None] - scaled[1:, None]).max(axis=-1)
    apart[np.isnan(apart) | (kinds[:-1, :, None] != kinds[1:, None])] = np.inf
    rivals = np.minimum(_second_least(apart, 1), _second_least(apart, 2))
    paired = CLEARLY_NEAREST * apart < rivals
    pace = np.where(paired, apart, 0) / np.diff(axis)[:, None, None]
    before, after = np.zeros((2, *pace.shape[:2]))
    before[1:], after[:-1] = pace[:-1].max(axis=1), pace[1:].max(axis=2)
    paired &= (pace <= SMOOTH * np.maximum(before[:, :, None], after[:, None])) | (apart < AT_REST)
    return np.where(paired.any(axis=2), paired.argmax(axis=2), -1)


def _second_least(values: np.ndarray, axis: int) -> np.ndarray:
    padded = np.insert(values, 0, np.inf, axis)
    return np.sort(padded, axis).take([1], axis)
