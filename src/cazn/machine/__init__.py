"""The machine that a fit runs on: its memory, its cores and its compiled code."""
