"""Write a study's report."""

from cazn.study.jobs.files import read_result
from cazn.study.jobs.job import running
from cazn.study.render.report import write_report

with running() as job:
    write_report(job.spec, read_result(job.paths["tables"])["tables"], job.paths["page"])
    job.stamp()
