"""Bifurcations of cycles along one axis. Answers are from algebra, or SciPy at rtol 1e-10."""

import numpy as np
import pytest

import sweep
from sweep.analysis.bifurcations.window import NODES
from tests.analysis.cycle_models import BAUTIN, HARVESTED, SEASONAL, TANH, of_cycles

LOCAL, GLOBAL = 1e-6, 1e-5


@pytest.fixture(autouse=True)
def few_nodes(monkeypatch):
    """Nodes only start the branches."""
    monkeypatch.setitem(NODES, 1, (17, 17))


def test_the_first_doublings_of_a_cascade():
    table = of_cycles("hastings_powell", {"b1": [2, 2.385]})
    assert list(table.kind) == ["period_doubling"] * 2
    np.testing.assert_allclose(table.b1, [2.29088322, 2.37800243], rtol=0, atol=LOCAL)
    np.testing.assert_allclose(table.period, [60.767224, 136.693670], rtol=LOCAL)
    assert table.attractor.all()


def test_an_unstable_cycle_leads_from_a_subcritical_hopf_point_to_a_fold():
    table = sweep.boundaries(TANH, {"K": [3, 4]}, cycles=True, other=False)
    assert list(table.kind) == ["cycle_fold", "hopf"]
    assert list(table.criticality) == ["", "subcritical"]
    np.testing.assert_allclose(table.K, [3.57954761, 3.66964072], rtol=0, atol=LOCAL)
    assert table.period[0] == pytest.approx(11.6625, abs=1e-4)
    assert table.attrs == {"unfollowed": []}


def test_a_fold_of_circles():
    (fold,) = of_cycles(BAUTIN, {"mu": [-0.5, 0.3]}).itertuples()
    assert fold.kind == "cycle_fold"
    expected = [-1 / 4, 2 * np.pi]
    np.testing.assert_allclose([fold.mu, fold.period], expected, rtol=0, atol=LOCAL)
    assert np.log(fold.x) ** 2 + np.log(fold.y) ** 2 == pytest.approx(1 / 2, abs=1e-5)


def test_a_cycle_ends_in_a_heteroclinic_loop():
    (end,) = of_cycles(HARVESTED, {"q": [0.5, 0.9]}).itertuples()
    assert (end.kind, end.period, end.attractor) == ("heteroclinic", np.inf, True)
    assert end.q == pytest.approx(0.70807281, abs=GLOBAL)


@pytest.mark.parametrize(
    ("eps", "ends", "kind", "b"),
    [(0.1, [0.3, 0.4], "torus", 0.333892736), (0.5, [0.4, 0.6], "period_doubling", 0.491673590)],
)
def test_a_forced_cycle_loses_stability(eps, ends, kind, b):
    (point,) = of_cycles(SEASONAL, {"b": ends}, parameters={"eps": eps}).itertuples()
    assert (point.kind, point.period, point.attractor) == (kind, 1, True)
    assert point.b == pytest.approx(b, abs=LOCAL)
