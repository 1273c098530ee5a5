# The study of Tao, Pan and Bi (2019). Run it with `snakemake --cores 16`.
# config/config.yaml has the defaults, and --configfile is laid over them.

import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# The library beside this file is the one that runs, whatever else is installed. A job that comes
# back here from a queue takes the copy that was made when its run began.
QUEUED = not workflow.is_main_process and "CAZN_SNAPSHOT" in os.environ
ROOT = Path(os.getenv("CAZN_SNAPSHOT") if QUEUED else str(workflow.current_basedir)).resolve()
sys.path.insert(0, str(ROOT / "src"))


include: ROOT / "workflow/rules/common.smk"
include: ROOT / "workflow/rules/simulate.smk"
include: ROOT / "workflow/rules/fit.smk"
include: ROOT / "workflow/rules/aggregate.smk"
include: ROOT / "workflow/rules/datasets.smk"
include: ROOT / "workflow/rules/render.smk"


rule all:
    default_target: True
    input:
        report=rules.report.output.page,
        gathered=rules.aggregate.output,
        drawn=rules.figures.output,
        planned=PRODUCTS.targets,


onstart:
    begin_run(workflow, ROOT, PRODUCTS)


# A flagged fit does not fail the run, so say here what the report would.
onsuccess:
    if (stamp := Path(PRODUCTS.stamps["report"])).exists():
        for warning in read_result(stamp)["warnings"]:
            logger.warning(warning)
        logger.info(f"The report is {rules.report.output.page}")
