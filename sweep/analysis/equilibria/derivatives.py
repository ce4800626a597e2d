"""Exact derivatives of a model's rates, up to the third, from one compiled function."""

import numpy as np
from jaxtyping import Float

from sweep.engine.batches import batched
from sweep.models import Model

LANES = 128  # most calls are for one point, and need a lane for each pair of directions
ORDER = 3  # the first Lyapunov coefficient needs the third derivative


class Derivatives:
    """A point or a direction lists the states and then the parameters."""

    def __init__(self, model: Model) -> None:
        self._call = batched(f"{__package__}.probes:along", model, LANES, outlined=False)
        self.size = len(model.states)
        self.state_directions = np.eye(self.size, self.size + len(model.parameters))

    def __call__(
        self, point: Float[np.ndarray, "*#batch input"], *directions: np.ndarray
    ) -> Float[np.ndarray, "order *batch state"]:
        """The rates, their derivative along the first direction, that along the first two, ..."""
        *shape, inputs = np.broadcast_shapes(point.shape, *(d.shape for d in directions))
        stacked = np.zeros((ORDER + 1, *shape, inputs))
        for row, array in enumerate((point, *directions)):
            stacked[row] = array
        (orders,) = self._call(stacked.reshape(ORDER + 1, -1, inputs).swapaxes(1, 2))
        return orders.swapaxes(1, 2).reshape(ORDER + 1, *shape, self.size)

    def jacobian(
        self, points: Float[np.ndarray, "point input"], states: np.ndarray
    ) -> Float[np.ndarray, "point chosen chosen"]:
        """The block of the Jacobian that belongs to some states."""
        columns = self(points[:, None], self.state_directions[states])[1]
        return columns[:, :, states].swapaxes(1, 2)
