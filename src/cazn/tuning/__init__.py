"""Penalty grids and corrected cross-validation."""
