"""Tuning, fitting and scoring a solver."""
