"""Numerical routines on a Gram matrix and a cross moment."""
