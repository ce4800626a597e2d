"""Roots that no run can reach, such as a Monod term's at a negative nutrient."""

import numpy as np
from jaxtyping import Bool, Float

from sweep.analysis.equilibria.rates import rates_at
from sweep.analysis.equilibria.roots import Roots
from sweep.models import Model

POINTS, ZOOMS = 16, 7  # each zoom, about the largest rate so far, is over seven times closer
UNBOUNDED = 1e3  # growth of that rate over the zooms, far beyond a smooth peak's


def are_equilibria(
    model: Model, parameters: Float[np.ndarray, "parameter cell"], roots: Roots
) -> Bool[np.ndarray, " root"]:
    """The roots that are neither held at zero by a negative rate nor beyond a pole."""
    return ~roots.drained.any(axis=1) & ~_beyond_a_pole(model, parameters, roots)


def _beyond_a_pole(
    model: Model, parameters: Float[np.ndarray, "parameter cell"], roots: Roots
) -> Bool[np.ndarray, " root"]:
    """Whether a state is negative, though its start is not and its rate is infinite between."""
    beyond = np.zeros(len(roots.cell), bool)
    if model.discrete:  # A map can step over one.
        return beyond
    for state, start in enumerate(model.initial.values()):
        if start >= 0 and len(rows := np.flatnonzero(roots.state[:, state] < 0)):
            x, values = roots.state[rows].T, parameters[:, roots.cell[rows]]
            beyond[rows] |= _diverges(model, state, x, values)
    return beyond


def _diverges(
    model: Model,
    state: int,
    x: Float[np.ndarray, "state root"],
    parameters: Float[np.ndarray, "parameter root"],
) -> Bool[np.ndarray, " root"]:
    """Whether the state's rate is unbounded as that state alone rises to zero."""
    x, parameters = x.repeat(POINTS, axis=1), parameters.repeat(POINTS, axis=1)
    low = x[state, ::POINTS].copy()
    high, each, seen = 0 * low, np.arange(len(low)), []
    for _ in range(ZOOMS):
        levels = np.linspace(low, high, POINTS, axis=1)
        x[state] = levels.ravel()
        sizes = np.abs(rates_at(model, x, parameters, 0)[state]).reshape(levels.shape)
        seen.append(np.sort(sizes))
        peak = sizes.argmax(axis=1)
        low, high = (levels[each, np.clip(peak + side, 0, POINTS - 1)] for side in (-1, 1))
    # The first pass's third largest, since two of its points may lie right beside the pole.
    return seen[-1][:, -1] > UNBOUNDED * seen[0][:, -3]
