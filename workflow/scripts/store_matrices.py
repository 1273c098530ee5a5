"""Write one block's matrices as a MAT-file."""

from cazn.study.job import running
from cazn.study.simulate.matrices import write_matrices

with running() as job:
    write_matrices(job.paths["record"], job.paths["matrices"])
