"""The config's real tables."""
