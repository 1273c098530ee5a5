"""Score one setting's stored fits."""

from cazn.study.jobs.files import write_result
from cazn.study.jobs.job import running
from cazn.study.score.scoring import score_fits

with running() as job:
    scores = score_fits(job.spec["fits"], job.spec["metrics"])
    write_result(job.paths["scores"], scores | {"fits": job.spec["fits"]})
