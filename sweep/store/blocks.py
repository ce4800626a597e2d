"""Rectangular pieces of a grid."""

import itertools
import math
from collections.abc import Iterator, Sequence

Block = tuple[slice, ...]


def tile(shape: Sequence[int], lengths: Sequence[int]) -> Iterator[Block]:
    """The blocks that cover `shape` once. A grid with no axes is one block of one cell."""
    return itertools.product(
        *(
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(shape, lengths, strict=True)
        )
    )


def block_shape(block: Block) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in block)


def block_size(block: Block) -> int:
    return math.prod(block_shape(block))


def chunk_shape(shape: Sequence[int], chunk_size: int) -> tuple[int, ...]:
    """A shape of at most `chunk_size` cells that divides the grid evenly.

    It is close to a cube, so that a slice along any axis reads few chunks.
    """
    lengths = [1] * len(shape)
    shortest_first = sorted(range(len(shape)), key=lambda axis: shape[axis])
    for done, axis in enumerate(shortest_first):
        edge = round(chunk_size ** (1 / (len(shape) - done)))
        pieces = math.ceil(shape[axis] / edge)
        lengths[axis] = math.ceil(shape[axis] / pieces)
        chunk_size //= lengths[axis]
    return tuple(lengths)
