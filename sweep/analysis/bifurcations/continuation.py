"""Pseudo-arclength continuation: following the curve on which k - 1 equations in k unknowns hold.

The last unknowns are a position in a box, whose sides end the curve. All are of order one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Point = Float[np.ndarray, " unknown"]
Curve = Float[np.ndarray, "point unknown"]
Equations = Callable[[Point], tuple[np.ndarray, np.ndarray]]
"""Gives the residuals at a point, and their Jacobian."""
Valid = Callable[[Point, Point], bool]
"""Says whether a curve may go on from one point to another."""

ITERATIONS = 8  # Newton's method needs three or four from a good prediction
CONVERGED = 1e-9  # size of the last step; the error left is about its square
FIRST_STEP, SHORTEST_STEP, LONGEST_STEP = 2e-3, 1e-8, 0.05
LONGEST_MOVE = 1 / 64  # of the position in one step, so that no feature is stepped over
# How far a step may land from its prediction, in all and in position. The curve then strays from
# the chord by about a quarter as much.
BEND, POSITION_BEND = 1e-3, 2e-4
TURN = 0.1  # the same over the step's length: turns through at most 0.2 radians
ON_CURVE = BEND / 2  # a solution this near to a traced curve is on it
STALLED = 1e-7  # position moved for each unit of arc: only a state's approach to 0 or infinity
MOST_STEPS = 4000  # each way; a curve takes a few hundred


class Box(NamedTuple):
    low: Float[np.ndarray, " axis"]
    high: Float[np.ndarray, " axis"]


def solve(equations: Equations, guess: Point, normal: Point | None = None) -> Point | None:
    """Newton's method, within the plane through `guess` that is square to `normal`, if given."""
    point = guess
    for _ in range(ITERATIONS):
        residuals, jacobian = equations(point)
        if normal is not None:
            residuals, jacobian = np.append(residuals, 0), np.vstack([jacobian, normal])
        step = _linear_solve(jacobian, -residuals)
        if not (size := np.abs(step).max()) < LONGEST_STEP:
            return None
        point = point + step
        if size < CONVERGED:
            return point
    return None


def trace(equations: Equations, start: Point, box: Box, valid: Valid) -> Curve:
    """The curve through `start`, both ways. A closed one ends with its first point."""
    jacobian = equations(start)[1]
    if not np.isfinite(jacobian).all():
        return start[None]
    tangent = np.linalg.svd(jacobian / row_sizes(jacobian)[:, None])[2][-1]
    tangent *= np.sign(tangent[-len(box.low) :].sum()) or 1
    ahead = _follow(equations, start, tangent, box, valid)
    if len(ahead) > 1 and np.array_equal(ahead[-1], start):
        return ahead
    behind = _follow(equations, start, -tangent, box, valid)
    return np.concatenate([behind[:0:-1], ahead])


def distances(
    points: Float[np.ndarray, "point unknown"], line: Float[np.ndarray, "vertex unknown"]
) -> Float[np.ndarray, " point"]:
    """From each point to the nearest part of a polyline, which may be a single point."""
    chords = np.diff(line, axis=0, append=line[-1:])
    offsets = points[:, None] - line
    lengths = (chords**2).sum(axis=1)
    along = np.clip((offsets * chords).sum(axis=2) / np.where(lengths > 0, lengths, 1), 0, 1)
    return np.linalg.norm(offsets - along[:, :, None] * chords, axis=2).min(axis=1)


def _follow(equations: Equations, start: Point, tangent: Point, box: Box, valid: Valid) -> Curve:
    position = slice(-len(box.low), None)
    points, tangents, step = [start], [tangent], FIRST_STEP
    while step > SHORTEST_STEP and len(points) < MOST_STEPS:
        here, tangent = points[-1], tangents[-1]
        pace = np.abs(tangent[position]).max()
        step = min(step, LONGEST_STEP, LONGEST_MOVE / max(pace, LONGEST_MOVE))
        room, side = room_in(here, tangent, box)
        if room < SHORTEST_STEP:
            break
        length = min(step, room)
        guess = here + length * tangent
        point = solve(equations, guess, side if room <= step else tangent)
        if point is None:
            step = length / 2
            continue
        miss = np.linalg.norm(point - guess)
        strain = max(miss / BEND, np.linalg.norm((point - guess)[position]) / POSITION_BEND)
        strain = max(strain**0.5, miss / (TURN * length))
        bordered = np.vstack([equations(point)[1], tangent])
        onward = _linear_solve(bordered, np.eye(len(point))[-1])
        onward /= np.linalg.norm(onward)
        outside = np.maximum(box.low - point[position], point[position] - box.high).max()
        smooth = strain <= 1 and np.linalg.norm(onward - tangent) < 4 * TURN
        if not ((sound := smooth and outside < CONVERGED) and valid(here, point)):
            if sound and not valid(here, here):  # No shorter step would do.
                break
            step = length / 2
            continue
        gap = distances(start[None], np.array([here, point]))[0]
        if len(points) > 2 and gap < min(ON_CURVE, TURN * length) and onward @ tangents[0] > 0:
            return np.array([*points, start])
        points.append(point)
        tangents.append(onward)
        if np.abs(onward[position]).max() <= pace < STALLED and length > LONGEST_STEP / 2:
            break
        step = length / max(strain / 0.8, 0.5)
    return np.array(points)


def room_in(point: Point, tangent: Point, box: Box) -> tuple[float, Point]:
    """How far the tangent leads before it leaves the box, and the normal of that side."""
    first = len(point) - len(box.low)
    heading = tangent[first:]
    gaps = np.where(heading > 0, box.high, box.low) - point[first:]
    moving = (np.abs(heading) > np.finfo(float).eps) & (box.high > box.low)
    rooms = np.divide(gaps, heading, out=np.full(len(gaps), np.inf), where=moving)
    return rooms.min(), np.eye(len(point))[first + rooms.argmin()]


def row_sizes(matrix: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix).max(axis=1)
    return np.where(sizes > 0, sizes, 1)


def _linear_solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN if the matrix is singular."""
    sizes = row_sizes(matrix)
    try:
        return np.linalg.solve(matrix / sizes[:, None], right / sizes)
    except np.linalg.LinAlgError:
        return np.full(len(right), np.nan)
