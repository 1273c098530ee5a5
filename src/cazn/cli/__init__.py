"""The `cazn` command."""
