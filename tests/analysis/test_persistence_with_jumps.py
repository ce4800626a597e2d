"""Persistence and basins of maps, of pulses and of forcing that ends, against algebra."""

import numpy as np

import sweep
from sweep import Model, Regime
from sweep.labels import Persistence
from sweep.labels import PersistenceReason as Why
from tests.jumping import CULLED, GENERATIONS, SPRAYED

NO, YES, UNDECIDED = Persistence.NO, Persistence.YES, Persistence.UNDECIDED


def judge(model, axes=None, settings=None, **parameters):
    result = sweep.run(model, axes, parameters=parameters, settings=settings, persistence=True)
    return result["persistent"].values.tolist(), result


def test_a_parasitoid_invades_by_the_log_of_its_growth():
    verdicts, result = judge(GENERATIONS, {"c": [0.5, 1 - 1e-6, 1 + 1e-6, 2]})
    assert verdicts == [NO, NO, YES, YES]
    np.testing.assert_allclose(result["blocking_rate"][0], [np.nan, np.log(0.5)])


def test_a_cycle_of_hosts_is_harder_to_invade_than_their_fixed_point():
    host = 0.3
    for _ in range(500):
        host *= np.exp(2.3 * (1 - host))
    least = (host * (2 - host)) ** -0.5
    assert judge(GENERATIONS, {"c": [0.99 * least, 1.01 * least]}, r=2.3)[0] == [NO, YES]


def test_the_unstable_cycles_of_a_cascade_are_not_taken_for_granted():
    verdicts, result = judge(GENERATIONS, {"r": [2.6, 2.8]}, c=2)
    assert verdicts == [UNDECIDED] * 2
    assert (result["persistence_reason"] == Why.UNSEEN_SETS).all()


def test_a_map_that_can_go_negative_does_not_persist():
    verdict, result = judge(GENERATIONS, c=2, crowding=0.01)
    assert result["regime"] == Regime.COEXISTENCE
    assert (verdict, result["persistence_reason"]) == (NO, Why.FINITE_TIME_LOSS)
    assert result["blocking_state"].sel(state="H") > 100


def test_a_single_cohort_is_on_the_boundary_though_on_no_face():
    """Without survival of adults, one cohort excludes the other: Bulmer's periodical insects."""
    cohorts = Model(
        time="discrete",
        equations={"J": "3*A*exp(-0.1*A - J)", "A": "J*exp(-0.1*J - A) + s*A"},
        parameters={"s": 0},
        initial={"J": 1, "A": 0.5},
    )
    alone, mixed = judge(cohorts, {"s": [0, 0.5]})[0]
    assert (alone != YES, mixed) == (True, YES)


def test_a_released_enemy_is_never_absent_and_keeps_the_pest_out_above_a_threshold():
    # The pest's growth in a period is log(1 - p) + T - release/0.5.
    enough = 0.5 * (1 + np.log(0.5))
    verdicts, result = judge(SPRAYED, {"release": [0, 0.99 * enough, 1.01 * enough]}, e=0.1)
    assert verdicts == [NO, YES, NO]
    np.testing.assert_allclose(result["blocking_rate"][2], [-0.02 * enough, np.nan], rtol=1e-4)


def test_a_quota_empties_a_rare_population():
    verdict, result = judge(SPRAYED, release=0.01, quota=1e-3)
    assert (result["regime"], verdict) == (Regime.CYCLE, NO)


def test_a_loss_while_the_forcing_lasts_says_nothing_of_the_settled_equations():
    verdict, result = judge(SPRAYED, release=0.01, influx=-5)
    assert (result["regime"], verdict) == (Regime.PREY_FREE, YES)


def test_a_triggered_cycle_on_the_boundary_must_be_invaded_too():
    assert judge(CULLED, {"q": [0.22, 0.24]})[0] == [YES, NO]
    # The prey's own equilibrium lies on the condition, so its rates do not tell the whole story.
    assert judge(CULLED, settings={"max_steps": 20_000}, level=1, q=0.1)[0] == UNDECIDED


def test_basins_of_a_map_count_the_starts_that_go_negative():
    basins = {"ranges": {"H": [0, 4], "P": [0, 1]}}
    result = sweep.run(GENERATIONS, parameters={"crowding": 1 / 3, "c": 0.5}, basins=basins)
    assert result["attractors"] == 2
    shares = result["basin_fraction"].sel(outcome=["predator_free", "extinction"])
    np.testing.assert_allclose(shares, [0.75, 0.25])


def test_the_phases_of_a_cycle_are_one_attractor():
    assert sweep.run(GENERATIONS, {"r": [2.3, 2.6]}, basins=True)["attractors"].max() == 1
