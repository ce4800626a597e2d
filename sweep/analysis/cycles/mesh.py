"""A mesh that resolves an orbit, and the growth and decay of departures from it."""

from itertools import pairwise

import numpy as np
from jaxtyping import Float

from sweep.analysis.cycles.collocation import Collocation
from sweep.analysis.cycles.floquet import leading_rates
from sweep.analysis.cycles.flow import repeated
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.radau import DEFECT, STAGES

TOLERANCE = 3e-6  # on an interval's defect; the error at its end is then near 1e-9
FEWEST = 12  # intervals in an orbit, and in each forcing period
GROWTH, DECAY = 1.2, 2.5  # e-folds (or radians) of a departure in one interval
# Intervals spent on decay: these, and twice those spent on growth. Then decay is sure to win.
SPARE = 12
GRADING = 0.5  # the most that widths grow, for each unit of time
MERGING, SPLITTING = 0.4, 8  # the least and the most intervals that one becomes, at a time
COARSE, WASTEFUL = 1.4, 0.6  # the largest need, and the mean need, at which a mesh is laid again


def needs_of(local: Collocation, fineness: float) -> Float[np.ndarray, " interval"]:
    """Into how many intervals each should be cut."""
    widths, orbit = local.widths, local.orbit
    defects = [np.abs(DEFECT @ local.slopes) / local.units.min(axis=1)]
    values = [np.linalg.eigvals(local.jacobians[:, STAGES // 2 + 1])]
    for matrices in local.invaders:
        rates = leading_rates(matrices)
        slack = 1 + widths * np.abs(rates).min(axis=1)
        defects.append((np.abs(rates @ DEFECT) / slack)[:, None])
        values.append(np.linalg.eigvals(matrices[:, 1]) - rates[:, 1:2])
    error = widths * np.hstack(defects).max(axis=1)
    spectrum = widths[:, None] * np.hstack(values)
    growth = np.maximum(spectrum.real, np.abs(spectrum.imag)).max(axis=1) / GROWTH
    decay = np.abs(spectrum).max(axis=1) / DECAY
    decay /= max(decay.sum() / (SPARE + 2 * growth.sum()), 1)
    even = FEWEST * np.exp(orbit.log_widths) / (1 if local.flow.forced else orbit.length)
    needs = fineness * np.max([(error / TOLERANCE) ** (1 / (STAGES + 1)), growth, decay, even], 0)
    return widths / _graded(widths / np.clip(needs, MERGING, SPLITTING), widths)


def is_coarse(local: Collocation, needs: Float[np.ndarray, " interval"]) -> bool:
    landmarks = local.flow.timing(local.orbit.position)[1]
    return needs.max() > COARSE or len(landmarks) != len(local.orbit.landmarks)


def remeshed(
    local: Collocation, orbit: Orbit, frame: list[Orbit], needs: Float[np.ndarray, " interval"]
) -> tuple[Orbit, list[Orbit]]:
    """With an edge on every landmark of the forcing."""
    flow = local.flow
    if flow.forced:
        orbit = orbit._replace(log_widths=np.log(np.diff(flow.edges(orbit, orbit.position))))
    landmarks = flow.timing(orbit.position)[1]
    edges = spread(orbit.edges, needs, repeated(landmarks, orbit))
    directions = [orbit.on_mesh(edges, direction) for direction in frame]
    return orbit.on_mesh(edges)._replace(landmarks=landmarks), directions


def spread(
    edges: Float[np.ndarray, " edge"],
    needs: Float[np.ndarray, " interval"],
    fixed: Float[np.ndarray, " landmark"],
) -> Float[np.ndarray, " new"]:
    """Edges that share the needs out evenly, and include the `fixed` times."""
    counts, parts = np.append(0, needs.cumsum()), [fixed[:1]]
    for (low, high), end in zip(pairwise(np.interp(fixed, edges, counts)), fixed[1:], strict=True):
        within = np.linspace(low, high, int(high - low) + 2)[1:-1]
        parts.append(np.append(np.interp(within, counts, edges), end))
    return np.concatenate(parts)


def _graded(wanted: Float[np.ndarray, " interval"], widths: np.ndarray) -> np.ndarray:
    """The largest widths within `wanted` that change gradually, all the way round."""
    wanted, spans = np.tile(wanted, 3), np.tile(widths, 3)
    ramp = GRADING * (spans.cumsum() - spans / 2)
    rising = np.minimum.accumulate(wanted - ramp) + ramp
    falling = np.minimum.accumulate((wanted + ramp)[::-1])[::-1] - ramp
    return np.minimum(rising, falling)[len(widths) : 2 * len(widths)]
