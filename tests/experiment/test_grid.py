import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.experiment.grid import Axis, Grid
from sweep.models import load_model

MODEL = load_model("allee_prey")


@settings(max_examples=30)
@given(
    st.permutations(["m", "initial_y", "l"]), st.lists(st.integers(0, 2), min_size=3, max_size=3)
)
def test_a_block_lists_its_cells_with_the_last_axis_fastest(names, starts):
    values = {"m": [10, 11, 12], "initial_y": [20, 21, 22, 23], "l": [30, 31, 32]}
    grid = Grid(tuple(Axis(name, values[name]) for name in names))
    block = tuple(slice(start, start + 2) for start in starts)
    parameters, initial = grid.inputs(MODEL, block)
    pieces = [values[name][part] for name, part in zip(names, block, strict=True)]
    cells = [dict(zip(names, cell, strict=True)) for cell in itertools.product(*pieces)]
    assert parameters.T.tolist() == [[cell["l"], 1, cell["m"]] for cell in cells]
    assert initial.T.tolist() == [[0.9, cell["initial_y"]] for cell in cells]


def test_a_grid_without_axes_is_one_cell():
    parameters, initial = Grid().inputs(MODEL, ())
    assert (Grid().shape, Grid().size) == ((), 1)
    assert (parameters.tolist(), initial.tolist()) == ([[0.2], [1], [0.8]], [[0.9], [0.01]])


def test_a_huge_grid_gives_a_corner_without_being_built():
    grid = Grid(tuple(Axis(name, np.arange(4000)) for name in MODEL.parameters))
    assert grid.size == 64 * 10**9
    assert grid.inputs(MODEL, (slice(3999, None),) * 3)[0].tolist() == [[3999]] * 3
