"""What the pipeline costs, beside its fits and the first release, and what a second core gains."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks import first_release

# Two of the paper study's 135 blocks, at their full size.
_SLICE = ("settings=[example2_low,example6_low]", "sample_factors=[5]", "figure1_dimensions=[]")


def _run(
    cores: int, root: Path = first_release.ROOT, *more: str
) -> tuple[float, float, pd.DataFrame]:
    """Wall seconds, CPU seconds and the fits, up to the summaries."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", "--until", "aggregate", "--cores", str(cores)]
        command += [
            "--directory",
            folder,
            "--configfile",
            "config/paper.yaml",
            "--config",
            *_SLICE,
            *more,
        ]
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run(command, cwd=root, check=True, capture_output=True)
        wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return wall, cpu, pd.read_parquet(Path(folder) / "results/paper/metrics.parquet")


def study() -> None:
    (alone, _, first), (shared, cpu, second) = _run(1), _run(2)
    if not first["rmse"].equals(second["rmse"]):
        raise AssertionError("The results depend on the number of cores.")
    fits = second["seconds"].sum()
    print(f"\nStudy: CPU time {cpu:.0f} s, {cpu / fits:.2f} × the fits' {fits:.0f} s (target 1.2).")
    print(
        f"Two cores take {shared:.0f} s and one {alone:.0f} s: {alone / shared:.2f} × (target 1.8)."
    )
    _run(1, first_release.checkout(), "replicates=1")  # it compiles
    _, earlier, theirs = _run(2, first_release.checkout())
    apart = (second["rmse"] - theirs["rmse"]).abs().max()
    print(f"CPU time over the first release's: {cpu / earlier:.2f} (target 0.5).")
    print(f"No fit's RMSE differs from its by more than {apart:.0e}.")
