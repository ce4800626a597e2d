import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq, linprog

import sweep
from sweep.analysis.equilibria import faces
from sweep.analysis.persistence.weights import have_weights
from sweep.labels import Persistence
from sweep.labels import PersistenceReason as Why
from tests.cells import COMPETITORS, SEASONAL, SINGULAR

NO, YES, UNDECIDED = Persistence.NO, Persistence.YES, Persistence.UNDECIDED


def judge(model, axes=None, **options):
    return sweep.run(model, axes, persistence=True, **options)


def verdicts(model, axes=None, **options):
    return judge(model, axes, **options)["persistent"].values.tolist()


def test_the_generalist_persists_until_the_prey_cannot_invade_the_predator_alone():
    result = judge("naji_generalist", {"sigma2": [0.5, 3, 3.836537, 3.836539, 5, 6.19, 7]})
    assert result["persistent"].values.tolist() == [YES] * 3 + [NO] * 4
    blocked = result.sel(sigma2=5)
    assert blocked["regime"] == sweep.Regime.COEXISTENCE
    assert blocked["persistence_reason"] == Why.UNINVADABLE_STATE
    np.testing.assert_allclose(blocked["blocking_state"], [0, 0, 30])
    rate = np.linalg.eigvals([[4 - 2.5 - 30, 5], [2.5, 3.5 - 5]]).max()
    np.testing.assert_allclose(blocked["blocking_rate"], [rate, rate, np.nan])
    assert result["blocking_state"].sel(sigma2=3).isnull().all()


def test_the_harvested_predator_persists_only_while_it_can_invade():
    h = [0.05, 0.184999, 0.185, 0.185001, 0.2, 0.25]
    assert verdicts("singh_harvest", {"h": h}) == [YES, YES, UNDECIDED, NO, NO, NO]


def prey_alone(sigma1, sigma2):
    def reserve_rate(x):
        y = (sigma1 * x - 4 * x * (1 - x / 40)) / sigma2
        return 3.5 * y * (1 - y / 50) + sigma1 * x - sigma2 * y

    return brentq(reserve_rate, max(40 * (1 - sigma1 / 4), 0) + 1e-9, 500)


def test_the_specialist_persists_exactly_where_theorem_6_says():
    axes = {"sigma1": [*np.linspace(0.1, 16, 11), 13.789177, 13.789179], "sigma2": [0.1, 1.5, 4]}
    x = np.array([[prey_alone(one, two) for two in axes["sigma2"]] for one in axes["sigma1"]])
    expected = np.where(1.25 * x / (2 + x) > 1, YES, NO)
    assert expected[-2:, 1].tolist() == [YES, NO]
    assert verdicts("naji_specialist", axes) == expected.tolist()


def test_a_cycle_on_the_boundary_blocks_the_weaker_prey():
    result = judge("jana_two_prey", {"delta": [0.4, 1]}, parameters={"beta": 0.15})
    assert result["persistent"].values.tolist() == [NO, YES]
    rate = result["blocking_rate"].sel(delta=0.4).values
    assert np.isnan(rate).tolist() == [True, False, True]
    assert result["persistence_reason"].sel(delta=0.4) == Why.UNINVADABLE_STATE


def test_migration_of_exactly_zero_changes_the_faces():
    # With no way back from the reserve, and none into it, each patch stands alone.
    result = judge("naji_generalist", {"sigma1": [0, 2.5], "sigma2": [0, 1]})
    assert result["persistent"].values.tolist() == [[NO, YES], [NO, YES]]
    isolated = result.sel(sigma1=0, sigma2=0)
    np.testing.assert_allclose(isolated["blocking_state"], [0, 50, 30])
    # A reserve that only loses migrants dies out if they outnumber its births.
    one_way = verdicts("naji_specialist", {"sigma2": [3.4, 3.6]}, parameters={"sigma1": 0})
    assert one_way == [YES, NO]


def test_an_allee_effect_is_blocked_by_the_empty_state():
    result = judge("allee_prey")
    assert (result["regime"], result["persistent"]) == (sweep.Regime.COEXISTENCE, NO)
    np.testing.assert_array_equal(result["blocking_state"], [0, 0])


def test_three_cyclic_competitors_persist_while_their_cycle_repels():
    # A predator that is barely there leaves the threshold of May and Leonard at a + b = 2.
    near = {"e": 1, "d": 1 - 1e-7}
    result = judge(COMPETITORS, {"b": [1.1, 1.199, 1.21, 1.3]}, parameters=near)
    assert result["persistent"].values.tolist() == [YES, YES, NO, NO]


