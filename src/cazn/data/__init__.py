"""A caller's arrays as checked observations, with the design by which the rows were sampled."""
