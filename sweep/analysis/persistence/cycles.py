"""Whether a boundary on which every set is invadable repels as a whole."""

import numpy as np
from jaxtyping import Bool, Int

from sweep.analysis.equilibria.faces import Faces
from sweep.analysis.persistence.boundary import Sets
from sweep.analysis.persistence.graph import as_bits, unproven_components
from sweep.analysis.persistence.weights import have_weights
from sweep.engine.rows import kinds_of


def cells_with_unproven_cycles(
    faces: Faces,
    face: Int[np.ndarray, " set"],
    sets: Sets,
    refillable: Bool[np.ndarray, "cell state"],
) -> Int[np.ndarray, " found"]:
    """The cells whose invasion graph has a cycle that no weights show to repel."""
    cells, cell = np.unique(sets.cell, return_inverse=True)
    pattern = np.zeros((len(cells), 5, len(faces.present)), np.int32)
    invariant, occupied, may_grow, may_fall, sure = pattern.swapaxes(0, 1)
    invariant[:], occupied[cell, face], sure[:] = faces.invariant[:, cells].T, 1, -1
    arriving = (sets.high >= 0) | refillable[sets.cell]
    np.bitwise_or.at(may_grow, (cell, face), as_bits(sets.absent & arriving))
    np.bitwise_or.at(may_fall, (cell, face), as_bits(sets.absent & (sets.low <= 0)))
    np.bitwise_and.at(sure, (cell, face), as_bits(sets.absent & (sets.low > 0)))

    first, kind = kinds_of(pattern.reshape(len(cells), -1))  # A map has few patterns of signs.
    masks = as_bits(faces.present)
    components = np.array([unproven_components(masks, *signs) for signs in pattern[first]])
    component = components[kind[cell], face]

    rows = np.flatnonzero(component >= 0)
    if not len(rows):
        return rows
    name = cell[rows] * len(masks) + component[rows]
    rows, name = rows[order := np.argsort(name, kind="stable")], name[order]
    _, start, game = np.unique(name, return_index=True, return_inverse=True)
    place = np.arange(len(rows)) - start[game]
    real = np.zeros((len(start), place.max() + 1), bool)
    rates = np.zeros((*real.shape, sets.absent.shape[1]))
    real[game, place], rates[game, place] = True, np.where(sets.absent, sets.low, 0)[rows]
    return sets.cell[rows[start]][~have_weights(rates, real)]
