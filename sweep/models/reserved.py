"""The names that a result keeps for itself, which no axis or derived quantity can take."""

# Every array that a result may hold, beside its axes and derived quantities.
RESULT_NAMES = (
    *("regime", "dynamics", "reason", "survives", "minimum", "maximum", "mean", "period"),
    *("exponent", "invasion_rate"),
    *("state", "outcome", "basin_fraction", "attractors"),
    *("persistent", "persistence_reason", "blocking_state", "blocking_rate"),
)
RESERVED_NAMES = (*RESULT_NAMES, "derived")
