"""Write a study's report."""

from cazn.study.job import read_result, running
from cazn.study.report import write_report

with running() as job:
    write_report(job.spec, read_result(job.paths["tables"])["tables"], job.paths["page"])
    job.stamp()
