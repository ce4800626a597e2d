"""Whether a forced model really repeats with the period that it states."""

import numpy as np

from sweep.errors import InputError
from sweep.models.model import Model

PHASES = 64  # sampled at random, so that none falls on the edge of a pulse
MISMATCH = 1e-4  # of a rate's range over a period; allows for a period typed to six digits


def check_repeats(model: Model) -> None:
    """Refuses a period after which the rates differ: every label would rest on it."""
    random = np.random.default_rng(0)
    parameters = list(model.parameters.values())
    states = [(value or 1) * random.uniform(0.5, 2) for value in model.initial.values()]
    times = model.check_period({}) * (random.uniform(size=PHASES) + np.array([[0], [1]]))
    now, later = model.probe(times, states, parameters).swapaxes(0, 1)
    with np.errstate(invalid="ignore"):
        allowed = MISMATCH * np.ptp(now, axis=1) + 1e-12 * np.abs(now).max(axis=1)
        differs = np.abs(later - now).max(axis=1) > allowed
    if differs.any():
        raise InputError(
            f"The rate of {model.states[differs.argmax()]} does not repeat after forcing_period = "
            f'{model.forcing_period}. Give the period of the terms in t, such as "2*pi/w" for '
            "cos(w*t). Forcing that never repeats is not supported."
        )
