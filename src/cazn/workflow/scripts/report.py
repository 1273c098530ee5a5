"""Write a study's report. The stamp carries its warnings to the end of the run."""

from cazn.study.jobs.files import read_result, write_result
from cazn.study.jobs.job import running
from cazn.study.render.report import write_report

with running() as job:
    tables = read_result(job.paths["tables"])["tables"]
    write_result(
        job.paths["stamp"], {"warnings": write_report(job.spec, tables, job.paths["page"])}
    )
