"""Every equilibrium of a model, on every face, with its eigenvalues."""
