"""Pulses, generations and the end of forcing, as a model reads and refuses them."""

import json
import pickle
import re

import pytest

from sweep import InputError, Model, load_model

HALVE = {"x": "x/2"}


def model(**keys):
    plain = {"equations": {"x": "x*(1 - x)"}, "parameters": {"T": 2}, "initial": {"x": 0.3}}
    return Model(**plain | keys)


@pytest.mark.parametrize(
    ("pulse", "message"),
    [
        ("x/2", "Pulse 2 must be a table"),
        ({"set": HALVE}, "Pulse 2 needs either every"),
        ({"every": 1, "when": "x > 1", "set": HALVE}, "put the condition in set"),
        ({"evry": 1, "set": HALVE}, "Did you mean 'every'?"),
        ({"every": 1}, "Pulse 2 sets nothing"),
        ({"every": 1, "set": "x = 0"}, "set, in pulse 2, must be a table"),
        ({"every": 1, "set": {"X": "0"}}, "Did you mean 'x'?"),
        ({"every": 1, "set": {"T": "0"}}, "sets the parameter T"),
        ({"every": 1, "set": {"x": "p*x"}}, "pulse 2's value for x, at character 1: unknown name"),
        ({"every": "x", "set": HALVE}, "every, in pulse 2, cannot depend on a state"),
        ({"every": 1, "at": "t", "set": HALVE}, "at, in pulse 2, cannot depend on a state or on t"),
        ({"every": "T - 2", "set": HALVE}, "every, in pulse 2, comes to 0"),
        ({"every": "1/(T - 2)", "set": HALVE}, "positive and finite"),
        ({"every": 1, "at": "T", "set": HALVE}, "comes to 2, which is not within its period of 1"),
        ({"every": "sqrt(T)", "set": HALVE}, "(1, 1.41421356) have no common multiple"),
        ({"when": "x > 1", "at": 1, "set": HALVE}, "at is a time within every"),
        ({"when": 0.5, "set": HALVE}, "when, in pulse 2, must be text"),
        ({"when": "x == 1", "set": HALVE}, "must be one inequality"),
        ({"when": "(x > 1)*(x < 2)", "set": HALVE}, 'write "min(x - 0.5, 2 - y) >= 0"'),
        ({"when": "T > 1", "set": HALVE}, "uses no state"),
    ],
)
def test_a_bad_pulse_is_named(pulse, message):
    with pytest.raises(InputError, match=re.escape(message)):
        model(pulses=[{"every": 1, "set": HALVE}, pulse])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pulses": "x/2"}, "must be a list of tables"),
        ({"time": "Discrete"}, "Did you mean 'discrete'?"),
        ({"time": "discrete", "pulses": [{"every": 1, "set": HALVE}]}, "cannot have pulses"),
        ({"time": "discrete", "forcing_period": 2.5}, "whole number of generations"),
        ({"forcing_ends": "-T"}, "forcing_ends comes to -2"),
        ({"forcing_ends": "x"}, "forcing_ends cannot depend on a state"),
        ({"pulses": [{"when": "t >= 5", "set": HALVE}]}, "as in forcing_ends = 6"),
    ],
)
def test_bad_timing_is_named(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        model(**keys)


@pytest.mark.parametrize(("every", "period"), [(3, 6), ("1/3", 2), (0.333333, 2), (0.75, 6)])
def test_the_period_is_common_to_seasons_and_pulses(every, period):
    pulsed = model(forcing_period="T", pulses=[{"every": every, "set": HALVE}])
    assert pulsed.check_period({}) == period


@pytest.mark.parametrize("name", ["beddington", "pest_control"])
def test_a_model_survives_a_store_and_a_worker(name):
    own = load_model(name)
    for copy in (
        Model.from_table(json.loads(json.dumps(own.to_table()))),
        pickle.loads(pickle.dumps(own)),
    ):
        assert (copy, copy.key) == (own, own.key)


def test_a_notebook_shows_pulses_and_generations():
    shown = model(pulses=[{"every": "T", "at": 1, "set": {"x": "0"}}])._repr_latex_()
    assert r"\text{every } \mathit{T},\ \text{at } 1 &:\ \mathit{x} \to 0" in shown
    assert r"{\mathit{x}}_{t+1} &=" in model(time="discrete")._repr_latex_()
