"""Which faces of the orthant are invariant, read from the equations at given parameter values.

A face is a set of populations that are present. It is invariant if no absent population has a
positive rate anywhere on it. So prey linked by migration vanish together, unless its rate is 0.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from sweep.engine.batches import batched
from sweep.errors import InputError
from sweep.models import Model
from sweep.models.structure import populations_of, scales_of

MOST_FACES = 1024  # ten populations that vanish one by one; each further one doubles the work
TRACE = 1e-60  # of a state's scale: stands in for zero, where 0/0 has no value and a root no slope
FAINTER = 1e-20  # a rate that does not shrink when the trace shrinks by this is a true flow
LANES = 512


class Faces(NamedTuple):
    """Every face that is invariant in some cell, the emptiest first."""

    present: Bool[np.ndarray, "face state"]  # an abiotic state is always present
    invariant: Bool[np.ndarray, "face cell"]


def invariant_faces(model: Model, parameters: Float[np.ndarray, "parameter cell"]) -> Faces:
    """Grows faces from the empty one, so the cost follows the invariant faces and not 2**states.

    Raises:
        InputError: If there are more than MOST_FACES.
    """
    single = np.eye(len(model.states), dtype=bool)
    pending, seen, found = [~populations_of(model)], set(), {}
    while pending:
        face = pending.pop()
        if (name := tuple(face.tolist())) in seen:
            continue
        seen.add(name)
        inflow, _ = flows_at_zero(model, face, parameters)
        leaking = inflow.any(axis=0)
        _, kinds = np.unique(2 ** np.arange(len(face)) @ inflow[:, leaking], return_index=True)
        pending.extend(face | inflow[:, leaking][:, kinds].T)
        if not leaking.all():
            found[name] = ~leaking
            pending.extend(face | single[~face])
        if len(found) > MOST_FACES:
            raise InputError(
                f"The model has more than {MOST_FACES} sets of populations that can live without "
                "the others, which is too many to search. Keep to 10 populations that can vanish "
                "one by one: merge or remove some."
            )
    names = sorted(found, key=lambda name: (sum(name), name[::-1]))
    return Faces(np.array(names), np.array([found[name] for name in names]))


def flows_at_zero(
    model: Model,
    present: Bool[np.ndarray, " state"],
    parameters: Float[np.ndarray, "parameter cell"],
) -> tuple[Bool[np.ndarray, "state cell"], Bool[np.ndarray, "state cell"]]:
    """The absent populations with a positive rate somewhere on a face, and those with a negative.

    A negative rate at zero, such as a fixed harvest, holds a population there.
    """
    shape = len(present), parameters.shape[1]
    columns = (np.broadcast_to(column[:, None], shape) for column in (present, scales_of(model)))
    inflow, outflow = batched(f"{__package__}.probes:flows", model, LANES)(
        *columns, np.asarray(parameters, float)
    )
    return inflow, outflow
