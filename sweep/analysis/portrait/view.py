"""The box of states that a portrait shows, and how large it should be."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

States = Float[np.ndarray, "point state"]

MARGIN = 0.1  # of the range of what is shown
HEADROOM = 1.6  # times an inner equilibrium's density, so that the flow about it is seen
NEAR_ZERO = 0.3  # of the range: a side that ends nearer to zero than this goes on to it
LOG_MARGIN = 3  # a factor below the least density shown
DECADES = (2, 12)  # the fewest and the most on a log side; deeper troughs would flatten the rest
FLAT = 1e-6  # relative: a smaller range is a single value


class View(NamedTuple):
    """A place is a point of the box, from 0 to 1 along each state and even in a log side's log."""

    low: Float[np.ndarray, " state"]
    high: Float[np.ndarray, " state"]
    log: Bool[np.ndarray, " state"]

    def places(self, states: np.ndarray) -> np.ndarray:
        low, high = self._straightened(self.low), self._straightened(self.high)
        return (self._straightened(states) - low) / (high - low)

    def states(self, places: np.ndarray) -> np.ndarray:
        low, high = self._straightened(self.low), self._straightened(self.high)
        values = low + places * (high - low)
        return np.exp(values, out=values, where=self.log)

    def grid(self, count: int) -> Float[np.ndarray, "*node state"]:
        """Evenly spaced states, from side to side."""
        lines = [np.linspace(0, 1, count)] * len(self.low)
        return self.states(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))

    def holds(self, states: States, slack: float = 0) -> Bool[np.ndarray, " point"]:
        return (np.abs(self.places(states) - 0.5) <= 0.5 + slack).all(axis=-1)

    def _straightened(self, states: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.log(np.maximum(states, np.finfo(float).tiny)), states)


class Framing(NamedTuple):
    """What is known of each state before anything is found."""

    scale: Float[np.ndarray, " state"]
    signed: Bool[np.ndarray, " state"]  # whether its rate or its start can take it below zero
    anchored: Bool[np.ndarray, " state"]  # whether its side begins at zero, whatever is shown

    def around(self, marks: States, inner: States, log: Bool[np.ndarray, " state"]) -> View:
        """A view of all the `marks`, with room about the `inner` equilibria."""
        marks = np.where(np.isfinite(marks).all(axis=1, keepdims=True), marks, np.nan)
        low, high = (np.nan_to_num(f.reduce(marks, initial=np.nan)) for f in (np.fmin, np.fmax))
        size = np.maximum(high, -low)
        unknown = size <= np.where(self.signed, FLAT * self.scale, 0)
        positive = ~self.signed & (low >= -FLAT * size)
        flat = high - low <= FLAT * size
        margin = np.select([unknown, flat], [2 * self.scale, size / 2], MARGIN * (high - low))
        low, high = low - margin, high + margin
        zero = positive & (self.anchored | (low < NEAR_ZERO * (high - low)))
        roomy = np.maximum((1 + MARGIN) * size, HEADROOM * inner.max(axis=0, initial=0))
        high = np.where(zero & self.anchored & ~unknown, roomy, high)
        least = np.where(marks > 0, marks, np.inf).min(axis=0, initial=np.inf)
        top = np.abs(high) * LOG_MARGIN**0.5
        bottom = np.clip(least / LOG_MARGIN, top / 10.0 ** DECADES[1], top / 10.0 ** DECADES[0])
        return View(np.select([log, zero], [bottom, 0], low), np.where(log, top, high), log)
