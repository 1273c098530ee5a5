"""The simulation study: its plan, data, fits, scores, summaries and figures."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# The folder that holds the Snakefile. A checkout has it above src/, and a wheel inside the package.
ROOT = PACKAGE / "pipeline" if (PACKAGE / "pipeline").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "workflow" / "Snakefile"
