"""Draw a study's figures."""

from cazn.study.figures import draw_figures
from cazn.study.job import running

with running() as job:
    draw_figures(job.spec, job.paths["summary"].parent)
    job.stamp()
