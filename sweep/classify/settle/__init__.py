"""The first stage: plain steps, and the test for an equilibrium."""
