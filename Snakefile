# The study of Tao, Pan and Bi (2019). Run it with `snakemake --cores 16`.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# The library beside this file is the one that runs, whatever else is installed.
ROOT = Path(workflow.basedir).resolve()
sys.path.insert(0, str(ROOT / "src"))


configfile: ROOT / "config" / "settings.yaml"
configfile: ROOT / "config" / "config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/datasets.smk"
include: "workflow/rules/render.smk"


rule all:
    default_target: True
    input:
        report=rules.report.output.page,
        gathered=rules.aggregate.output,
        drawn=rules.figures.output,
        planned=PRODUCTS.targets,


# Under a rate limit, each finished job leaves Snakemake one more timer that reconsiders every
# waiting job once a second, until that takes a whole core. No flag lifts the default limit.
onstart:
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


# A flagged fit does not fail the run, so say here what the report would.
onsuccess:
    if (stamp := Path(PRODUCTS.stamps["report"])).exists():
        for warning in read_result(stamp)["warnings"]:
            logger.warning(warning)
        logger.info(f"The report is {rules.report.output.page}")
