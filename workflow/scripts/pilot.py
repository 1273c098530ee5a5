"""Count the replicates that each cell of a setting needs, from its pilot block."""

from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running
from cazn.study.score.pilot import replicates_needed
from cazn.study.score.scoring import score_fits

with running() as job:
    rows = score_fits(job.spec["fits"], job.spec["metrics"])["rows"]
    write_result(job.paths["counts"], {"counts": replicates_needed(rows, job.spec["rule"])})
