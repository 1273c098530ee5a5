"""Mend two gaps in Snakemake's SLURM plugin: forgotten jobs, and a job's limit on memory.

`sacct` fails where there is no accounting, and `squeue` drops a job after MinJobAge. The plugin
asks one of them, and takes a job that it does not hear of to be still running, for ever.
"""

import os
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_HOOKS = ("query_job_status", "query_job_status_sacct", "query_job_status_squeue", "Executor")
_CLUSTER_RESOURCES = ("cluster", "clusters", "slurm_cluster")
_CLUSTER_FLAG = re.compile(r"(^|[\s'\"])(-M|--clusters?\b)")
_SILENT_POLLS = 3  # before a job that has left the queue without its outputs counts as failed


class Forgotten:
    """Judges the jobs that neither command lists. Silence alone is never success."""

    def __init__(self) -> None:
        self.active: Sequence[Any] = ()
        self._silent: Counter[str] = Counter()

    def judge(self, heard: Mapping[str, str], queue_answered: bool) -> dict[str, str]:
        found = {}
        for submitted in self.active:
            name = submitted.external_jobid
            # Only this cluster's queue was asked, so only here does absence mean an end.
            if name in heard or not queue_answered or _elsewhere(submitted.job):
                self._silent.pop(name, None)
            elif name.partition("_")[0] in heard:
                continue
            elif (files := list(submitted.job.output)) and all(Path(f).exists() for f in files):
                found[name] = "COMPLETED"
            else:
                self._silent[name] += 1
                found |= {name: "FAILED"} if self._silent[name] >= _SILENT_POLLS else {}
        return found


def ask_both(plugin: Any) -> None:
    """A version of the plugin without these functions is left as it is."""
    if not all(hasattr(plugin, name) for name in _HOOKS):
        return
    ask, check, forgotten = plugin.query_job_status, plugin.Executor.check_active_jobs, Forgotten()

    async def query(command: str, logger: Any) -> tuple[dict[str, str] | None, float | None]:
        run = shlex.split(command)[-1]
        recorded, first = await ask(plugin.query_job_status_sacct(run), logger)
        queued, second = await ask(plugin.query_job_status_squeue(run), logger)
        if recorded is None and queued is None:
            return None, None
        heard = _by_task(recorded or {}) | _by_task(queued or {})
        return heard | forgotten.judge(heard, queued is not None), (first or 0.0) + (second or 0.0)

    def check_active_jobs(executor: Any, active_jobs: Sequence[Any]) -> Any:
        forgotten.active = active_jobs
        return check(executor, active_jobs)

    plugin.query_job_status, plugin.Executor.check_active_jobs = query, check_active_jobs


def _by_task(states: Mapping[str, str]) -> dict[str, str]:
    """SLURM lists an array's waiting tasks together, as in 123_[1-5,8%2]."""
    found = dict(states)
    for name, state in states.items():
        if array := re.fullmatch(r"(\d+)_\[([\d,:-]+)(%\d+)?\]", name):
            for first, last in re.findall(r"(\d+)(?:-(\d+))?(?::\d+)?", array[2]):
                for task in range(int(first), int(last or first) + 1):
                    found.setdefault(f"{array[1]}_{task}", state)
        elif array := re.match(r"(\d+)_\[", name):  # a long list is cut short
            found.setdefault(array[1], state)
    return found


def _elsewhere(job: Any) -> bool:
    named = any(job.resources.get(name) for name in _CLUSTER_RESOURCES)
    flagged = _CLUSTER_FLAG.search(str(job.resources.get("slurm_extra") or ""))
    return bool(named or flagged or os.environ.get("SBATCH_CLUSTERS"))


def pass_memory_limit_on() -> None:
    """The plugin removes SLURM's variables before it starts a job's step."""
    if "SLURM_MEM_PER_NODE" in os.environ:
        from cazn.machine.memory import memory_limit

        os.environ["CAZN_MEMORY_GB"] = str(memory_limit() / 1e9)
