"""Checks of a table and of a fit to it. Each returns findings, and none prints or warns."""
