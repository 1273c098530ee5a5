# Load the library, and plan the study that the config describes.

import importlib.util
import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# A job that comes back here from a queue uses the copy that was made when its run began.
ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
if not workflow.is_main_process:
    ROOT = Path(os.getenv("CAZN_SNAPSHOT", ROOT)).resolve()
RULES = ROOT / "workflow" / "rules"

# The library that came with these rules is the one that runs, whatever else is installed.
PACKAGE = ROOT / "src" / "cazn" if (ROOT / "src").is_dir() else ROOT.parent
if getattr(importlib.util.find_spec("cazn"), "origin", "") != str(PACKAGE / "__init__.py"):
    sys.path.insert(0, str(PACKAGE.parent))

from cazn.study.running.rules import Study

STUDY = Study(workflow, config, Path(globals().get("BASE_CONFIG", ROOT / "config" / "config.yaml")))
PRODUCTS = STUDY.products  # the outputs with fixed names, and the stamps that hold their digests
OUT = STUDY.folder


wildcard_constraints:
    setting=r"[^/]+",
    solver=r"[^/]+",
    n=r"\d+",
    replicate=r"\d+",
    p=r"\d+",
    block=r"\d+-\d+|once",
    digest=r"[0-9a-f]+",
