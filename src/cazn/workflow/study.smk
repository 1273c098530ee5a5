# A simulation study's stages: simulate, fit, score, aggregate and render.

import importlib.util
import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# The library around this file is the one that runs, whatever else is installed. A job that comes
# back here from a queue takes the copy that was made when its run began.
QUEUED = not workflow.is_main_process and "CAZN_SNAPSHOT" in os.environ
HERE = Path(str(workflow.current_basedir)).resolve()
if QUEUED:
    HERE = Path(os.getenv("CAZN_SNAPSHOT"), "src", "cazn", "workflow").resolve()
if getattr(importlib.util.find_spec("cazn"), "origin", "") != str(HERE.parent / "__init__.py"):
    sys.path.insert(0, str(HERE.parents[1]))


include: HERE / "rules/common.smk"
include: HERE / "rules/simulate.smk"
include: HERE / "rules/fit.smk"
include: HERE / "rules/score.smk"
include: HERE / "rules/aggregate.smk"
include: HERE / "rules/datasets.smk"
include: HERE / "rules/render.smk"


EVERYTHING = [rules.report.output.page, *rules.aggregate.output, *rules.figures.output]
EVERYTHING += PRODUCTS.targets


onstart:
    begin_run(workflow, PRODUCTS, VARIABLES)


# A flagged fit does not fail the run, so say here what the report would.
onsuccess:
    if (stamp := Path(PRODUCTS.stamps["report"])).exists():
        for warning in read_result(stamp)["warnings"]:
            logger.warning(f"Warning: {warning}")
        logger.info(f"The report is {rules.report.output.page}")
