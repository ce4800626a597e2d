"""Long cycles, chaos, tori, heteroclinic cycles and forcing."""

import numpy as np
import pytest

from sweep import Model
from tests.cells import COMPETITORS, SEASONAL, cell, scipy_tail


def test_a_doubled_cycle_has_its_full_period():
    result = cell("hastings_powell", b1=2.3)
    assert result.regime == "cycle"
    assert result.period == pytest.approx(122.774027, rel=1e-4)


def test_a_cycle_of_two_loops_is_found_from_a_guess_of_four():
    """Just short of its next doubling, the run first closes after four loops."""
    settings = {"rtol": 1e-11, "max_steps": 200_000}
    result = cell("hastings_powell", b1=2.4680851064, d2=0.009893617, settings=settings)
    assert result.regime == "cycle"
    assert result.period == pytest.approx(142.15368, rel=1e-6)  # SciPy's DOP853 at rtol 1e-12


def test_chaos():
    result = cell("hastings_powell", b1=3)
    assert result.regime == "chaos"
    assert 0.006 < result.exponent < 0.014  # Published estimates run from 0.007 to 0.013.
    assert (result.minimum < result.mean).all()
    assert (result.mean < result.maximum).all()


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
def test_chaos_at_a_loose_tolerance(rtol):
    assert cell("hastings_powell", b1=3, settings={"rtol": rtol}).regime == "chaos"


def mccann_yodzis(K, top=0.8, **options):
    """The food chain of McCann and Yodzis is that of Hastings and Powell, in units of K."""
    rates = {"a1": 0.8036 * K / 0.16129, "b1": K / 0.16129, "a2": 0.46016 * K, "b2": 2 * K}
    return cell(
        "hastings_powell", np.array([0.55, 0.35, top]) / K, d1=0.4, d2=0.08, **rates, **options
    )


def test_a_chaotic_transient_that_ends_in_a_loss_is_that_loss():
    assert mccann_yodzis(0.99).regime == "chaos"
    result = mccann_yodzis(1.02)
    assert (result.regime, result.dynamics) == ("partial", "cycle")
    assert result.period == pytest.approx(29.192851, rel=1e-4)


@pytest.mark.parametrize("K", [1.0005, 1.001, 1.002])
def test_a_long_transient_gives_way_to_a_loss_as_deep_as_it_goes(K):
    """Just past the crisis, the run leaves plain densities again after hundreds of loops."""
    result, alone = mccann_yodzis(K, settings={"chaos_horizon": 10**5}), mccann_yodzis(K, top=0)
    assert (result.regime, result.dynamics) == ("partial", "cycle")
    assert result.period == pytest.approx(alone.period, rel=1e-4)


def test_a_loose_tolerance_does_not_double_a_period():
    for b1 in (2.2796, 2.2812, 2.287, 2.2884):  # The doubling is at about 2.291.
        loose, tight = (cell("hastings_powell", b1=b1, settings={"rtol": r}) for r in (1e-5, 1e-9))
        assert loose.period == pytest.approx(tight.period, rel=1e-2)


@pytest.mark.parametrize("b", [1.3, 3, 30])
@pytest.mark.parametrize("predator", [0, 0.1])
def test_a_heteroclinic_cycle_keeps_every_competitor(b, predator):
    result = cell(COMPETITORS, b=b, start=(0.6, 0.6, 0.1, predator))
    assert (result.regime, result.dynamics) == ("predator_free", "heteroclinic")
    assert result.survives.tolist() == [True, True, True, False]
    np.testing.assert_array_equal(result.minimum, 0)
    np.testing.assert_allclose(result.maximum[:3], 1, rtol=1e-3)


def test_with_nobody_lost_the_regime_is_heteroclinic():
    result = cell(COMPETITORS, e=0, d=0, start=(0.6, 0.6, 0.1, 0.01))
    assert result.regime == "heteroclinic"


def test_competitors_short_of_the_heteroclinic_threshold_settle():
    np.testing.assert_allclose(cell(COMPETITORS, b=1.19).mean[:3], 1 / 2.99, rtol=1e-6)


def seasonal(t, state, b, eps):
    x, y = state
    intake = 4 * np.pi * x / (b * (1 + eps * np.cos(2 * np.pi * t)) + x)
    return 2 * np.pi * x * (1 - x) - intake * y, (intake - 2 * np.pi) * y


@pytest.mark.parametrize(("b", "eps", "period"), [(0.6, 0.1, 1), (0.3, 0.2, 2)])
def test_forced_cycles(b, eps, period):
    result = cell(SEASONAL, b=b, eps=eps)
    assert (result.regime, result.period) == ("cycle", pytest.approx(period))
    _, states = scipy_tail(seasonal, (0.3, 0.2), 60, 2, args=(b, eps))
    np.testing.assert_allclose(result.minimum, states.min(axis=1), rtol=1e-4)
    np.testing.assert_allclose(result.mean, states[:, 1:].mean(axis=1), rtol=1e-4)


