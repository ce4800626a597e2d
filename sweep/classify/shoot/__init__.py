"""The stage that finds cycles, by shooting."""
