"""Compile a solver's kernels, before the jobs that need them start."""

from cazn.study.fit.fitting import ready_solver
from cazn.study.jobs.job import running

with running() as job:
    ready_solver(job.spec)
