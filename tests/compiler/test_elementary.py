"""The elementary functions, against the C library's in extended precision."""

import itertools

import numpy as np
import pytest
from jax import lax

from sweep.compiler import entry
from tests.compiler.running import fused

MOST_ULP = 4
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
EDGES = [0, 5e-324, 1e-310, TINY, 0.5, 1, 2, 3, 709.7, 710.4, 745, 2.0**53, HUGE, np.inf, np.nan]
EDGES = np.array([*EDGES, *np.negative(EDGES)])
NEAR_A_QUARTER_TURN = 6381956970095103 * 2.0**797  # the closest of all doubles

FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asin", "acos", "atan")},
    "logistic": lambda x: np.exp(np.minimum(x, 0)) / (1 + np.exp(-abs(x))),
}


@pytest.fixture(autouse=True)
def _keeping_subnormals(monkeypatch):
    """As a GPU does."""
    monkeypatch.setattr(entry, "_FLUSHING", dict.fromkeys(entry._FLUSHING, ("", "", "")))


def spread(random, count=20_000):
    sizes = [
        random.uniform(0, 1, count),
        random.uniform(0, 750, count),
        1 + random.normal(size=count) * 10.0 ** random.uniform(-16, 0, count),
        10.0 ** random.uniform(-323, 308, count),
        10.0 ** random.uniform(-3, 12, count),
        np.pi / 2 * random.integers(1, 10**9, count),
    ]
    return np.concatenate(sizes) * random.choice([-1, 1], len(sizes) * count)


def assert_close(name, reference, *arguments):
    (found,) = fused(getattr(lax, name), *arguments)(*arguments)
    with np.errstate(all="ignore"):
        exact = reference(*(values.astype(np.longdouble) for values in arguments))
        rounded = exact.astype(float)
        ulp = abs(found - exact) / np.spacing(np.minimum(abs(rounded), HUGE / 2))
    finite = np.isfinite(rounded)
    np.testing.assert_array_equal(found[~finite], rounded[~finite])
    worst = np.argmax(np.where(finite, np.nan_to_num(ulp, nan=np.inf), 0))
    assert ulp[worst] <= MOST_ULP, [values[worst] for values in arguments]
    np.testing.assert_array_equal(np.signbit(found[finite]), np.signbit(rounded[finite]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_one_argument(name):
    x = np.r_[EDGES, NEAR_A_QUARTER_TURN, spread(np.random.default_rng(0))]
    assert_close(name, FUNCTIONS[name], x)


@pytest.mark.parametrize("name", ["pow", "atan2"])
def test_two_arguments(name):
    random, edges = np.random.default_rng(0), np.array([*itertools.product(EDGES, EDGES)]).T
    x = spread(random)
    with np.errstate(all="ignore"):
        in_range = random.uniform(-740, 705, len(x)) / np.log(abs(x))  # where errors are magnified
    pairs = edges, (x, random.permutation(x)), (abs(x), in_range), (x, np.round(in_range))
    assert_close(name, getattr(np, name), *np.concatenate(pairs, axis=1))


def test_a_remainder_is_exact():
    random = np.random.default_rng(0)
    x, divisor = spread(random, 2000), random.permutation(spread(random, 2000))
    divisor[abs(divisor) < TINY] = 0
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(
            fused(lax.rem, x, divisor)(x, divisor)[0], np.fmod(x, divisor)
        )


def test_a_call_flushes_subnormals_and_leaves_the_thread_as_it_was(monkeypatch):
    monkeypatch.undo()
    x = np.array([1e-160])
    assert fused(lambda x: x * x, x)(x)[0] == 0
    assert x * x > 0
