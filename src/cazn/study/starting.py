"""What happens once, as a run begins. This file alone reaches into Snakemake."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from cazn.study import slurm
from cazn.study.compiling import compiled_mark
from cazn.study.planning.products import Products
from cazn.study.run import announce
from cazn.study.snapshot import snapshot_folder, take_snapshot

FIRST = 10**9  # the priority of jobs that others wait for, or that may find a fault in the input
_START_UP = 4.0  # in the generous seconds of `resources`


def ignore_times() -> None:
    """Digests in names decide what is stale, so a file's time must not.

    --rerun-triggers cannot turn that off, and `ancient` would also keep a forced or redone job
    from reaching the jobs after it.
    """
    from snakemake.jobs import Job

    async def unknown(job: Any) -> None:
        return None

    Job.output_mintime = property(unknown)


def begin_run(workflow: Any, root: Path, products: Products) -> None:
    snapshot, plan = snapshot_folder(products.plan.config["name"]), products.plan
    take_snapshot(root, snapshot, products)
    # Queued jobs take the plan from the snapshot, and must not even parse a half-edited config.
    workflow.config_settings.configfiles = []

    # Under a rate limit, each finished job leaves Snakemake one more timer that reconsiders every
    # waiting job once a second, until that takes a whole core. No flag lifts the default limit.
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):
        slurm.ask_both(plugin)

    jobs = list(workflow.dag.needrun_jobs())
    tasks = [
        plan.tasks[file] for job in jobs for file in map(str, job.output) if file in plan.tasks
    ]
    for spec in {
        task.spec["solver"]: task.spec for task in tasks if "kernels" in task.spec
    }.values():
        if spec["kernels"] and not compiled_mark(snapshot, spec["kernels"]).exists():
            _compile(snapshot, spec)
    announce({workflow.dag.jobid(job): _START_UP + job.priority % FIRST for job in jobs})


def _compile(snapshot: Path, spec: dict[str, Any]) -> None:
    """A fault here comes up again in the solver's own jobs, which have logs to show it."""
    given = {
        "solver": spec["solver"],
        "options": spec.get("options", {}),
        "kernels": spec["kernels"],
    }
    subprocess.run(
        [sys.executable, snapshot / "workflow" / "scripts" / "compile.py"],
        input=json.dumps(given | {"sources": spec["kernels"]}).encode(), capture_output=True,
        env=os.environ | {"PYTHONPATH": str(snapshot / "src"), "OMP_NUM_THREADS": "1"}, check=False,
    )  # fmt: skip
