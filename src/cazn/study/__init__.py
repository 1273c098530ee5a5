"""The simulation study: its plan, data, fits, summaries and figures."""
