import subprocess
from pathlib import Path

import pandas as pd
import pytest

from cazn.study.planning.resources import memory_mb, minutes, seconds


@pytest.mark.slurm
def test_a_run_on_slurm_equals_a_local_one(fresh, finished, tmp_path):
    script, state = Path(__file__).with_name("one_node_slurm.sh"), tmp_path / "slurm"
    polling = ("--slurm-init-seconds-before-status-checks", 3, "--seconds-between-status-checks", 2)
    run = fresh.command("--profile", "profiles/slurm", *polling)
    isolated = ["unshare", "--net", "--mount", "bash", script, state, "timeout", "500"]
    subprocess.run([*isolated, *run], cwd=fresh.folder, env=fresh.environment, check=True)
    pd.testing.assert_frame_equal(fresh.numbers(), finished.numbers())
    jobs = [line.split() for line in (state / "jobs").read_text().splitlines()]
    # Two simulations and six fits went to the queue; the summaries ran locally.
    assert [job[0] for job in jobs] == ["COMPLETED"] * 8
    assert {tuple(job[1:]) for job in jobs} == {("601M", "6:00", "1")}


def test_requests_grow_with_the_work_and_on_a_retry():
    assert memory_mb(500, 250, 1) < memory_mb(500, 4000, 1) < memory_mb(500, 4000, 2)
    quick, slow = (seconds(553, 1000, solver) for solver in ("caznrls", "cocolasso"))
    assert minutes(100 * quick, 1) < minutes(100 * slow, 1)
    assert minutes(10 * slow, 2) == 2 * minutes(10 * slow, 1)
    assert minutes(10 * slow, 1) < minutes(100 * slow, 1)
