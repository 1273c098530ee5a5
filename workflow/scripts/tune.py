"""Choose α for each replicate of a block, or once on a data set of its own."""

from cazn.study.fit.tuning import tune_block
from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running
from cazn.study.simulate.records import Record

with running() as job:
    record = Record(job.paths["record"]) if "record" in job.paths else None
    write_result(job.paths["tuned"], tune_block(job.spec, record))
