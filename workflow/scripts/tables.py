"""Write a study's tables. The stamp carries their display form to the report."""

from cazn.study.job import running, write_result
from cazn.study.render.tables import write_tables

with running() as job:
    write_result(
        job.paths["stamp"], {"tables": write_tables(job.spec, job.paths["summary"].parent)}
    )
