"""A batch of cells in, outcomes out: the tables of runs, and the loop over stages."""
