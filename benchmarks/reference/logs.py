"""Functions that take the logs of their arguments and give that of their value, however low."""

from math import exp, expm1, log, log1p

from benchmarks.reference.stepping import ZERO, compiled

LINEAR = -40.0  # below this log, each of these functions is its own argument to the last digit


@compiled
def plus(a: float, b: float) -> float:
    most = max(a, b, ZERO)
    return most + log1p(exp(min(a, b) - most))


@compiled
def one_minus_exp_minus(a: float) -> float:
    return a if a < LINEAR else log(-expm1(-exp(a)))


@compiled
def log_one_plus(a: float) -> float:
    return a if a < LINEAR else log(log1p(exp(a)))
