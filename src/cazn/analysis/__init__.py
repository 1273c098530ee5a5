"""Typed columns to terms, a fit, and its three files."""
