import itertools

import numpy as np
from scipy.integrate import solve_ivp

import sweep
from sweep.labels import Dynamics, Regime
from tests.analysis.test_attractors import INTRAGUILD
from tests.plot.figures import colour_at, legend_of, swatches_of
from tests.synthetic import in_memory

STARTS = {"initial_N": np.linspace(1, 2, 60), "initial_P": np.linspace(1, 2, 50)}


def resting_at(prey, **axes):
    """Equilibria at N = prey(N(0)) and P = 1, with some solver error."""
    result = in_memory(axes | STARTS)
    result["regime"][:], result["dynamics"][:] = Regime.COEXISTENCE, Dynamics.EQUILIBRIUM
    rest = result["mean"].copy(data=np.ones(result["mean"].shape))
    rest.loc[{"state": "N"}] = prey(result["initial_N"]) * rest.sel(state="N")
    rest *= 1 + 1e-7 * np.random.default_rng(0).normal(size=rest.shape)
    return result.assign(mean=rest, minimum=rest, maximum=rest)


def test_the_two_basins_of_intraguild_predation_are_those_that_scipy_finds():
    def growth(t, logs):
        R, N, P = np.exp(logs)
        return 5 - 0.4 * R - N - P, R - 1 - P, 0.5 * R + 0.1 * N - 1.2

    starts = np.linspace(0.05, 6, 5)
    result = sweep.run(INTRAGUILD, {"initial_N": starts, "initial_P": starts})
    assert (result["regime"] == Regime.PARTIAL).all()
    panel = sweep.plot_map(result)
    key = swatches_of(panel)
    assert [*key] == ["R + N", "R + P"]
    assert key["R + N"] != key["R + P"]
    for N, P in itertools.product(starts, starts):
        end = solve_ivp(growth, (0, 60), np.log([1, N, P]), "LSODA", rtol=1e-8, atol=1e-8).y[:, -1]
        assert colour_at(panel, N, P) == key["R + N" if end[1] > end[2] else "R + P"]


def test_attractors_of_one_regime_have_their_own_colours():
    panel = sweep.plot_map(resting_at(lambda start: 7 - 6.5 * (start > 1.2)), at={"state": "P"})
    assert legend_of(panel) == ["coexistence: N = 0.5", "coexistence: N = 7"]
    assert colour_at(panel, 1.1, 1.5) != colour_at(panel, 1.3, 1.5) == colour_at(panel, 1.9, 1.1)
    assert panel.get_xlabel() == "initial prey, $N$(0)"


def test_one_attractor_keeps_the_name_of_its_regime():
    assert legend_of(sweep.plot_map(resting_at(lambda start: 3))) == ["coexistence"]


def test_a_continuum_has_one_colour():
    result = resting_at(lambda start: start)
    result["regime"][0], result["dynamics"][0] = Regime.UNDECIDED, Dynamics.UNKNOWN
    assert legend_of(sweep.plot_map(result)) == ["coexistence: many attractors", "undecided"]


def test_attractors_are_compared_only_under_the_same_parameters():
    result = resting_at(lambda start: 1 + (start > 1.5), K=[2, 2.5])
    result["mean"][1] *= 3
    first, _ = sweep.plot_map(result)
    assert legend_of(first) == ["coexistence: attractor 1", "coexistence: attractor 2"]
