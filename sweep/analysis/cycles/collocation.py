"""The collocation equations of a cycle, linearised about an orbit, and Newton's step for them.

Without forcing, the width of every interval is an unknown, and a step is square to each way of
sliding a mesh point along the orbit. So the mesh stays with a sharp outbreak however the quiet
times around it stretch, and no phase condition is needed.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from jaxtyping import Float
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from sweep.analysis.bifurcations.window import Window
from sweep.analysis.cycles.flow import Flow
from sweep.analysis.cycles.orbit import Orbit, following, previous
from sweep.analysis.cycles.radau import INTEGRALS, stage_changes

NUDGE = 1e-7  # of a parameter, for the slope along its axis; it only steers Newton
LEAST_SIZE = 0.01  # of an axis: what a parameter nearer to 0 than this is measured against
BORDER = 1e-4  # scales the dense rows down, since pivots taken from them would fill the factors


class Collocation:
    """`free` lists the axes along which the position may move.

    Raises:
        LinAlgError: If the rates have no value on the orbit.
    """

    def __init__(self, flow: Flow, orbit: Orbit, free: Sequence[int] = ()) -> None:
        self.flow, self.orbit, self.free = flow, orbit, list(free)
        nudges = (
            NUDGE * sizes_of(flow.window, orbit.position) * np.sign(0.5 - orbit.position + NUDGE)
        )
        positions = np.vstack([orbit.position, (orbit.position + np.diag(nudges))[self.free]])
        widths, slopes, jacobians = flow.along(orbit, positions)
        self.widths, self.slopes, self.jacobians = widths[0], slopes[0], jacobians[0]
        changes = widths[:, :, None, None] * (INTEGRALS @ slopes[:, :, 1:])
        along = (changes[1:] - changes[0]) / nudges[self.free, None, None, None]
        missing = changes[0] + orbit.starts[:, None] - orbit.y
        sources = np.stack([changes[0], *along, missing], axis=3)
        # Columns: each state at the start, the log of the width, each free axis, and the residual.
        self._changes = stage_changes(self.widths, self.jacobians[:, 1:], sources)
        if not np.isfinite(self._changes).all():
            raise np.linalg.LinAlgError
        self.units = flow.units(orbit)
        self._at_ends = self.units[:, -1]
        self._at_starts = previous(self._at_ends)

    @cached_property
    def transfers(self) -> Float[np.ndarray, "interval state state"]:
        """What each interval does to a small departure, in units."""
        ends = self._changes[:, -1, :, : self.orbit.y.shape[2]]
        return ends * self._at_starts[:, None] / self._at_ends[:, :, None]

    @property
    def headings(self) -> Float[np.ndarray, "interval state"]:
        """The slope at the start of each interval, in units."""
        return self.slopes[:, 0] / self._at_starts

    @cached_property
    def invaders(self) -> list[Float[np.ndarray, "interval node member member"]]:
        """For each, the matrix by which its members grow while they are rare."""
        matrices = []
        for invader, members in enumerate(self.flow.face.invaders):
            _, slopes, jacobians = self.flow.along(self.orbit, self.orbit.position[None], invader)
            own = slopes[0] - jacobians[0].sum(axis=3)
            matrices.append(jacobians[0] + own[..., None] * np.eye(len(members)))
        return matrices

    def inner(self, first: Orbit, second: Orbit) -> float:
        return self._flat(first) @ self._flat(second)

    def norm(self, direction: Orbit) -> float:
        return float(np.linalg.norm(self._flat(direction)))

    def unit(self, direction: Orbit) -> Orbit:
        return direction.times(1 / self.norm(direction))

    def largest(self, direction: Orbit) -> float:
        parts = (direction.y / self.units).ravel(), direction.log_widths, direction.position
        return np.abs(np.concatenate(parts)).max()

    def solve(self, frame: Sequence[Orbit]) -> tuple[Orbit, list[Orbit]]:
        """Newton's step square to `frame`, and the directions in which the orbit stays a cycle.

        The frame has a direction for each free axis, and those returned are dual to it.
        """
        count, _, size = self.orbit.y.shape
        right = np.zeros((count * (size + 1) + len(frame), 1 + len(frame)))
        missing = self._changes[:, -1, :, -1] / self._at_ends
        right[: count * (size + 1), 0] = np.column_stack([missing, np.zeros(count)]).ravel()
        right[count * (size + 1) :, 1:] = np.eye(len(frame))
        step, *directions = self._solved(frame, right).T
        return self._expanded(step, 1), [self._expanded(each, 0) for each in directions]

    def softest(self, frame: Sequence[Orbit]) -> Orbit:
        """The direction square to `frame` in which another branch crosses, if one does."""
        count, _, size = self.orbit.y.shape
        push = np.random.default_rng(0).normal(size=count * (size + 1) + len(frame))
        return self.unit(self._expanded(self._solved(frame, push), 0))

    def _flat(self, direction: Orbit) -> np.ndarray:
        own = np.column_stack([direction.starts / self._at_starts, direction.log_widths])
        return np.append(own / len(own) ** 0.5, direction.position[self.free])

    def _expanded(self, solved: np.ndarray, residual: float) -> Orbit:
        count, _, size = self.orbit.y.shape
        own, moved = solved[: count * (size + 1)].reshape(count, -1), solved[count * (size + 1) :]
        shared = np.tile(np.append(moved, residual), (count, 1))
        columns = np.hstack([own[:, :size] * self._at_starts, own[:, size:], shared])
        position = np.zeros(len(self.orbit.position))
        position[self.free] = moved
        return Orbit(np.einsum("isjc,ic->isj", self._changes, columns), own[:, size], position)

    def _solved(self, frame: Sequence[Orbit], right: np.ndarray) -> np.ndarray:
        count, _, size = self.orbit.y.shape
        rest = self._changes[:, -1, :, size:-1] / self._at_ends[:, :, None]
        joins = np.concatenate([-self.transfers, -rest, np.ones((count, size, 1))], axis=2)
        slides = np.column_stack([self.headings, -1 / self.widths, 1 / previous(self.widths)])
        slides /= np.linalg.norm(slides, axis=1, keepdims=True)
        if self.flow.forced:
            slides[:] = np.eye(size + 2)[size]
        borders = np.array([self._flat(direction) for direction in frame])
        borders[:, : count * (size + 1)] /= count**0.5
        order, rows, starts = _pattern(count, size, len(frame))
        values = np.concatenate([joins.ravel(), slides.ravel(), BORDER * borders.ravel()])[order]
        right = np.concatenate([right[: -len(frame)], BORDER * right[-len(frame) :]])
        try:
            return splu(csc_array((values, rows, starts))).solve(right)
        except RuntimeError as error:
            raise np.linalg.LinAlgError from error


def sizes_of(window: Window, position: Float[np.ndarray, " axis"]) -> Float[np.ndarray, " axis"]:
    """The move along each axis that changes its parameter by about its own size."""
    linear = np.maximum(np.abs(window.values(position)) / window.span, LEAST_SIZE)
    return np.where([axis.log for axis in window.axes], 1 / window.span, linear)


@lru_cache
def _pattern(count: int, size: int, free: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the entries of `_solved` go in a matrix stored by columns."""
    own = np.arange(count * (size + 1)).reshape(count, -1)
    axes, every = own.size + np.arange(free), np.arange(own.size + free)
    shared = np.tile(np.hstack([own, np.tile(axes, (count, 1))])[:, None], (1, size, 1))
    blocks = [
        (own[:, :size, None], np.concatenate([shared, following(own)[:, :size, None]], axis=2)),
        (own[:, size:], np.hstack([own, previous(own)[:, size:]])),
        (axes[:, None], every),
    ]
    rows, columns = np.hstack([np.reshape(np.broadcast_arrays(*b), (2, -1)) for b in blocks])
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.append(every, len(every)))
    return order, rows[order].astype(np.int32), starts.astype(np.int32)
