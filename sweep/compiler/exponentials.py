"""Exponentials, logarithms and their kin in double precision, with no branch and no library."""

import math
from decimal import Decimal

from sweep.compiler.code import Node
from sweep.compiler.polynomials import Series, exact_product, exact_sum, fma

LN2 = math.log(2)
LN2_REST = float(Decimal(2).ln() - Decimal(LN2))
ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, which the sum's low bits then hold
BIAS, MANTISSA_BITS = 1023, 52
EXP_RANGE = -746.0, 710.0  # beyond which the result is 0 or infinity
NEGLIGIBLE = -40.0  # exp of this is lost beside 1
LEAST_NORMAL, SUBNORMAL_LIFT = 2.0**-1022, 54

# (exp(r) - 1 - r)/r², and the tails of 2 atanh(s) in powers of s².
_EXP_TAIL = Series(lambda k: 1 / math.factorial(k + 2), -0.3467, 0.3467, 10)
_LOG_TAIL = Series(lambda k: 2 / (2 * k + 3), 0, 0.02944, 6)
_LOG_SHORTER_TAIL = Series(lambda k: 2 / (2 * k + 5), 0, 0.02944, 7)


def clamp(x: Node, low: float, high: float) -> Node:
    """A NaN passes through."""
    x = (x < low).choose(low, x)
    return (x > high).choose(high, x)


def copysign(size: Node, sign: Node) -> Node:
    return size.code.apply("copysign", size, sign)


def is_negative(x: Node) -> Node:
    """True of -0 as well."""
    return x.reinterpret("int64") < 0


def _reduced(x: Node, offset: int, rest: Node | float = 0) -> tuple[Node, Node]:
    """For x = n log 2 + r: bits that end in n + offset, and exp(r) - 1."""
    shifted = fma(x, 1 / LN2, ROUNDER + offset)
    n = shifted - (ROUNDER + offset)
    r = fma(n, -LN2_REST, fma(n, -LN2, x)) + rest
    return shifted.reinterpret("int64"), fma(r * r, _EXP_TAIL(r), r)


def _power_of_two(biased: Node) -> Node:
    return (biased << MANTISSA_BITS).reinterpret("float64")


def exp(x: Node, rest: Node | float = 0) -> Node:
    """`rest` is a part of the argument too small for `x` to hold."""
    bits, excess = _reduced(clamp(x, *EXP_RANGE), 2 * BIAS, rest)
    # Two factors, since one could hold neither a subnormal result nor the largest.
    half = bits >> 1
    first = _power_of_two(half)
    return fma(first, excess, first) * _power_of_two(bits - half)


def expm1(x: Node) -> Node:
    bits, excess = _reduced(clamp(x, NEGLIGIBLE, EXP_RANGE[1]), BIAS - 1)
    half = _power_of_two(bits)
    return copysign(half.equals(0.5).choose(excess, 2 * fma(half, excess, half - 0.5)), x)


def _split(x: Node) -> tuple[Node, Node]:
    """For a positive x = m 2**n with m between the roots of 1/2 and 2: n and m."""
    subnormal = x < LEAST_NORMAL
    one, lowest, big = (x.like(value).reinterpret("int64") for value in (1, 0.5**0.5, 2.0**52))
    bits = subnormal.choose(x * 2.0**SUBNORMAL_LIFT, x).reinterpret("int64") + (one - lowest)
    bias = subnormal.choose(2.0**52 + BIAS + SUBNORMAL_LIFT, 2.0**52 + BIAS)
    n = ((bits >> MANTISSA_BITS) | big).reinterpret("float64") - bias
    return n, ((bits & (2**MANTISSA_BITS - 1)) + lowest).reinterpret("float64")


def _or_limit(x: Node, logarithm: Node) -> Node:
    """`logarithm` where x is positive and finite, and the true log of any other x."""
    limit = x.equals(0).choose(-math.inf, (x > 0).choose(x, math.nan))
    return ((x > 0) & (x < math.inf)).choose(logarithm, limit)


def log(x: Node) -> Node:
    n, m = _split(x)
    f = m - 1
    s = f / (m + 1)
    z = s * s
    return _or_limit(x, fma(n, LN2, fma(s, fma(z, _LOG_TAIL(z), -f), fma(n, LN2_REST, f))))


def log1p(x: Node) -> Node:
    rounded = 1 + x
    return x.equals(0).choose(x, _or_limit(rounded, log(rounded) + (x - (rounded - 1)) / rounded))


def _precise_log(x: Node) -> tuple[Node, Node]:
    """In two parts, since a power magnifies the error of its logarithm up to 700 times."""
    n, m = _split(x)
    divisor, divisor_rest = exact_sum(m, m.like(1))
    inverse = 1 / divisor
    s = (m - 1) * inverse
    s_rest = fma(-s, divisor_rest, fma(-s, divisor, m - 1)) * inverse
    z, z_rest = exact_product(s, s)
    cube, cube_rest = exact_product(z, s)
    third, third_rest = exact_product(cube, 2 / 3)
    third_rest += fma(z_rest, s, cube_rest) * (2 / 3) + cube * (2.0**-53 / 3)  # 2/3 is rounded
    whole, whole_rest = exact_product(n, LN2)
    total, first_rest = exact_sum(whole, s + s)
    total, second_rest = exact_sum(total, third)
    rest = 2 * s_rest * (1 + z + z * z) + third_rest + fma(n, LN2_REST, whole_rest)
    total, rest = exact_sum(
        total, cube * z * _LOG_SHORTER_TAIL(z) + (first_rest + second_rest + rest)
    )
    return _or_limit(x, total), rest


def power(base: Node, exponent: Node) -> Node:
    logarithm, logarithm_rest = _precise_log(abs(base))
    product, rest = exact_product(logarithm, exponent)
    rest = (abs(product) < -EXP_RANGE[0]).choose(fma(logarithm_rest, exponent, rest), 0)
    size = (exponent.equals(0) | base.equals(1)).choose(1, exp(product, rest))
    size = (base.equals(-1) & abs(exponent).equals(math.inf)).choose(1, size)
    whole, even = (
        value.code.apply("floor", value).equals(value) for value in (exponent, exponent * 0.5)
    )
    signed = (is_negative(base) & whole & ~even & exponent.differs(0)).choose(-size, size)
    return ((base < 0) & (base > -math.inf) & ~whole).choose(math.nan, signed)


def logistic(x: Node) -> Node:
    small = exp(-abs(x))
    return (x < 0).choose(small, 1) / (1 + small)


def tanh(x: Node) -> Node:
    excess = expm1(clamp(2 * abs(x), 0, -NEGLIGIBLE))
    return copysign(excess / (excess + 2), x)


def sinh(x: Node) -> Node:
    excess = expm1(abs(x))
    return copysign(_or_half_exp(abs(x), (excess + excess / (excess + 1)) * 0.5), x)


def cosh(x: Node) -> Node:
    rising = exp(abs(x))
    return _or_half_exp(abs(x), (rising + 1 / rising) * 0.5)


def _or_half_exp(size: Node, usual: Node) -> Node:
    """exp(size)/2 where that is the answer, which is finite a little after exp(size) is not."""
    root = exp(size * 0.5)
    return (size > -NEGLIGIBLE).choose(root * 0.5 * root, usual)
