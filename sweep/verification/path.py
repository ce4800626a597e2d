"""A stretch of a run, as a polynomial on each of the solver's steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

NODES = np.linspace(0, 1, 6)  # Shares of a step. They fix a quintic, as good as the solver's own.
HALVINGS = 45  # Of a step, to find a crossing to within rounding.
LEAST_JUMP = 1e-10  # Between two steps: more than the rounding of a change of scale.

_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))

Values = Float[np.ndarray, "point state"]


@dataclass(frozen=True)
class Path:
    """The coordinates are log(x / scale) where `logged`, and x / scale elsewhere."""

    lengths: Float[np.ndarray, " step"]
    nodes: Float[np.ndarray, "step node state"]
    stretch: Float[np.ndarray, " step"]
    """The log of the factor by which each step moved a shadow away from the run."""
    start: float
    scale: Float[np.ndarray, " state"]
    logged: Bool[np.ndarray, " state"]

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, steps: slice) -> "Path":
        start = float(self.times[steps.indices(len(self))[0]])
        cut = (self.lengths[steps], self.nodes[steps], self.stretch[steps])
        return Path(*cut, start, self.scale, self.logged)

    @cached_property
    def times(self) -> Float[np.ndarray, " step+1"]:
        return self.start + np.concatenate([[0], np.cumsum(self.lengths)])

    @cached_property
    def low(self) -> Float[np.ndarray, " state"]:
        return self.nodes.min(axis=(0, 1))

    @cached_property
    def high(self) -> Float[np.ndarray, " state"]:
        return self.nodes.max(axis=(0, 1))

    def parts(self, count: int) -> list["Path"]:
        return [self[len(self) * k // count : len(self) * (k + 1) // count] for k in range(count)]

    def until(self, time: float) -> "Path":
        """With the last step cut short."""
        head = self[: max(int(np.searchsorted(self.times, time)), 1)]
        last, length = len(head) - 1, time - head.times[-2]
        nodes = self._within(np.full(len(NODES), last), NODES * length / self.lengths[last])
        lengths = np.append(head.lengths[:-1], length)
        return replace(head, lengths=lengths, nodes=np.concatenate([head.nodes[:-1], [nodes]]))

    def jumps(self, states: Bool[np.ndarray, " state"]) -> tuple[np.ndarray, Values]:
        """When and from where a pulse moves one of these states."""
        gaps = np.abs(self.nodes[1:, 0] - self.nodes[:-1, -1])[:, states]
        (steps,) = np.nonzero((gaps > LEAST_JUMP).any(axis=1))
        return self.times[steps + 1], self.nodes[steps, -1]

    def densities(self, y: np.ndarray) -> np.ndarray:
        return self.scale * np.where(self.logged, np.exp(y), y)

    def at(self, times: Float[np.ndarray, " point"]) -> Values:
        steps = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self) - 1)
        return self._within(steps, (times - self.times[steps]) / self.lengths[steps])

    def crossings(self, state: int, level: float) -> tuple[Float[np.ndarray, " point"], Values]:
        """When and where a state rises through a level."""
        (steps,) = np.nonzero(
            (self.nodes[:, 0, state] < level) & (self.nodes[:, -1, state] >= level)
        )
        share = np.zeros(len(steps))
        for width in 0.5 ** np.arange(1, HALVINGS):
            share += width * (self._within(steps, share + width)[:, state] < level)
        return self.times[steps] + share * self.lengths[steps], self._within(steps, share)

    def measures(self, start: float, end: float, points: int) -> Float[np.ndarray, "3 state"]:
        """The minimum, maximum and mean densities between two times, from `points` a step."""
        inner = self.times[(self.times > start) & (self.times < end)]
        edges = np.concatenate([[start], inner, [end]])
        places, weights = np.polynomial.legendre.leggauss(points)
        half = np.diff(edges)[:, None] / 2
        x = self.densities(self.at(np.append(edges[:-1, None] + half * (1 + places), edges)))
        mean = (half * weights).ravel() @ x[: -len(edges)] / (end - start)
        after_jumps = self.nodes[(self.times[:-1] >= start) & (self.times[:-1] < end), 0]
        x = np.concatenate([x, self.densities(after_jumps)])
        return np.array([x.min(axis=0), x.max(axis=0), mean])

    def _within(self, steps: np.ndarray, shares: np.ndarray) -> Values:
        weights = np.vander(shares, len(NODES), increasing=True) @ _TO_POWERS
        first = self.nodes[steps, :1]
        return first[:, 0] + np.einsum("pn,pns->ps", weights, self.nodes[steps] - first)
