"""The order in which a block's cells go to the engine. It never changes a result."""

from functools import lru_cache

import numpy as np
from jaxtyping import Int

SHAPES_KEPT = 8  # A grid's blocks have one shape, but for those along its edges.


@lru_cache(SHAPES_KEPT)
def z_order(shape: tuple[int, ...]) -> Int[np.ndarray, " cell"]:
    """Flat indices in Morton's order, in which any run of cells is a compact patch of the grid.

    Lanes wait for the slowest among them, and a patch is more alike than a stretch of one row.
    """
    indices = np.indices(shape).reshape(len(shape), np.prod(shape, dtype=int))
    key, place = np.zeros(indices.shape[1], int), 0
    for bit in range(max(shape, default=0).bit_length()):
        for index, length in zip(indices[::-1], shape[::-1], strict=True):
            if length > 1 << bit:
                key |= (index >> bit & 1) << place
                place += 1
    order = np.argsort(key)
    order.flags.writeable = False
    return order
