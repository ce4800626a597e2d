import numpy as np
import pytest

from sweep.analysis.bifurcations.bisection import NO_LABEL, unexplained_changes

LINE = np.linspace(0, 1, 11)[:, None]
PLANE = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2, indexing="ij"), axis=-1)


def along_line(cuts, labels, explained=()):
    def label(positions):
        return np.array(labels)[np.searchsorted(cuts, positions[:, 0])]

    known = [np.array([[position]]) for position in explained]
    return [change for (change,) in unexplained_changes(LINE, label, known)]


def positions(changes):
    return [change.position.item() for change in changes]


def test_two_changes_between_neighbouring_nodes():
    found = along_line([0.512, 0.537], [1, 4, 3])
    assert positions(found) == pytest.approx([0.512, 0.537], abs=1e-6)
    assert [change.labels for change in found] == [(1, 4), (4, 3)]


def test_a_bifurcation_is_not_repeated_but_a_narrow_regime_beside_it_is_found():
    found = along_line([0.512, 0.513], [3, 4, 3], explained=[0.512])
    assert positions(found) == pytest.approx([0.513], abs=1e-6)


def test_undecided_cells_are_not_a_regime():
    assert along_line([0.25, 0.55], [3, NO_LABEL, 3]) == []
    assert along_line([0.25, 0.55], [3, NO_LABEL, 4], explained=[0.3]) == []
    (change,) = along_line([0.25, 0.55], [3, NO_LABEL, 4])
    assert 0.22 <= change.low <= 0.25
    assert 0.55 <= change.high <= 0.58


def test_a_sliver_is_part_of_the_change_that_it_lies_in():
    (change,) = along_line([0.512, 0.51201], [7, 8, 4])
    assert change.labels == (7, 4)


def test_a_closed_curve_is_joined_in_order_and_a_known_one_left_out():
    batches = []

    def label(points):
        batches.append(len(points))
        return np.where(points[:, 0] > 0.93, 2, 3 + (np.hypot(*(points - 0.47).T) < 0.3))

    (curve,) = unexplained_changes(PLANE, label, [np.array([[0.93, 0], [0.93, 1]])])
    points = np.array([change.position - 0.47 for change in curve]) @ [1, 1j]
    np.testing.assert_allclose(np.abs(points), 0.3, atol=1e-5)
    assert abs(np.angle(points[1:] / points[:-1]).sum()) == pytest.approx(2 * np.pi)
    assert len(batches) < 20
