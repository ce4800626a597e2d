"""Figures of result datasets."""
