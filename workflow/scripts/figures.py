"""Draw a study's figures."""

from cazn.study.jobs.job import running
from cazn.study.render.figures import draw_figures

with running() as job:
    draw_figures(job.spec, job.paths["summary"].parent)
    job.stamp()
