import pytest

import sweep
from tests.cells import CHEMOSTAT


@pytest.mark.parametrize("D", [1.001, 1.5, 30])
def test_the_root_beyond_a_monod_terms_pole_is_left_out(D):
    """It is at R = D/(2 - 2 D), which is below -0.5 once D > 1."""
    assert sweep.equilibria(CHEMOSTAT, parameters={"D": D})[["R", "N"]].values.tolist() == [[1, 0]]
    below = sweep.equilibria(CHEMOSTAT, parameters={"D": D}, initial={"R": -1})
    assert below["R"].min() == pytest.approx(D / (2 - 2 * D))


def test_washout_is_a_chemostats_only_boundary():
    table = sweep.boundaries(CHEMOSTAT, {"D": [0.1, 3]}, other=False)
    assert table["D"].tolist() == pytest.approx([2 / 3])


def test_a_negative_root_with_no_pole_on_the_way_is_kept():
    cusp = sweep.Model(equations={"x": "0.1 + x - x^3"}, initial={"x": 1}, abiotic=["x"])
    assert (sweep.equilibria(cusp)["x"] < 0).tolist() == [True, True, False]
