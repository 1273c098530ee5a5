"""Print the lower bounds of pyproject.toml as pins.

The SLURM plugin is left out: it needs a newer NumPy than the library does, and constraints.txt
holds it at its own lower bound.
"""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["workflow"]:
    if "plugin-slurm" not in requirement:
        print(requirement.split(",")[0].replace(">=", "=="))
