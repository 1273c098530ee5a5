"""The terms of a model, as a closed tree that computes them from the true values."""
