"""Put the methods' coefficients for a real table side by side."""

from cazn.study.datasets.comparison import compare_dataset
from cazn.study.job import running, write_result

with running() as job:
    write_result(job.paths["stamp"], compare_dataset(job.spec, job.paths["coefficients"]))
