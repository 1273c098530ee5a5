"""Fit one solver to one block of replicates."""

from cazn.study.fit.fitting import fit_block
from cazn.study.job import read_result, running, write_result
from cazn.study.simulate.records import rebuild

with running() as job:
    choices = read_result(job.paths["tuned"])["choices"] if "tuned" in job.paths else {}
    write_result(job.paths["fits"], fit_block(job.spec, rebuild(job.paths["record"]), choices))
