"""Fit one method to a real table."""

from cazn.study.datasets.fit import fit_dataset
from cazn.study.job import running, write_result

with running() as job:
    write_result(job.paths["stamp"], fit_dataset(job.spec, job.paths["model"].parent))
