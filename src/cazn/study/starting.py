"""What happens once, as a run begins. This file alone reaches into Snakemake."""

import json
import math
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


def ignore_times(folder: Path) -> None:
    """Digests in names decide what is stale, so for the rules in `folder` a file's time must not.

    --rerun-triggers cannot turn that off, and `ancient` would also keep a forced or redone job
    from reaching the jobs after it. Where Snakemake has no such hook, a touch reruns too much.
    """
    from snakemake.jobs import Job

    if not isinstance(usual := getattr(Job, "output_mintime", None), property):
        return

    async def oldest_output(job: Any) -> float | None:
        ours = Path(str(job.rule.snakefile)).resolve().parent == folder
        return math.inf if ours else await usual.__get__(job)

    Job.output_mintime = property(oldest_output)


def begin_without_hooks(root: Path, products: Products) -> None:
    """Snakemake runs no `onstart` under --no-hooks, nor that of a module."""
    take_snapshot(root, snapshot_folder(products.plan.config["name"]), products)
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):
        slurm.ask_both(plugin)


def begin_run(workflow: Any, root: Path, products: Products) -> None:
    snapshot, plan = snapshot_folder(products.plan.config["name"]), products.plan
    begin_without_hooks(root, products)
    # Queued jobs take the plan from the snapshot, and must not even parse a half-edited config.
    workflow.config_settings.configfiles = []

    # Under a rate limit, each finished job leaves Snakemake one more timer that reconsiders every
    # waiting job once a second, until that takes a whole core. No flag lifts the default limit.
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None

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
