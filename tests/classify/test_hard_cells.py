"""Equilibria and cycles that a fixed horizon or an absolute threshold gets wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.bench.exact import headline_axes, headline_regime
from tests.cells import SINGULAR, cell

RM = "rosenzweig_macarthur"


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-5])
def test_either_side_of_a_transcritical_and_a_hopf_point(gap):
    labels = [cell(RM, K=K).regime for K in (1 - gap, 1 + gap, 3 - gap, 3 + gap)]
    assert labels == ["predator_free", "coexistence", "coexistence", "cycle"]


def test_a_small_cycle_is_measured():
    result = cell(RM, K=3.01)
    measures = result.period, result.minimum[0], result.maximum[0]
    assert measures == pytest.approx((10.903966, 0.8651517, 1.148177), rel=1e-4)


@settings(max_examples=20)
@given(K=st.floats(3.001, 12), m=st.floats(0.5, 1))
def test_plain_and_log_densities_measure_the_same_cycle(K, m):
    """A threshold takes every loop in log densities, even one that is never reached."""
    plain, log = (cell(RM, K=K, m=m, settings={"extinction_threshold": x}) for x in (None, 1e-200))
    assert plain.regime == log.regime == "cycle"
    for measure in ("period", "minimum", "maximum", "mean"):
        np.testing.assert_allclose(getattr(plain, measure), getattr(log, measure), rtol=3e-4)


def test_a_cycle_is_reached_from_inside_and_a_predator_from_rarity():
    assert cell(RM, K=3.001, start=(1, 1.3335)).regime == "cycle"
    assert cell(RM, K=1.001, start=(0.5, 1e-30)).regime == "coexistence"


def test_a_deep_trough_is_not_extinction():
    result = cell(RM, K=100)
    assert result.regime == "cycle"
    assert result.period == pytest.approx(283.87804, rel=1e-4)
    assert result.minimum[0] == pytest.approx(3.68e-59, rel=2e-3, abs=0)
    assert cell(RM, K=5000).regime == "cycle"  # Its troughs are far below the smallest float.


def test_a_slow_pass_by_a_saddle_is_not_an_equilibrium():
    result = cell(RM, r=0.8, K=15, a=2.5, h=0.4, e=0.5, m=0.4, start=(0.03, 0.5))
    assert result.regime == "cycle"
    assert result.period == pytest.approx(83.58266, rel=1e-4)
    assert result.minimum[0] == pytest.approx(2.886e-16, rel=3e-4, abs=0)


LOTKA_VOLTERRA = {"r": 2, "K": 1e300, "a": 0.5, "h": 0, "e": 0.4, "m": 0.6}


def test_a_neutral_cycle():
    result = cell(RM, start=(50, 20), **LOTKA_VOLTERRA)
    assert result.regime == "cycle"
    assert result.period == pytest.approx(18.397744, rel=1e-4)
    assert abs(result.exponent) < 1e-7
    np.testing.assert_allclose(result.mean, (3, 4), rtol=1e-4)  # Volterra's law of averages


def test_an_absent_patch_whose_births_equal_its_emigration_stays_absent():
    """With s = sigma2, the reserve's own entry of the Jacobian is exactly zero."""
    result = cell("naji_generalist", sigma2=3.5, start=(0, 0, 5))
    assert result.regime == "prey_free"
    expected = np.linalg.eigvals([[4 - 2.5 - 30, 3.5], [2.5, 0]]).max()
    np.testing.assert_allclose(result.invasion_rate[:2], expected, rtol=1e-8)


def test_a_start_on_an_equilibrium_stays_there():
    assert cell(RM, start=(3, 4), **LOTKA_VOLTERRA).regime == "coexistence"


@pytest.mark.parametrize(
    ("d", "regime"), [(1.1, "predator_free"), (0.7, "coexistence"), (0.57, "cycle")]
)
def test_a_square_root_response(d, regime):
    result = cell(SINGULAR, herd=1, d=d)
    assert result.regime == regime
    if regime == "coexistence":
        np.testing.assert_allclose(result.mean, (0.49, 0.357), rtol=1e-6)


def test_extinction_in_finite_time():
    assert cell(SINGULAR, herd=1, d=0.5).regime == "extinction"
    harvested = cell(SINGULAR, H=0.3, start=(0.9, 0))
    assert harvested.regime == "extinction"
    assert harvested.invasion_rate[0] == -np.inf
    assert cell(SINGULAR, H=0.2499, start=(0.9, 0)).mean[0] == pytest.approx(0.51, rel=1e-6)


