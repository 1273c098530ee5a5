"""Write one block's matrices as a MAT-file."""

from cazn.study.jobs.job import running
from cazn.study.simulate.matrices import write_matrices

with running() as job:
    first, last = job.spec["block"]
    write_matrices(job.paths["record"], job.paths["matrices"], range(first, last + 1))
