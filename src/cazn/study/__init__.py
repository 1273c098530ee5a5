"""The simulation study: its plan, data, fits, scores, summaries and figures."""

from pathlib import Path

SNAKEFILE = Path(__file__).parents[1] / "workflow" / "Snakefile"
