import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sweep.models import Model


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def rate_of(text, definitions=None):
    """The expression as a function of the states x and y, the parameter p and the time."""
    model = Model(
        equations={"x": text, "y": "0"},
        definitions=definitions or {},
        parameters={"p": 1},
        initial={"x": 1, "y": 1},
        forcing_period=1,
    )
    return lambda x, y=1.0, p=1.0, t=0.0: model.rates(t, (x, y), (p,))[0]


def operations(rate):
    return [step.primitive.name for step in jax.make_jaxpr(rate)(np.float64(1)).eqns]


def test_functions_match_numpy():
    x = np.array([0.3, 1.7])
    rate = rate_of("sqrt(x) + exp(x)*log(x) - log10(x)/sin(x) + cos(x)^3*tan(x) + tanh(-x)^-2")
    expected = np.sqrt(x) + np.exp(x) * np.log(x) - np.log10(x) / np.sin(x)
    expected += np.cos(x) ** 3 * np.tan(x) + np.tanh(-x) ** -2
    np.testing.assert_allclose(rate(x), expected, rtol=1e-13)
    rate = rate_of("min(x, 1, p) + max(x, 1) + abs(1 - x) + 2^x + x^p")
    np.testing.assert_allclose(rate(x, p=0.7), [2.0, 3.1] + 2**x + x**0.7, rtol=1e-13)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "text", ["0", "p", "t", "1/0", "x^p", "2^x", "x > y", "where(p, 1, 2)", "where(x > 1, 1, 2)"]
)
def test_results_have_the_common_shape_and_the_states_dtype(text, dtype):
    shape = jax.eval_shape(
        rate_of(text), np.ones((2, 3), dtype), np.ones((2, 3), dtype), np.ones(3)
    )
    assert (shape.shape, shape.dtype, shape.weak_type) == ((2, 3), dtype, False)


def test_the_program_is_lean():
    used = operations(rate_of("g*g + x^2 + x^(1/2) + exp(2*pi)", {"g": "exp(x)"}))
    assert used.count("exp") == 1
    assert "integer_pow" in used
    assert "pow" not in str(jax.make_jaxpr(rate_of("x^0.5"))(1.0))


def test_definitions_that_double_up_cost_no_more_than_their_text():
    definitions = {f"d{i}": f"d{i + 1} + d{i + 1}" for i in range(60)} | {"d60": "x"}
    assert rate_of("where(d0 > 1, d0, 0)", definitions)(1.0) == 2.0**60


def test_tiny_densities_keep_their_per_capita_rate():
    assert rate_of("x*(1 - x) - x*y/(1 + x)")(1e-100, 0.25) / 1e-100 == pytest.approx(0.75)


@pytest.mark.parametrize(("exponent", "slope"), [(0.0, 0), (1.0, 1), (1.5, 0), (2.0, 0)])
def test_powers_have_their_slope_at_zero(exponent, slope):
    assert jax.jacfwd(rate_of("x^p"), (0, 2))(0.0, 1.0, exponent) == (slope, 0)


@pytest.mark.parametrize("text", ["sqrt(x)*y + 3*y", "x^0.5*y + 3*y", "x^p*y + 3*y"])
def test_an_infinite_slope_stays_out_of_other_columns(text):
    along_x, along_y = jax.jacfwd(rate_of(text), (0, 1))(0.0, 1.0, 0.7)
    assert along_x > 1e50
    assert along_y == 3


def test_derivatives_of_powers_match_algebra():
    hessian = jax.hessian(rate_of("x^p + sqrt(x)"), (0, 2))(4.0, 1.0, 1.5)
    mixed = 2 * (1 + 1.5 * np.log(4))
    np.testing.assert_allclose(hessian, [[0.375 - 1 / 32, mixed], [mixed, 8 * np.log(4) ** 2]])


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize(
    "text",
    [
        "x > p",
        "1 - (x <= p)",
        "heaviside(x - p)",
        "heaviside(excess)",
        "heaviside(3*(x - p)/p)",
        "where(x >= p, 1, 0)",
        "where((x > p)*(y > 0), 1, 0)",
    ],
)
def test_a_step_in_a_state_is_a_narrow_ramp(text, scale):
    x = scale * (1 + np.array([-1.01e-6, -5e-7, 0, 5e-7, 1.01e-6]))
    values = rate_of(text, {"excess": "x - p"})(x, p=scale)
    np.testing.assert_allclose(values, [0, 5 / 32, 0.5, 27 / 32, 1], atol=1e-6)
    assert (values[0], values[-1]) == (0, 1)


def test_the_ramp_is_flat_at_its_ends():
    slope = jax.jacfwd(rate_of("x > p"))
    assert slope(1.0) == pytest.approx(0.75e6)
    assert 0 < slope(1 + 0.999e-6) < 0.01 * slope(1.0)


@pytest.mark.parametrize(
    ("text", "arguments", "expected"),
    [
        ("x > 0", {"x": 1e-300}, 1),
        ("x > 0", {"x": 0.0}, 0),
        ("heaviside(x)", {"x": 0.0}, 1),
        ("x > y", {"x": 0.0, "y": 0.0}, 0),
        ("t > p", {"x": 1.0, "t": 1 + 1e-12}, 1),
        ("x == p", {"x": 1 + 1e-12}, 0),
        ("where(x - 0.75, 1, 2)", {"x": 1.0}, 1),
        ("where(p, 1, 2)", {"x": 1.0, "p": 0.25}, 1),
    ],
)
def test_other_conditions_are_exact(text, arguments, expected):
    assert rate_of(text)(**arguments) == expected


def test_where_keeps_out_the_nan_of_the_other_branch():
    rate = rate_of("where(x > p, sqrt(x - p), 2*x)")
    x = jnp.array([0.5, 1 - 1e-7])
    values, slopes = jax.jvp(rate, (x,), (jnp.ones(2),))
    np.testing.assert_array_equal(values, 2 * x)
    np.testing.assert_array_equal(slopes, 2)


def test_the_deepest_expressions_allowed_can_be_traced():
    for text in (f"({' + '.join(['x'] * 198)}) > p", "abs(" * 98 + "x" + ")" * 98):
        assert jax.eval_shape(jax.jacfwd(rate_of(text)), 1.0).shape == ()
