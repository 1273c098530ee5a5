"""Mend two gaps in Snakemake's SLURM plugin: forgotten jobs, and a job's limit on memory.

`sacct` fails where there is no accounting, and `squeue` drops a job after MinJobAge. The plugin
asks one of them, and takes a job that it does not hear of to be still running.
"""

import os
import shlex
from typing import Any

from cazn.memory import memory_limit


class _Everything(dict[str, str]):
    """A job that `squeue` no longer lists has ended. Snakemake then judges it by its outputs."""

    def __contains__(self, job: object) -> bool:
        return True

    def __missing__(self, job: str) -> str:
        return "UNKNOWN"


def ask_both(plugin: Any) -> None:
    ask = plugin.query_job_status

    async def query(command: str, logger: Any) -> tuple[dict[str, str] | None, float | None]:
        run = shlex.split(command)[-1]
        recorded, first = await ask(plugin.query_job_status_sacct(run), logger)
        queued, second = await ask(plugin.query_job_status_squeue(run), logger)
        # Accounting also sees a federation's other clusters, whose jobs squeue would not list.
        if queued is None:
            return recorded, first
        return _Everything((recorded or {}) | queued), (first or 0.0) + second

    plugin.query_job_status = query


def pass_memory_limit_on() -> None:
    """The plugin removes SLURM's variables before it starts a job's step."""
    if "SLURM_MEM_PER_NODE" in os.environ:
        os.environ["CAZN_MEMORY_GB"] = str(memory_limit() / 1e9)
