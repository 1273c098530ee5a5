"""Measurements of speed, memory and coverage. `make bench` runs `speed`."""
