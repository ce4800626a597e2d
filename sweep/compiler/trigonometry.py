"""The circular functions in double precision, with no library."""

import math
from fractions import Fraction

import numpy as np

from sweep.compiler.code import Node
from sweep.compiler.exponentials import ROUNDER, copysign, is_negative
from sweep.compiler.polynomials import Series, exact_sum, fma
from sweep.compiler.tensors import constant

LARGE = 2.0**30  # from here, three doubles of π/2 no longer give the remainder to an ulp
DIGIT_BITS, DIGITS = 24, 50  # of 2/π: enough for the largest double, and 170 bits more
LOW_BITS = 27  # of an angle, split off so that each part times a digit is exact
SHRINK = 2.0**-300  # on a large angle; its inverse keeps the last digits from underflowing

# In powers of r²: (sin r - r)/r³, (cos r - 1)/r² and (atan r - r)/r³.
_SINE_TAIL = Series(lambda k: (-1) ** (k + 1) / math.factorial(2 * k + 3), 0, 0.617, 5)
_COSINE_TAIL = Series(lambda k: (-1) ** (k + 1) / math.factorial(2 * k + 2), 0, 0.617, 6)
_ARCTANGENT_TAIL = Series(lambda k: (-1) ** (k + 1) / (2 * k + 3), 0, 0.1716, 10)


def _half_pi() -> Fraction:
    """Machin's formula, to more bits than the digits need."""
    one = 1 << (DIGIT_BITS * DIGITS + 64)
    first, second = (
        sum((-1) ** k * (one // n ** (2 * k + 1) // (2 * k + 1)) for k in range(DIGITS * 6))
        for n in (5, 239)
    )
    return Fraction(8 * first - 2 * second, one)


_HALF_PI = _half_pi()
_HALF_PI_PARTS: list[float] = []
for _ in range(3):
    _HALF_PI_PARTS.append(float(_HALF_PI - sum(map(Fraction, _HALF_PI_PARTS))))
_DIGITS = np.array(
    [
        math.ldexp(int(2**shift / _HALF_PI) % 2**DIGIT_BITS / SHRINK, -shift)
        for shift in range(DIGIT_BITS, DIGIT_BITS * DIGITS + 1, DIGIT_BITS)
    ]
)


def _nearest(x: Node) -> Node:
    return x.code.apply("roundeven", x)


def _reduce_large(x: Node) -> list[Node]:
    """x 2/π modulo 4, summed digit by digit in twice the precision: Payne and Hanek's method."""
    small, digits = x * SHRINK, constant(x.code, _DIGITS)
    high = (small.reinterpret("int64") & -(2**LOW_BITS)).reinterpret("float64")

    def add_digit(index: Node, turns: Node, total: Node, rest: Node) -> list[Node]:
        for part in (high, small - high):
            term = part * digits.at((index,))
            total, lost = exact_sum(total, term - 4 * _nearest(term * 0.25))
            whole = _nearest(total)
            turns, (total, rest) = turns + whole, exact_sum(total - whole, rest + lost)
        return [turns, total, rest]

    turns, total, rest = x.code.repeat(DIGITS, add_digit, [x.like(0)] * 3)
    first, second, _ = _HALF_PI_PARTS
    return [turns, fma(total, first, total * second + rest * first)]


def _quadrant(x: Node) -> tuple[Node, Node, Node]:
    """For x = n π/2 + r: bits that end in n, and the sine and cosine of r."""
    n, r = _nearest(x * (2 / math.pi)), x
    for part in _HALF_PI_PARTS:
        r = fma(n, -part, r)
    large, usual = abs(x) > LARGE, [n, r]

    def either() -> list[Node]:
        return [large.choose(*pair) for pair in zip(_reduce_large(x), usual, strict=True)]

    n, r = x.code.shared(("quadrant", x), lambda: x.code.branch(large, either, lambda: usual))
    z = r * r
    sine = x.equals(0).choose(x, fma(r * z, _SINE_TAIL(z), r))
    return (n + ROUNDER).reinterpret("int64"), sine, fma(z, _COSINE_TAIL(z), 1)


def _sine_after(x: Node, quarter_turns: int) -> Node:
    n, sine, cosine = _quadrant(x)
    n += quarter_turns
    value = (n & 1).equals(0).choose(sine, cosine)
    return (n & 2).equals(0).choose(value, -value)


def sin(x: Node) -> Node:
    return _sine_after(x, 0)


def cos(x: Node) -> Node:
    return _sine_after(x, 1)


def tan(x: Node) -> Node:
    return sin(x) / cos(x)


def atan2(y: Node, x: Node) -> Node:
    rise, run = abs(y), abs(x)
    steep = rise > run
    slope = steep.choose(run, rise) / steep.choose(rise, run)
    slope = rise.equals(run).choose(rise.equals(0).choose(0, 1), slope)  # 0/0 and inf/inf
    turned = slope > math.tan(math.pi / 8)
    r = turned.choose((slope - 1) / (slope + 1), slope)
    angle = fma(r * (r * r), _ARCTANGENT_TAIL(r * r), r)
    first, second, _ = _HALF_PI_PARTS
    angle = turned.choose(angle + second / 2 + first / 2, angle)
    angle = steep.choose(first - (angle - second), angle)
    return copysign(is_negative(x).choose(2 * first - (angle - 2 * second), angle), y)


def atan(x: Node) -> Node:
    return atan2(x, x.like(1))


def _other_side(x: Node) -> Node:
    return x.code.apply("sqrt", (1 - x) * (1 + x))


def asin(x: Node) -> Node:
    return atan2(x, _other_side(x))


def acos(x: Node) -> Node:
    return atan2(_other_side(x), x)
