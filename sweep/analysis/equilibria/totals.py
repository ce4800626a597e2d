"""The conserved totals with which a run settles, which a forcing may first have changed."""

import numpy as np
from jaxtyping import Float

from sweep.engine.conservation import find_laws
from sweep.engine.laws import Laws
from sweep.engine.prelude import after_prelude
from sweep.models import Model
from sweep.settings import Settings

EXACT = Settings(rtol=1e-11)  # a total's error is then too small to trouble Newton's method


def settled_laws(
    model: Model,
    parameters: Float[np.ndarray, "parameter cell"],
    initial: Float[np.ndarray, "state cell"],
) -> Laws:
    laws = find_laws(model, parameters, initial)
    if model.prelude is None or not laws.weights.size:
        return laws
    if (find_laws(model.prelude, parameters, initial).counts == laws.counts).all():
        return laws
    states = after_prelude(model.prelude, EXACT, parameters, initial).states
    return laws._replace(totals=np.einsum("cls,sc->cl", laws.weights, states))
