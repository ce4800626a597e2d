import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.store.blocks import chunk_shape, tile


@settings(max_examples=60)
@given(st.lists(st.integers(1, 12), max_size=4), st.integers(1, 500))
def test_chunks_cover_every_cell_once_within_their_size(shape, size):
    chunks = chunk_shape(shape, size)
    visits = np.zeros(shape, int)
    for block in tile(shape, chunks):
        visits[block] += 1
    assert (visits == 1).all()
    assert math.prod(chunks) <= size
