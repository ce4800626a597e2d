"""The primitives that treat each element alone. To add one, add a line to `ELEMENTWISE`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.compiler import exponentials, trigonometry
from sweep.compiler.code import COMPARISONS, Node
from sweep.compiler.graph import Unsupported
from sweep.compiler.polynomials import fma


def _instruction(op: str) -> Callable[..., Node]:
    return lambda *args: args[0].code.apply(op, *args)


def _is_float(x: Node) -> bool:
    return x.type.startswith("float")


def _elementary(function: Callable[..., Node], fold: Callable[..., Any]) -> Callable[..., Node]:
    """Single precision is the double result, rounded."""

    def rule(*args: Node) -> Node:
        if all(arg.op == "constant" for arg in args):
            with np.errstate(all="ignore"):
                return args[0].like(fold(*(np.float64(arg.detail) for arg in args)))
        return function(*(arg.convert("float64") for arg in args)).convert(args[0].type)

    return rule


def _extreme(comparison: str) -> Callable[[Node, Node], Node]:
    """A NaN wins, as in JAX. Against a constant, that is what one instruction does."""

    def rule(first: Node, second: Node) -> Node:
        if first.type == "bool":
            return first | second if comparison == "gt" else first & second
        if second.op == "constant":
            first, second = second, first
        best = first.code.apply(comparison, first, second).choose(first, second)
        return first.differs(first).choose(first, best) if _is_float(first) else best

    return rule


maximum, minimum = _extreme("gt"), _extreme("lt")


def _divide(x: Node, divisor: Node) -> Node:
    if not _is_float(x):
        raise Unsupported("the division of integers")
    if (
        divisor.op == "constant"
        and x.op != "constant"
        and 2.0**-100 < abs(divisor.detail) < 2.0**100
    ):
        return x * (1 / divisor)  # as XLA does
    return x / divisor


def _remainder(x: Node, divisor: Node) -> Node:
    """Exact: each turn takes off a multiple whose count fits a double."""
    if not _is_float(x):
        raise Unsupported("the remainder of integers")
    size, unit = abs(x).convert("float64"), abs(divisor).convert("float64")
    defined, bits = (size < math.inf) & (unit > 0), unit.reinterpret("int64")

    def turn(carried: list[Node], leave_unless: Callable) -> list[Node]:
        (left,) = carried
        leave_unless(too_large := defined & (left >= unit), carried)
        doublings = (left.reinterpret("int64") >> 52) - (bits >> 52) - 50
        step = (bits + ((doublings > 0).choose(doublings, 0) << 52)).reinterpret("float64")
        rest = fma(-x.code.apply("floor", left / step), step, left)
        return [too_large.choose((rest < 0).choose(rest + step, rest), left)]

    (left,) = x.code.loop([size], turn)
    return exponentials.copysign(defined.choose(left, math.nan).convert(x.type), x)


def _integer_power(x: Node, y: int) -> Node:
    if y <= 1:
        return x if y == 1 else x.like(1) if y == 0 else _divide(x.like(1), _integer_power(x, -y))
    half = _integer_power(x, y // 2)
    return half * half * x if y % 2 else half * half


def _select(which: Node, *cases: Node) -> Node:
    if which.type == "bool":
        return which.choose(cases[-1], cases[0])
    chosen = cases[0]
    for number, case in enumerate(cases[1:], 1):
        chosen = (which >= number).choose(case, chosen)
    return chosen


def _round(x: Node, rounding_method: str) -> Node:
    return x.code.apply("roundeven" if rounding_method == "TO_NEAREST_EVEN" else "round", x)


def _shift(op: str) -> Callable[[Node, Node], Node]:
    def rule(x: Node, bits: Node) -> Node:
        if bits.op != "constant" or not 0 <= bits.detail < 8 * np.dtype(x.type).itemsize:
            raise Unsupported("a shift by a varying number of bits")
        return x.code.apply(op, x, bits)

    return rule


def _reinterpret(x: Node, dtype: str) -> Node:
    if np.dtype(dtype).itemsize != np.dtype(x.type).itemsize:
        raise Unsupported("a bit cast to another size")
    return x.reinterpret(dtype)


# A rule takes a value for each operand, and then what `PARAMETERS` lists for it.
ELEMENTWISE: dict[str, Callable[..., Node]] = {
    **{op: _instruction(op) for op in ("add", "sub", "mul", "neg", "and", "or", "xor")},
    **{op: _instruction(op) for op in ("sqrt", "floor", "ceil", *COMPARISONS)},
    "add_any": _instruction("add"),
    "div": _divide,
    "rem": _remainder,
    "not": lambda x: ~x,
    "abs": lambda x: abs(x) if _is_float(x) else maximum(x, -x),
    "sign": lambda x: (x > 0).choose(x.like(1), (x < 0).choose(-1, x)),
    "max": maximum,
    "min": minimum,
    "clamp": lambda low, x, high: minimum(maximum(x, low), high),
    "round": _round,
    "is_finite": lambda x: abs(x) < math.inf,
    "square": lambda x: x * x,
    "one_minus_square": lambda x: (1 + x) * (1 - x),
    "rsqrt": lambda x: 1 / x.code.apply("sqrt", x),
    "integer_pow": _integer_power,
    "select_n": _select,
    "convert_element_type": Node.convert,
    "bitcast_convert_type": _reinterpret,
    "shift_left": _shift("shl"),
    "shift_right_logical": _shift("lshr"),
    "shift_right_arithmetic": _shift("ashr"),
    "exp": _elementary(exponentials.exp, np.exp),
    "expm1": _elementary(exponentials.expm1, np.expm1),
    "log": _elementary(exponentials.log, np.log),
    "log1p": _elementary(exponentials.log1p, np.log1p),
    "pow": _elementary(exponentials.power, np.power),
    "logistic": _elementary(exponentials.logistic, lambda x: 1 / (1 + np.exp(-x))),
    "sinh": _elementary(exponentials.sinh, np.sinh),
    "cosh": _elementary(exponentials.cosh, np.cosh),
    "tanh": _elementary(exponentials.tanh, np.tanh),
    "sin": _elementary(trigonometry.sin, np.sin),
    "cos": _elementary(trigonometry.cos, np.cos),
    "tan": _elementary(trigonometry.tan, np.tan),
    "asin": _elementary(trigonometry.asin, np.arcsin),
    "acos": _elementary(trigonometry.acos, np.arccos),
    "atan": _elementary(trigonometry.atan, np.arctan),
    "atan2": _elementary(trigonometry.atan2, np.arctan2),
}

# The primitive's own parameters by name, and "dtype" for the type of its result.
PARAMETERS = {
    "round": ("rounding_method",),
    "integer_pow": ("y",),
    "convert_element_type": ("dtype",),
    "bitcast_convert_type": ("dtype",),
}