def test_ratio_dependence_can_pull_both_species_into_the_singular_origin():
    """At the origin x/(x + y) has the rate (1 - s)(r + d - ratio + (ratio - gain) s) s."""
    assert cell(SINGULAR, ratio=3, gain=1, d=0.4).regime == "extinction"
    stable = cell(SINGULAR, ratio=1, gain=1, d=0.5)
    np.testing.assert_allclose(stable.mean, (0.5, 0.5), rtol=1e-6)


def test_a_decline_that_is_slower_than_exponential_is_still_a_loss():
    assert cell(SINGULAR, r=0, start=(1, 0)).regime == "extinction"


def test_an_absent_predator_stays_absent_though_it_could_invade():
    result = cell("daga_reserve", start=(5, 5, 0))
    assert result.regime == "predator_free"
    np.testing.assert_allclose(result.mean, (30.514996, 45.273001, 0), rtol=1e-6)
    assert result.invasion_rate[2] == pytest.approx(30.514996 - 3, rel=1e-6)


def test_an_empty_patch_fills_and_linked_patches_share_one_invasion_rate():
    assert cell("naji_specialist", start=(4, 0, 1)).regime == "coexistence"
    result = cell("naji_generalist", start=(0, 0, 1))
    expected = np.linalg.eigvals([[4 - 2.5 - 30, 1.5], [2.5, 3.5 - 1.5]]).max()
    np.testing.assert_allclose(result.invasion_rate[:2], expected, rtol=1e-8)


def test_growth_without_limit_leaves_its_neighbours_alone():
    result = sweep.run("daga_reserve", {"A": [0.001, 10, 3]}, initial={"z": 0})
    assert result.regime.values.tolist() == [2, sweep.Regime.UNBOUNDED, 2]
    assert result["mean"].values[2, 0] == pytest.approx(781, rel=1e-3)
    assert cell(SINGULAR, r=0, c=-1, start=(1, 0)).regime == "unbounded"  # x' = x^2
    assert cell(RM, m=-0.1).regime == "unbounded"


@pytest.mark.parametrize(("density", "time"), [(1e8, 1), (1e-8, 1), (1, 1e4), (1, 1e-4)])
@pytest.mark.parametrize("K", [0.999, 2.99, 3.01, 100])
def test_units_change_no_label(K, density, time):
    plain = cell(RM, K=K)
    rates = {"r": time, "m": time, "a": time / density, "h": 1 / time}
    scaled = cell(RM, K=K * density, start=(density / 2, density / 2), **rates)
    assert scaled.regime == plain.regime
    np.testing.assert_allclose(scaled.maximum, plain.maximum * density, rtol=1e-4)
    np.testing.assert_allclose(scaled.period, plain.period / time, rtol=1e-4)
    np.testing.assert_allclose(scaled.exponent, plain.exponent * time, rtol=1e-2)


def test_thresholds_and_broken_cells_harm_nothing():
    result = sweep.run(RM, {"K": [1, 3, 0, 2]})
    on_transcritical, on_hopf, broken, plain = result.regime.values
    assert on_transcritical in (2, 3, 11)
    assert on_hopf in (3, 4, 11)
    assert (broken, plain) == (sweep.Regime.FAILED, 3)
    assert result.reason.values[2] == sweep.Reason.NON_FINITE_RATE


def test_a_spent_budget_is_undecided_with_a_reason():
    result = cell(RM, K=100, settings={"max_steps": 300})
    assert result.regime == "undecided"
    assert result.reason in ("still_drifting", "still_oscillating")
    assert np.isnan(result.mean).all()


def test_an_extinction_threshold_cuts_off_only_what_falls_below_it():
    """At K = 10 the prey falls to 1.2e-4. At K = 1.001 the predator settles at 0.002."""
    assert cell(RM, K=10, settings={"extinction_threshold": 1e-5}).regime == "cycle"
    assert cell(RM, K=10, settings={"extinction_threshold": 1e-3}).regime == "extinction"
    assert cell(RM, K=1.001, settings={"extinction_threshold": 0.01}).regime == "predator_free"


def test_the_headline_map_has_no_wrong_label():
    result = sweep.run("naji_specialist", headline_axes(512))
    exact = headline_regime(result.sigma1.values[:, None], result.sigma2.values)
    undecided = result.regime.values == sweep.Regime.UNDECIDED
    assert ((result.regime.values == exact) | undecided).all()
    assert undecided.mean() <= 2e-4


