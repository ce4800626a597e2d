import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sweep.execute.order import z_order


@given(st.lists(st.integers(1, 9), max_size=4).map(tuple))
def test_every_cell_comes_once(shape):
    assert sorted(z_order(shape)) == list(range(math.prod(shape)))


def test_sixteen_cells_in_a_row_are_a_square():
    rows, columns = np.unravel_index(z_order((8, 64)).reshape(-1, 16), (8, 64))
    assert {*np.ptp(rows, axis=1), *np.ptp(columns, axis=1)} == {3}
