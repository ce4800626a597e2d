"""Radau IIA collocation on one interval, scaled to run from 0 to 1.

It damps a fast decay that the mesh does not resolve. Gauss's points would turn one into a
multiplier near 1, and so into a bifurcation that is not there.
"""

import numpy as np
from jaxtyping import Float
from scipy.special import roots_jacobi

STAGES = 5  # order 9 at the ends of the intervals

NODES = np.concatenate([[0], (roots_jacobi(STAGES - 1, 1, 0)[0] + 1) / 2, [1]])
"""The start of the interval, and then the stages, of which the last is its end."""

_THROUGH_STAGES = np.linalg.inv(np.vander(NODES[1:], increasing=True))
_THROUGH_NODES = np.linalg.inv(np.vander(NODES, increasing=True))
_POWERS = np.arange(1, STAGES + 1)

INTEGRALS = NODES[1:, None] ** _POWERS / _POWERS @ _THROUGH_STAGES
"""Takes the slopes at the stages to the change from the start to each stage."""
WEIGHTS = INTEGRALS[-1]
DEFECT = np.append(1, -_THROUGH_STAGES[0])
"""Takes the slopes at the nodes to the polynomial's error in slope at the start."""


def basis_at(shares: Float[np.ndarray, " point"]) -> Float[np.ndarray, "point node"]:
    return np.vander(shares, STAGES + 1, increasing=True) @ _THROUGH_NODES


def stage_changes(
    widths: Float[np.ndarray, " interval"],
    jacobians: Float[np.ndarray, "interval stage state state"],
    sources: Float[np.ndarray, "interval stage state source"] | None = None,
) -> Float[np.ndarray, "interval stage state column"]:
    """How the stages move with each state at the interval's start, and then with each source."""
    count, _, size, _ = jacobians.shape
    scaled = (widths[:, None, None, None] * jacobians).swapaxes(1, 2)
    matrix = -(INTEGRALS[:, None, :, None] * scaled[:, None])
    matrix = matrix.reshape(count, STAGES * size, STAGES * size) + np.eye(STAGES * size)
    right = np.broadcast_to(np.eye(size), jacobians.shape)
    if sources is not None:
        right = np.concatenate([right, sources], axis=3)
    flat = right.reshape(count, STAGES * size, right.shape[3])
    return np.linalg.solve(matrix, flat).reshape(right.shape)
