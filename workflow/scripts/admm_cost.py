"""Measure one point of Figure 1."""

from cazn.study.fit.admm_cost import measure_admm
from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running

with running() as job:
    write_result(job.paths["cost"], {"rows": measure_admm(job.spec["design"], job.spec["n"])})
