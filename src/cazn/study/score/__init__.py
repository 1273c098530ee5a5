"""Stored fits to scores."""
