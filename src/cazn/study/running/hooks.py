"""The places where cazn reaches into Snakemake, because Snakemake has no setting for them.

tests/workflow covers what each is for. slurm.py does the same for the executor.
"""

import math
from collections.abc import AsyncIterator, Callable
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.jobs import Job


def around_the_run(workflow: Any, begin: Callable[[], None], end: Callable[[], None]) -> None:
    """Call `begin` before the first job starts, and `end` when the run is over, however it went.

    `onstart` and `onsuccess` will not do. Snakemake skips them in a module, under --no-hooks and
    when nothing is left to run, and a user's own would replace them.
    """
    execute = workflow.execute

    def execute_between(*arguments: Any, **options: Any) -> Any:
        if workflow.output_settings.dryrun:
            return execute(*arguments, **options)
        settings, onstart = workflow.execution_settings, workflow._onstart
        no_hooks, settings.no_hooks = settings.no_hooks, False

        def start(log: Any) -> None:
            settings.no_hooks = no_hooks
            begin()
            if not no_hooks:
                onstart(log)

        workflow._onstart = start
        try:
            return execute(*arguments, **options)
        finally:
            end()

    workflow.execute = execute_between


def ignore_times(folder: Path) -> None:
    """Digests in names decide what is stale, so for the rules in `folder` a file's time must not.

    --rerun-triggers cannot turn that off, and `ancient` would also keep a forced or redone job
    from reaching the jobs after it.
    """
    usual: Any = Job.output_mintime

    async def oldest_output(job: Any) -> float | None:
        return math.inf if is_in(job.rule, folder) else await usual.__get__(job)

    setattr(Job, "output_mintime", property(oldest_output))  # noqa: B010


def heed_stamps(folder: Path) -> None:
    """A job of the rules in `folder` is stale without its stamp, whichever output is asked for.

    Snakemake compares neither the inputs nor the parameters of a job that has a new output.
    """
    usual = Job.outputs_older_than_script_or_notebook

    async def outdated(job: Any) -> AsyncIterator[Any]:
        if is_in(job.rule, folder) and (stamp := stamp_of(job)) and not Path(stamp).exists():
            yield stamp
        async for file in usual(job):
            yield file

    setattr(Job, "outputs_older_than_script_or_notebook", outdated)  # noqa: B010


def lift_rate_limit(workflow: Any) -> None:
    """Under the default limit, each finished job leaves Snakemake one more timer that reconsiders
    every waiting job once a second, until that takes a whole core. No flag lifts that limit.
    """
    limit = workflow.scheduler.job_rate_limiter
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def keep_configs_from_queued_jobs(workflow: Any) -> None:
    """They take the plan from the run's copy, and must not even parse a half-edited config."""
    workflow.config_settings.configfiles = []


def stamp_of(job: Any) -> str | None:
    """A rule whose output is a typed path has no digest to match, so its stamp is a parameter."""
    if stamp := job.output.get("stamp"):
        return str(stamp)
    return job.params.get("stamp") if "stamp" in job.rule.params.keys() else None  # noqa: SIM118


@cache
def is_in(rule: Any, folder: Path) -> bool:
    return Path(str(rule.snakefile)).resolve().parent == folder
