"""A closed orbit as a polynomial on each interval of a mesh."""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float

from sweep.analysis.cycles.radau import NODES, WEIGHTS, basis_at

_SAMPLES = basis_at(np.linspace(0, 1, 32))  # in each interval; finds a peak to 1e-4 of the swing


class Orbit(NamedTuple):
    """A direction in which an orbit can change has the same form."""

    # The log of a population over its scale; an abiotic state over its scale.
    y: Float[np.ndarray, "interval stage state"]
    # In the model's time, or if it is forced, in forcing periods.
    log_widths: Float[np.ndarray, " interval"]
    position: Float[np.ndarray, " axis"]
    # The phases of the forcing's landmarks when the mesh was laid. The mesh moves with them.
    landmarks: tuple[float, ...] = ()

    @property
    def edges(self) -> Float[np.ndarray, " edge"]:
        return np.append(0, np.exp(self.log_widths).cumsum())

    @property
    def length(self) -> float:
        return np.exp(self.log_widths).sum()

    @property
    def starts(self) -> Float[np.ndarray, "interval state"]:
        return previous(self.y[:, -1])

    @property
    def nodes(self) -> Float[np.ndarray, "interval node state"]:
        return np.concatenate([self.starts[:, None], self.y], axis=1)

    @property
    def samples(self) -> Float[np.ndarray, "sample state"]:
        return np.concatenate(_SAMPLES @ self.nodes)

    def moved(self, direction: "Orbit", by: float = 1) -> Self:
        return self._replace(
            y=self.y + by * direction.y,
            log_widths=self.log_widths + by * direction.log_widths,
            position=self.position + by * direction.position,
        )

    def times(self, factor: float) -> Self:
        return self._replace(
            y=factor * self.y, log_widths=factor * self.log_widths, position=factor * self.position
        )

    def along_axis(self, axis: int, sign: float = 1) -> "Orbit":
        """The direction in which only the position changes."""
        return Orbit(0 * self.y, 0 * self.log_widths, sign * np.eye(len(self.position))[axis])

    def lengthening(self, direction: "Orbit") -> float:
        """The rate at which the log of the period grows in a direction."""
        return np.exp(self.log_widths) @ direction.log_widths / self.length

    def integral(self, values: Float[np.ndarray, "interval stage *rest"]) -> np.ndarray:
        return np.einsum("i,s,is...->...", np.exp(self.log_widths), WEIGHTS, values)

    def at(self, times: np.ndarray, of: "Orbit | None" = None) -> Float[np.ndarray, "*time state"]:
        """The values at some times: its own, or those of a direction on its mesh."""
        edges, flat = self.edges, times.ravel()
        interval = np.clip(np.searchsorted(edges, flat) - 1, 0, len(self.y) - 1)
        basis = basis_at((flat - edges[interval]) / np.exp(self.log_widths[interval]))
        values = np.einsum("pn,pns->ps", basis, (of or self).nodes[interval])
        return values.reshape(*times.shape, self.y.shape[2])

    def on_mesh(self, edges: Float[np.ndarray, " edge"], of: "Orbit | None" = None) -> "Orbit":
        """Itself, or a direction on its mesh, on another mesh."""
        y, widths = self.at(stage_times(edges), of), np.diff(edges)
        if of is None:
            return self._replace(y=y, log_widths=np.log(widths))
        gained = np.append(0, (np.exp(self.log_widths) * of.log_widths).cumsum())
        return Orbit(y, np.diff(np.interp(edges, self.edges, gained)) / widths, of.position)

    def twice(self) -> Self:
        return self._replace(y=np.tile(self.y, (2, 1, 1)), log_widths=np.tile(self.log_widths, 2))


def stage_times(edges: Float[np.ndarray, " edge"]) -> Float[np.ndarray, "interval stage"]:
    return edges[:-1, None] + np.diff(edges)[:, None] * NODES[1:]


def previous(values: np.ndarray) -> np.ndarray:
    """For each interval, the value of the one before."""
    return np.concatenate([values[-1:], values[:-1]])


def following(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[1:], values[:1]])