def test_competitors_that_exclude_each_other_do_not_persist():
    result = judge(COMPETITORS, {"a": [0.5, 1.5], "b": [0.5, 1.5]}, parameters={"d": 0.5})
    assert result["persistent"].values.diagonal().tolist() == [YES, NO]
    assert result["persistence_reason"].sel(a=1.5, b=1.5) == Why.UNINVADABLE_STATE


@pytest.mark.parametrize("term", [{"herd": 1, "d": 0.7}, {"H": 0.01, "gain": 2}])
def test_a_loss_in_finite_time_rules_out_persistence(term):
    result = judge(SINGULAR, parameters=term)
    assert result["regime"] == sweep.Regime.COEXISTENCE
    assert (result["persistent"], result["persistence_reason"]) == (NO, Why.FINITE_TIME_LOSS)
    np.testing.assert_array_equal(result["blocking_rate"], [-np.inf, np.nan])


def test_ratio_dependence_persists_only_if_the_prey_outgrows_any_ratio():
    # Kuang and Beretta: permanent below ratio = r, and not persistent above r + d.
    low, high = verdicts(SINGULAR, {"ratio": [0.8, 2.5]}, parameters={"gain": 1.5})
    assert (low, high != YES) == (YES, True)


def test_a_herd_that_is_replenished_is_not_lost_in_finite_time_yet_does_not_persist():
    # From (0.1, 0.1, 50), SciPy takes the prey below 1e-7 by t = 60, and on down.
    result = judge("matia_herd", settings={"max_steps": 20_000})
    assert result["persistent"] == NO
    assert result["persistence_reason"] != Why.FINITE_TIME_LOSS


def test_unbounded_growth_on_a_face_is_undecided():
    result = judge("daga_reserve", {"A": [0.001, 10]})
    assert result["persistent"].values.tolist() == [YES, UNDECIDED]
    assert result["persistence_reason"].sel(A=10) == Why.UNSETTLED_RUN


def test_a_forced_predator_persists_if_it_grows_on_average():
    # At x = 1 its mean growth is 2 pi (2 / sqrt((1 + b)^2 - (b eps)^2) - 1).
    threshold = brentq(lambda b: (1 + b) ** 2 - (0.5 * b) ** 2 - 4, 0, 2)
    b = [0.6, 0.99 * threshold, 1.01 * threshold]
    assert verdicts(SEASONAL, {"b": b}, parameters={"eps": 0.5}) == [YES, YES, NO]


def test_neither_the_start_nor_a_cut_off_nor_the_units_matter():
    axes = {"K": [0.9, 1.1, 8], "initial_P": [0, 1]}
    expected = [[NO, NO], [YES, YES], [YES, YES]]
    model = "rosenzweig_macarthur"
    assert verdicts(model, axes, settings={"extinction_threshold": 0.01}) == expected
    axes = {"K": [0.9e8, 1.1e8, 8e8], "initial_P": [0, 1e8]}
    scaled = {"r": 1e-4, "a": 1e-12, "h": 1e4, "m": 1e-4}
    assert verdicts(model, axes, parameters=scaled, initial={"N": 5e7, "P": 5e7}) == expected


def test_too_many_faces_leave_only_the_evidence_of_runs(monkeypatch):
    monkeypatch.setattr(faces, "MOST_FACES", 2)
    result = judge("rosenzweig_macarthur", {"K": [0.5, 2]})
    assert result["persistent"].values.tolist() == [NO, UNDECIDED]
    reasons = [Why.LOST_FROM_A_START, Why.TOO_MANY_FACES]
    assert result["persistence_reason"].values.tolist() == reasons


def test_chunks_threads_storage_and_the_order_of_axes_change_nothing(tmp_path):
    axes = {"sigma1": [0, 1, 9], "sigma2": [0, 2, 5, 7]}
    both = {"basins": {"samples": 6}, "persistence": True}
    whole = sweep.run("naji_generalist", axes, threads=1, chunk_size=12, **both)
    reverse = dict(reversed(axes.items()))
    cut = sweep.run("naji_generalist", reverse, store=tmp_path, threads=2, chunk_size=2, **both)
    xr.testing.assert_equal(cut.transpose(*axes, ...), whole.transpose(*axes, ...))
    assert "persistent" not in sweep.run(whole, persistence=False, store=tmp_path, overwrite=True)


def test_weights_exist_exactly_when_scipy_finds_them():
    random = np.random.default_rng(0)
    rates, real = random.normal(size=(150, 6, 4)), random.uniform(size=(150, 6)) < 0.8
    rates[random.uniform(size=rates.shape) < 0.3] = 0
    real[:, 0] = True
    expected = [
        linprog(np.ones(4), A_ub=-game[rows], b_ub=-np.ones(rows.sum())).success
        for game, rows in zip(rates, real, strict=True)
    ]
    assert 30 < sum(expected) < 120
    assert have_weights(rates, real).tolist() == expected
