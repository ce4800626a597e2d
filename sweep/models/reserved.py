"""The names that a result keeps for itself, which no axis or derived quantity can take."""

from sweep.outcomes import Outcomes

# Every array that a result may hold, beside its axes and derived quantities.
RESULT_NAMES = (
    *(name for name in Outcomes._fields if name != "derived"),
    *("state", "outcome", "basin_fraction", "attractors"),
    *("persistent", "persistence_reason", "blocking_state", "blocking_rate"),
)
RESERVED_NAMES = (*RESULT_NAMES, "derived")
