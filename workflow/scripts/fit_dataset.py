"""Fit one method to a real table."""

from cazn.study.datasets.fit import fit_dataset
from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running

with running() as job:
    write_result(job.paths["stamp"], fit_dataset(job.spec, job.paths["model"].parent))