def test_one_allee_map_shows_four_regimes():
    result = sweep.run("allee_prey", {"m": [0.5384, 0.5385, 0.599, 0.601, 0.999, 1.001]})
    assert result.regime.values.tolist() == [1, 4, 4, 3, 3, 2]


scale = st.floats(0.3, 3)


@settings(max_examples=60)
@given(r=scale, K=scale, a=scale, h=scale, m=scale, N=scale, P=scale)
def test_any_rosenzweig_macarthur_cell_has_the_label_of_its_isoclines(r, K, a, h, m, N, P):
    prey = m / (a * (4 - h * m)) if h * m < 4 else np.inf
    edges = np.array([prey, 2 * prey + 1 / (a * h)])
    expected = ["predator_free", "coexistence", "cycle"][(edges < K).sum()]
    result = cell(RM, r=r, K=K, a=a, h=h, e=4, m=m, start=(N, P))
    assert result.regime == expected or np.abs(edges / K - 1).min() < 1e-6
    if result.regime != "undecided":
        assert (result.minimum <= result.mean).all()
        assert (result.mean <= result.maximum).all()


def test_float32_gives_the_same_labels_and_finishes_deep_cells_in_float64():
    axes = {"K": [0.5, 0.999, 1.001, 2.99, 3.01, 4, 100], "initial_P": [0.5, 1e-45]}
    single = sweep.run(RM, axes, settings={"precision": "float32"})
    double = sweep.run(RM, axes)
    np.testing.assert_array_equal(single.regime, double.regime)
    np.testing.assert_allclose(single.minimum, double.minimum, rtol=1e-4)


def test_a_cycle_is_not_extinction_while_both_species_fall_towards_a_stable_origin():
    starts = {"initial_x": np.linspace(0.4, 0.95, 40), "initial_y": np.linspace(0.02, 0.2, 40)}
    result = sweep.run("allee_prey", starts, parameters={"m": 0.38, "l": 0.02})
    assert (result.regime == sweep.Regime.CYCLE).all()


def test_a_herd_that_is_eaten_as_fast_as_it_leaves_its_reserve_dies_out():
    """Then x1 is about (u x2/(beta1 y))^2, and x2 falls at s - beta0, faster than y at d."""
    result = cell("matia_herd", start=(0.1, 0.1, 50))
    assert result.regime == "extinction"
    np.testing.assert_allclose(result.invasion_rate[1:], (0.02 - 0.4, -0.018), rtol=1e-6)


def test_a_population_at_zero_returns_when_its_rate_there_turns_positive():
    """With y above 1/theta, migration out of the reserve is negative and empties the open zone."""
    assert cell("matia_herd", start=(174, 12, 116)).regime == "coexistence"


@pytest.mark.parametrize(("density", "time"), [(1e8, 1), (1e-8, 1), (1, 1e4), (1, 1e-4)])
@pytest.mark.parametrize("sigma1", [1, 2.5, 14])
def test_units_change_no_label_when_prey_are_linked(sigma1, density, time):
    plain = cell("naji_specialist", sigma1=sigma1)
    sizes = {"k": 40, "l": 50, "alpha": 2}
    rates = {
        "r": 4,
        "s": 3.5,
        "sigma1": sigma1,
        "sigma2": 1.5,
        "beta0": 1,
        "beta1": 2,
        "beta2": 1.25,
    }
    values = {name: value * density for name, value in sizes.items()}
    values |= {name: value * time for name, value in rates.items()}
    scaled = cell("naji_specialist", start=np.array([4, 2, 1]) * density, **values)
    assert scaled.regime == plain.regime
    np.testing.assert_allclose(scaled.mean, plain.mean * density, rtol=1e-4)


def test_a_cycle_on_which_prey_rests_at_zero_is_no_equilibrium():
    """Most steps fall where the prey hits zero, and a shot from there can return at once."""
    model = sweep.load_model("matia_herd")
    values = {"r": 1.245345289, "s": 0.008820274638, "K": 195.9050363, "alpha0": 0.1167100622}
    values |= {"theta": 0.02248932639, "beta0": 0.5370259411, "beta1": 0.02580488408}
    values |= {"alpha": 0.2148579061, "beta2": 0.003369082669, "d": 0.01206749036}
    nudged = {"r": values["r"] * (1 + 1e-9 * np.arange(128))}
    result = sweep.run(model.with_values(values), nudged)
    assert (result["regime"] == sweep.Regime.CYCLE).all()
    assert float(result["period"].median()) == pytest.approx(32.846835, rel=1e-5)  # SciPy's LSODA