def test_a_weakly_forced_cycle_is_a_torus():
    result = cell(SEASONAL, b=0.3, eps=0.01)
    assert result.regime == "quasiperiodic"
    assert abs(result.exponent) < 5e-3


def test_forced_chaos():
    result = cell(SEASONAL, b=0.2, eps=0.6)
    assert result.regime == "chaos"
    assert result.exponent > 0.05


def test_forced_chaos_that_a_cycle_ends_is_that_cycle():
    """SciPy's runs from this start wander for some hundreds of seasons, then lock on."""
    result = cell(SEASONAL, b=0.2, eps=0.5)
    assert (result.regime, result.period) == ("cycle", pytest.approx(2))
    _, states = scipy_tail(seasonal, (0.58505626, 0.04199184), 2, 2, args=(0.2, 0.5))
    np.testing.assert_allclose(states[:, -1], states[:, 0], rtol=1e-5)
    np.testing.assert_allclose(result.maximum, states.max(axis=1), rtol=1e-4)


def test_a_forced_model_can_rest_where_the_forcing_does_not_reach():
    result = cell(SEASONAL, b=1.5, eps=0.1)
    assert (result.regime, result.dynamics) == ("predator_free", "equilibrium")
    mean_intake = 4 * np.pi / np.sqrt(2.5**2 - 0.15**2)
    assert result.invasion_rate[1] == pytest.approx(mean_intake - 2 * np.pi, rel=1e-5)


@pytest.mark.parametrize("b", [0.34, 0.35, 0.37, 0.4, 0.6])
def test_forcing_of_zero_strength_leaves_an_equilibrium_however_slowly_it_attracts(b):
    result = cell(SEASONAL, b=b, eps=0)
    assert result.regime == "coexistence"
    assert result.mean[0] == pytest.approx(b, rel=1e-6)


@pytest.mark.parametrize(("K", "m"), [(5.6558012, 1.4023874), (1.5729887, 0.4859812)])
def test_the_noise_of_a_loose_tolerance_about_a_focus_is_not_chaos(K, m):
    result = cell("rosenzweig_macarthur", K=K, m=m, settings={"rtol": 1e-4})
    assert result.regime == "coexistence"
    assert result.steps < 10_000


def _three_resources(spread):
    """Huisman and Weissing's five consumers, each limited by its scarcest resource."""
    K = [[0.2, 0.05, 1, 0.05, 1.2], [0.25, 0.1, 0.05, 1, 0.4], [0.15, 0.95, 0.35, 0.1, 0.05]]
    c = [[0.2, 0.1, 0.1, 0.1, 0.1], [0.1, 0.2, 0.1, 0.1, 0.2], [0.1, 0.1, 0.2, 0.2, 0.1]]
    return np.array([K, c]) * spread


@pytest.mark.slow
def test_five_consumers_on_three_resources_by_liebigs_minimum():
    consumers, resources = range(5), range(3)
    spreads = np.random.default_rng(0).uniform(0.8, 1.2, (2, 3, 5, 64))
    names = [f"{kind}{j}{i}" for kind in "Kc" for j in resources for i in consumers]
    uptake = [" + ".join(f"c{j}{i}*g{i}*N{i}" for i in consumers) for j in resources]
    limits = [", ".join(f"R{j}/(K{j}{i} + R{j})" for j in resources) for i in consumers]
    start = [0.1, 0.11, 0.12, 0.13, 0.14, 10, 10, 10]
    equations = {f"N{i}": f"N{i}*(g{i} - 0.25)" for i in consumers}
    equations |= {f"R{j}": f"0.25*(10 - R{j}) - ({uptake[j]})" for j in resources}
    model = Model(
        equations=equations,
        definitions={f"g{i}": f"min({limits[i]})" for i in consumers},
        abiotic=["R0", "R1", "R2"],
        parameters=dict.fromkeys(names, 1),
        initial=dict(zip(equations, start, strict=True)),
    )

    def labelled(number):
        values = _three_resources(spreads[..., number])
        return cell(model, **dict(zip(names, values.ravel(), strict=True))), values

    assert labelled(27)[0].regime == "chaos"
    result, (K, c) = labelled(19)
    assert (result.dynamics, list(result.survives[:5])) == ("cycle", [1, 0, 0, 1, 1])

    def field(t, x):
        growth = (x[5:, None] / (K + x[5:, None])).min(axis=0)
        return np.r_[x[:5] * (growth - 0.25), 0.25 * (10 - x[5:]) - c @ (growth * x[:5])]

    _, states = scipy_tail(field, start, 600, result.period, "LSODA")
    np.testing.assert_allclose(result.maximum, states.max(axis=1), rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(states[:, -1], states[:, 0], rtol=1e-3, atol=1e-9)
