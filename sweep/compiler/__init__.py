"""A traced kernel in, machine code out, and its cache. Knows no ecology."""
