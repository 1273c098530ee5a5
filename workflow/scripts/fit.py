"""Fit one solver to one block of replicates."""

from cazn.study.fit.fitting import fit_block
from cazn.study.jobs.files import read_result, write_result
from cazn.study.jobs.job import running
from cazn.study.simulate.records import Record

with running() as job:
    choices = read_result(job.paths["tuned"])["choices"] if "tuned" in job.paths else {}
    write_result(job.paths["fits"], fit_block(job.spec, Record(job.paths["record"]), choices))
