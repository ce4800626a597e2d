"""Warnings for a model from XPPAUT, which has no populations and lets any state cross zero."""

import json
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.experiment.grid import Grid
from sweep.models.model import Model
from sweep.models.names import INITIAL_PREFIX

_PROBES = 64  # Points on each face, with densities in the range below.
_PROBED_DENSITIES = (1e-2, 1e2)
_ROUNDING = 1e-10  # A rate nearer to zero than this may be terms that cancel.

_log = logging.getLogger("sweep")


def warn_of_missing_roles(model: Model, tables: Mapping[str, Any], grid: Grid) -> None:
    """Each case may be meant, as a constant harvest or an absent species is, so none is refused."""
    count = len(model.states)
    low, high = np.log(_PROBED_DENSITIES)
    points = np.exp(np.random.default_rng(0).uniform(low, high, (count, _PROBES)))
    on_faces = points[:, None, :] * (1 - np.eye(count))[:, :, None]
    rates = model.probe(0.0, on_faces, model.parameters.values())
    at_zero = {s: rates[i, i] for i, s in enumerate(model.states) if s not in model.abiotic}

    crossing = [state for state, rate in at_zero.items() if (rate < -_ROUNDING).any()]
    if crossing and tables.get("abiotic") is None:
        _log.warning(
            "Warning: the equations can take %s below zero, where a population counts as lost. Put "
            "abiotic = %s at the top of the experiment, or abiotic = [] if all are populations.",
            ", ".join(crossing),
            json.dumps(crossing, ensure_ascii=False),
        )
    given = {INITIAL_PREFIX + state for state in tables.get("initial") or ()}
    given |= {column.name for column in grid.columns}
    for state, rate in at_zero.items():
        if not (model.initial[state] or rate.any() or INITIAL_PREFIX + state in given):
            _log.warning("Warning: %s starts at 0 and stays there. Set it under [initial].", state)
