"""Keep Snakemake's SLURM plugin from waiting for ever on a job that the cluster has forgotten.

`sacct` fails where there is no accounting, and `squeue` drops a job after MinJobAge. The plugin
asks one of them, and takes a job that it does not hear of to be still running.
"""

import shlex
from typing import Any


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
