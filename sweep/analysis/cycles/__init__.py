"""Branches of cycles, stable or not, and their bifurcations."""
