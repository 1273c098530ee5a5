"""Choose α for each replicate of a block, or once on a data set of its own."""

from cazn.study.fit.tuning import tune_block
from cazn.study.job import running, write_result
from cazn.study.simulate.designs import TUNING_REPLICATE, simulate
from cazn.study.simulate.records import rebuild

with running() as job:
    if "record" in job.paths:
        sets = rebuild(job.paths["record"])
    else:
        data = simulate(job.spec["design"], job.spec["n"], TUNING_REPLICATE)
        sets = iter([(TUNING_REPLICATE, data)])
    write_result(job.paths["tuned"], tune_block(job.spec, sets))
