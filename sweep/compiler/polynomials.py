"""Short polynomials for the elementary functions, derived from their Taylor series."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sweep.compiler.code import Node

TAYLOR_TERMS = 28  # the slowest series here, the arctangent's, is then exact to 1e-22


def fma(first: Node, second: Node | float, addend: Node | float) -> Node:
    """first * second + addend, rounded once."""
    return first.code.value("fma", first.type, (first, first.like(second), first.like(addend)))


def exact_sum(first: Node, second: Node) -> tuple[Node, Node]:
    """The rounded sum, and what the rounding left out."""
    rounded = first + second
    taken = rounded - first
    return rounded, (first - (rounded - taken)) + (second - taken)


def exact_product(first: Node, second: Node | float) -> tuple[Node, Node]:
    rounded = first * second
    return rounded, fma(first, second, -rounded)


class Series:
    """The series whose k-th coefficient is `term(k)`, cut to `degree` for use on an interval."""

    def __init__(self, term: Callable[[int], float], low: float, high: float, degree: int) -> None:
        self._coefficients = cache(lambda: _economised(term, low, high, degree))

    def __call__(self, x: Node) -> Node:
        """Estrin's scheme, whose multiplications do not wait for one another as Horner's do."""
        terms = [x.like(coefficient) for coefficient in self._coefficients()]
        while len(terms) > 1:
            pairs = [fma(x, high, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
            terms, x = pairs + terms[2 * len(pairs) :], x * x
        return terms[0]


def _economised(term: Callable[[int], float], low: float, high: float, degree: int) -> list[float]:
    """Each high power is traded for lower ones, at the cost of a small Chebyshev polynomial."""
    line = np.array([-(high + low), 2]) / (high - low)
    chebyshev = [np.ones(1), line]
    while len(chebyshev) < TAYLOR_TERMS:
        chebyshev.append(2 * np.convolve(line, chebyshev[-1]) - np.append(chebyshev[-2], [0, 0]))
    series = np.array([term(k) for k in range(TAYLOR_TERMS)])
    for basis in chebyshev[:degree:-1]:
        series = (series - series[-1] / basis[-1] * basis)[:-1]
    return series.tolist()
