"""The names that a result keeps for itself, which no axis or derived quantity can take."""

# This list never grows, since an experiment may use any other name. What a result gains later
# gives way to the user's names; see `sweep.store.schema.added_names`.
RESULT_NAMES = (
    *("regime", "dynamics", "reason", "survives", "minimum", "maximum", "mean", "period"),
    *("exponent", "invasion_rate", "state", "outcome", "basin_fraction", "attractors"),
    *("persistent", "persistence_reason", "blocking_state", "blocking_rate"),
)
RESERVED_NAMES = (*RESULT_NAMES, "derived")
