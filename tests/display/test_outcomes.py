import numpy as np
import pytest

from sweep.display.outcomes import distinct_outcomes, outcome_name, outcome_names
from sweep.labels import Dynamics, Regime


@pytest.mark.parametrize(
    ("regime", "dynamics", "survivors", "name"),
    [
        (Regime.PARTIAL, Dynamics.EQUILIBRIUM, "RN", "R + N"),
        (Regime.PARTIAL, Dynamics.CYCLE, "RP", "R + P, cycle"),
        (Regime.PREDATOR_FREE, Dynamics.EQUILIBRIUM, "R", "predator-free"),
        (Regime.PREY_FREE, Dynamics.CHAOS, "NP", "prey-free, chaos"),
        (Regime.CYCLE, Dynamics.CYCLE, "RNP", "cycle"),
        (Regime.EXTINCTION, Dynamics.CYCLE, "", "extinction"),
        (Regime.UNDECIDED, Dynamics.UNKNOWN, "", "undecided"),
    ],
)
def test_names(regime, dynamics, survivors, name):
    assert outcome_name(regime, dynamics, survivors) == name


def test_survivors_are_named_where_one_regime_has_several_sets():
    regime = np.array([Regime.PARTIAL, Regime.PREDATOR_FREE, Regime.PREDATOR_FREE, Regime.CYCLE])
    survives = np.array([[1, 0, 1], [0, 1, 0], [1, 0, 0], [1, 1, 1]], bool)
    outcomes, place = distinct_outcomes(regime, np.array([2, 1, 1, 2]), survives, "ABP")
    names = np.array(outcome_names(outcomes))[place]
    assert names.tolist() == ["A + P, cycle", "predator-free: B", "predator-free: A", "cycle"]


def test_more_states_than_a_word_has_bits():
    survives = np.ones((2, 70, 70), bool) & ~np.eye(70, dtype=bool)
    cells, states = np.ones((2, 70), int), [f"x{index}" for index in range(70)]
    outcomes, place = distinct_outcomes(cells * Regime.PARTIAL, cells, survives, states)
    assert len(outcomes) == 70
    for lost, index in zip(states, place[1], strict=True):
        assert set(states) - set(outcomes[index].survivors) == {lost}
