"""What a phase portrait of one cell shows."""
