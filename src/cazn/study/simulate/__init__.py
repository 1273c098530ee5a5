"""Simulated data sets, and the records that stand for them."""
