"""Where equilibria change, and where the engine's label does."""
