"""Tuning and fitting a solver."""
