"""Write the record of one block of replicates."""

from cazn.study.jobs.job import running
from cazn.study.simulate.records import write_record

with running() as job:
    first, last = job.spec["block"]
    write_record(job.paths["record"], job.spec["design"], job.spec["n"], range(first, last + 1))
