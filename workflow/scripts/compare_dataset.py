"""Put the methods' coefficients for a real table side by side."""

from cazn.study.datasets.comparison import compare_dataset
from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running

with running() as job:
    write_result(job.paths["stamp"], compare_dataset(job.spec, job.paths["coefficients"]))
