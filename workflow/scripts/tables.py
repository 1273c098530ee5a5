"""Write a study's tables. The stamp carries their display form to the report."""

from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running
from cazn.study.render.tables import write_tables

with running() as job:
    write_result(
        job.paths["stamp"], {"tables": write_tables(job.spec, job.paths["summary"].parent)}
    )
