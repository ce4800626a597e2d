import jax
import numpy as np
import pytest

from sweep.models import builtin_names, load_model

# From SciPy at rtol 1e-11, or from algebra.
EQUILIBRIA = {
    "naji_specialist": ({}, (8, 36.417048, 37.640982)),
    "naji_generalist": ({}, (5.079010, 33.919227, 38.968433)),
    "daga_reserve": ({}, (3, 14.203491, 4.816192)),
    "matia_herd": ({}, (61.247637, 455.132835, 86.310122)),
    "singh_harvest": ({}, (0.601813, 0.796374)),
    "singh_harvest_dimensional": ({}, (60.1813, 7.96374)),
    "jana_two_prey": ({}, (17.96629, 3.210451, 1.616700)),
    "rosenzweig_macarthur": ({}, (1, 1.5)),
    "allee_prey": ({}, (0.8, 0.12)),
    "hastings_powell": ({"b1": 2}, (0.75, 0.125, 13.75)),
    "beddington": ({}, (0.5067315, 0.1973074)),
    "nicholson_bailey_may": ({}, (3, 1.5)),
    "pest_control": ({}, (2 / 3, 25 / 18)),  # of its flow
}


def rates(model, state):
    return jax.numpy.stack(model.rates(0.0, list(state), list(model.parameters.values())))


def test_the_catalogue_is_complete_and_explained():
    assert set(builtin_names()) == set(EQUILIBRIA)
    for name in builtin_names():
        model = load_model(name)
        assert model.name == name
        assert all((model.source, model.description, model.predators))
        assert set(model.meanings) == {*model.states, *model.parameters, *model.definitions}
        assert set(model.meanings) == model.used_names


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_a_newton_step_stays_at_the_known_equilibrium(name):
    parameters, point = EQUILIBRIA[name]
    model, point = load_model(name).with_values(parameters), np.array(point, float)
    with jax.enable_x64(True):
        step = np.linalg.solve(jax.jacfwd(rates, 1)(model, point), rates(model, point))
    np.testing.assert_allclose(point - step, point, rtol=1e-6)


def test_the_two_forms_of_the_harvest_model_are_one_system():
    scaled, dimensional = load_model("singh_harvest"), load_model("singh_harvest_dimensional")
    start, units = np.array([*scaled.initial.values()]), np.array([100, 10])
    np.testing.assert_allclose([*dimensional.initial.values()], units * start)
    with jax.enable_x64(True):
        np.testing.assert_allclose(rates(dimensional, units * start), units * rates(scaled, start))
