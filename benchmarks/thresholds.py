"""How a fixed-horizon peer names a regime: thresholds on the end of its run."""

import numpy as np

from sweep import Regime

PRESENT = 1e-6  # density
MOVING = 1e-3  # range over maximum
REPEATS = 5e-3  # of the range: the match between peaks one period apart
LONGEST_CYCLE = 32  # peaks
ENOUGH_PEAKS = 30  # to call anything chaos


def label_tails(tails: np.ndarray, predators: tuple[bool, ...]) -> np.ndarray:
    high, low = tails.max(axis=1), tails.min(axis=1)
    alive = high > PRESENT
    moving = (alive & (high - low > MOVING * high)).any(axis=1)
    regime = regime_of(alive, np.where(moving, Regime.CYCLE, Regime.COEXISTENCE), predators)
    for cell in np.flatnonzero(regime == Regime.CYCLE):
        if _never_repeats(tails[cell, :, -1]):
            regime[cell] = Regime.CHAOS
    return regime


def regime_of(
    alive: np.ndarray, all_alive: np.ndarray | Regime, predators: tuple[bool, ...]
) -> np.ndarray:
    hunters, prey = (alive[:, side].any(axis=1) for side in (list(predators), ~np.array(predators)))
    return np.select(
        [alive.all(axis=1), ~hunters & ~prey, ~hunters, ~prey],
        [all_alive, Regime.EXTINCTION, Regime.PREDATOR_FREE, Regime.PREY_FREE],
        Regime.PARTIAL,
    )


def _never_repeats(series: np.ndarray) -> bool:
    left, middle, right = series[:-2], series[1:-1], series[2:]
    top = (middle > left) & (middle >= right)
    peaks = middle[top] - (right - left)[top] ** 2 / (8 * (left - 2 * middle + right)[top])
    return len(peaks) >= ENOUGH_PEAKS and not any(
        np.abs(peaks[lag:] - peaks[:-lag]).max() < REPEATS * np.ptp(series)
        for lag in range(1, min(LONGEST_CYCLE, len(peaks) // 2) + 1)
    )
