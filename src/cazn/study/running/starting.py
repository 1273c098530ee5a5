"""What happens once, as a run begins.

This file alone reaches into Snakemake, where it has no setting. Each hook is looked for first, and
a version that lacks it runs as it would have: more slowly, or rerunning more.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import AsyncIterator
from functools import cache
from inspect import isasyncgenfunction
from pathlib import Path
from typing import Any

from cazn.study.jobs.compiling import compiled_mark, is_compiled, kernels_of
from cazn.study.jobs.files import EARLIER_VARIABLE
from cazn.study.planning.products import Products
from cazn.study.running import slurm
from cazn.study.running.progress import announce
from cazn.study.running.snapshot import snapshot_folder, take_snapshot

FIRST = 10**9  # the priority of jobs that others wait for, or that may find a fault in the input
_START_UP = 4.0  # in the generous seconds of `resources`


def ignore_times(folder: Path) -> None:
    """Digests in names decide what is stale, so for the rules in `folder` a file's time must not.

    --rerun-triggers cannot turn that off, and `ancient` would also keep a forced or redone job
    from reaching the jobs after it.
    """
    from snakemake.jobs import Job

    if not isinstance(usual := getattr(Job, "output_mintime", None), property):
        return

    async def oldest_output(job: Any) -> float | None:
        return math.inf if _is_in(job.rule, folder) else await usual.__get__(job)

    Job.output_mintime = property(oldest_output)


def heed_stamps(folder: Path) -> None:
    """A job of the rules in `folder` is stale without its stamp, whichever output is asked for.

    Snakemake compares neither the inputs nor the parameters of a job that has a new output.
    """
    from snakemake.jobs import Job

    if not isasyncgenfunction(usual := getattr(Job, "outputs_older_than_script_or_notebook", None)):
        return

    async def outdated(job: Any) -> AsyncIterator[Any]:
        stamp = job.output.get("stamp")
        if stamp and _is_in(job.rule, folder) and not Path(stamp).exists():
            yield stamp
        async for file in usual(job):
            yield file

    Job.outputs_older_than_script_or_notebook = outdated


@cache
def _is_in(rule: Any, folder: Path) -> bool:
    return Path(str(rule.snakefile)).resolve().parent == folder


def runs_hooks(workflow: Any) -> bool:
    """Snakemake runs no `onstart` under --no-hooks, nor that of a module."""
    main = getattr(getattr(workflow, "modifier", None), "is_main_snakefile", bool)
    return bool(main()) and not getattr(workflow.execution_settings, "no_hooks", False)


def begin_without_hooks(products: Products) -> None:
    take_snapshot(products)
    os.environ[EARLIER_VARIABLE] = products.plan.folder
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):
        slurm.ask_both(plugin)


def begin_run(workflow: Any, products: Products, environment: dict[str, str]) -> None:
    """`environment` is that of the jobs."""
    begin_without_hooks(products)
    if any(getattr(workflow.dag_settings, name, True) for name in ("forceall", "forcerun")):
        del os.environ[EARLIER_VARIABLE]
    # Queued jobs take the plan from the snapshot, and must not even parse a half-edited config.
    workflow.config_settings.configfiles = []

    # Under a rate limit, each finished job leaves Snakemake one more timer that reconsiders every
    # waiting job once a second, until that takes a whole core. No flag lifts the default limit.
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if (getattr(limit, "max_jobs", 0), getattr(limit, "timespan", 0)) == (100, 1):
        workflow.scheduler.job_rate_limiter = None

    jobs, tasks = list(getattr(workflow.dag, "needrun_jobs", list)()), products.plan.tasks
    specs = [tasks[file].spec for job in jobs for file in map(str, job.output) if file in tasks]
    package = snapshot_folder(products) / "src" / "cazn"
    for kernels, spec in {kernels_of(spec): spec for spec in specs if spec.get("kernels")}.items():
        if not is_compiled(compiled_mark(package, kernels)):
            _compile(package, spec, environment)
    announce({workflow.dag.jobid(job): _START_UP + job.priority % FIRST for job in jobs})


def _compile(package: Path, spec: dict[str, Any], environment: dict[str, str]) -> None:
    """A fault here comes up again in the solver's own jobs, which have logs to show it."""
    subprocess.run(
        [environment["PYTHON"], "-P", package / "workflow" / "scripts" / "compile.py"],
        input=json.dumps({"options": {}} | spec).encode(),
        capture_output=True,
        env=os.environ | environment | {"OMP_NUM_THREADS": "1"},
        check=False,
    )
