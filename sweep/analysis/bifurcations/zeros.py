"""The points along a traced curve at which a test passes through zero, with no jump or pole.

No equations are solved at such a point itself, where two curves may cross and leave them singular.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from sweep.analysis.bifurcations.continuation import Curve, Equations, Point, solve

Readings = tuple[Float[np.ndarray, "point test"], Int[np.ndarray, "point test"]]
Tests = Callable[[Curve], Readings]
"""Gives the value of each test, and its sign, which is 0 where the value may be rounding error."""

ASIDE = 0.03  # of a bracket: how far to each side of the expected zero the next two probes go
NARROWED = 1e-6  # of a step: the last bracket, across which the point is interpolated
ENOUGH = 1e-2  # the same if Newton's method fails first; the error is about the bracket's square
ROUNDS = 30  # a zero takes about five; a pole or a jump may take any number
HALVINGS = 8  # of a stretch where a test nearly vanishes, in search of two zeros close together


def zeros_along(equations: Equations, curve: Curve, tests: Tests) -> Iterator[tuple[int, Point]]:
    """Each zero, after the number of its test."""
    values, signs = tests(curve)
    for test in range(values.shape[1]):
        probe = _Probe(equations, tests, test)
        rows = np.column_stack([curve, values[:, test]])
        brackets = [rows[[first, last]] for first, last in sign_changes(signs[:, test])]
        for first, last in dips(values[:, test], signs[:, test]):
            brackets += probe.about_a_dip(rows[first : last + 1])
        for bracket in brackets:
            if (point := probe.zero_within(bracket)) is not None:
                yield test, point


def sign_changes(signs: Int[np.ndarray, " point"]) -> Iterator[tuple[int, int]]:
    known = np.flatnonzero(signs).tolist()
    return ((first, last) for first, last in pairwise(known) if signs[first] != signs[last])


def dips(
    values: Float[np.ndarray, " point"],
    signs: Int[np.ndarray, " point"],
    noise: Float[np.ndarray, " point"] | float = 0,
) -> Iterator[tuple[int, int]]:
    """Stretches in which a value comes so near zero that it may cross twice between points."""
    size = np.abs(values)
    for k, clear in enumerate(2 * size + noise):
        first, last = max(k - 1, 0), min(k + 1, len(size) - 1)
        around = size[first : last + 1]
        lowest = size[k] == around.min() and around.max() > clear
        if lowest and signs[first] == signs[last] != 0 and signs[k] != -signs[first]:
            yield first, last


class _Probe:
    """Reads one test between points of the curve. A row is a point, and then the test's value."""

    def __init__(self, equations: Equations, tests: Tests, test: int) -> None:
        self._equations, self._tests, self._test = equations, tests, test

    def zero_within(self, ends: Float[np.ndarray, "2 row"]) -> Point | None:
        width, size = _width(ends), np.abs(ends[:, -1]).max()
        straight = True
        for _ in range(ROUNDS):
            beside = (_zero_share(ends) + np.array([-ASIDE, ASIDE])).clip(ASIDE / 2, 1 - ASIDE / 2)
            shares = beside if straight else (1 / 3, 2 / 3)
            probes = (self._between(ends[0], ends[1], share)[0] for share in shares)
            rows = np.array([ends[0], *(row for row in probes if row is not None), ends[1]])
            if len(rows) == 2:
                break
            first = np.diff(rows[:, -1] > 0).argmax()
            straight = _width(rows[first : first + 2]) < _width(ends) / 2
            ends = rows[first : first + 2]
            if _width(ends) < NARROWED * width or np.abs(ends[:, -1]).min() > size:
                break
        # At a zero the test shrinks with the bracket. At a jump it stays, and at a pole it grows.
        shrunk = _width(ends) / width
        if shrunk <= ENOUGH and np.abs(ends[:, -1]).max() <= size * shrunk**0.5:
            return (ends[0] + _zero_share(ends) * (ends[1] - ends[0]))[:-1]
        return None

    def about_a_dip(self, rows: Float[np.ndarray, "point row"]) -> list[np.ndarray]:
        """Two brackets if the test changes sign between `rows`, or else none."""
        side = np.sign(rows[0, -1])
        for _ in range(HALVINGS):
            finer = [rows[0]]
            for first, last in pairwise(rows):
                middle, sign = self._between(first, last, 0.5)
                if sign == -side:
                    return [np.array([rows[0], middle]), np.array([middle, rows[-1]])]
                finer += [last] if middle is None else [middle, last]
            lowest = int(np.abs(np.array(finer)[:, -1]).argmin())
            rows = np.array(finer[max(lowest - 1, 0) : lowest + 2])
        return []

    def _between(
        self, first: np.ndarray, last: np.ndarray, share: float
    ) -> tuple[np.ndarray | None, int]:
        """The row that far along, if it can be found, and the test's sign there."""
        chord = (last - first)[:-1]
        point = solve(self._equations, first[:-1] + share * chord, chord / np.linalg.norm(chord))
        if point is None:
            return None, 0
        value, sign = (each[0, self._test] for each in self._tests(point[None]))
        return (np.append(point, value), sign) if np.isfinite(value) else (None, 0)


def _width(ends: Float[np.ndarray, "2 row"]) -> float:
    return float(np.linalg.norm(ends[1, :-1] - ends[0, :-1]))


def _zero_share(ends: Float[np.ndarray, "2 row"]) -> float:
    return ends[0, -1] / (ends[0, -1] - ends[1, -1])
