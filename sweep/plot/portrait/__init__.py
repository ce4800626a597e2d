"""The figure of a phase portrait."""
