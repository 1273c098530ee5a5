import os
import signal
import subprocess
import time

import pandas as pd

FLAKY = """
from cazn.optim.fit import Fit
from cazn.solvers.contract import BaseSolver

calls = []


class Solver(BaseSolver):
    label = "Flaky"

    def fit(self, problem):
        calls.extend([1] * (problem.Z.shape[1] == 30))
        if len(calls) == 2:
            raise ZeroDivisionError("on purpose")
        coef = problem.y @ problem.Z / len(problem.y)
        return coef if len(calls) == 4 else Fit(coef, len(calls) != 3)
"""


def test_a_killed_run_resumes_with_its_finished_jobs(fresh, finished):
    command = fresh.command("--cores", 1)
    with subprocess.Popen(command, cwd=fresh.folder, start_new_session=True) as run:
        try:
            while len(done := list(fresh.results.glob("fits/*/*/*/[0-9]*.json"))) < 3:
                assert run.poll() is None
                time.sleep(0.02)
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    assert not (fresh.results / "metrics.parquet").exists()
    # The newest may not yet have been marked complete.
    kept = dict(
        sorted(((path, path.stat().st_mtime_ns) for path in done), key=lambda it: it[1])[:2]
    )
    fresh.run("--unlock")
    fresh.run()
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    pd.testing.assert_frame_equal(fresh.numbers(), finished.numbers())


def test_a_fault_on_one_replicate_is_a_flagged_and_counted_row(project):
    (project.folder / "src/cazn/solvers/flaky.py").write_text(FLAKY)
    said = project.run(solvers=["flaky"], settings=["noisy"])
    assert "3 of 4 fits of flaky are flagged, and 2 gave no estimate" in said
    assert "The report is results/mini/report.html" in said
    reasons = ["", "ZeroDivisionError: on purpose", "did not converge"]
    reasons += ["TypeError: fit must return Fit(coef), not ndarray"]
    assert list(project.numbers()["reason"]) == reasons
    summary = pd.read_parquet(project.results / "summary.parquet").iloc[0]
    assert list(summary[["replicates", "unconverged", "failed"]]) == [4, 3, 2]
    page = (project.results / "report.html").read_text()
    assert "Unconverged fits: 3 of 4" in page and "on purpose" in page


def test_a_truncated_fit_file_is_named_and_a_missing_one_is_made_again(project, finished):
    (file,) = project.results.glob("fits/noisy/*/ncl/*")
    file.write_bytes(file.read_bytes()[:200])
    assert f"{file.name} is missing or damaged" in project.run("-R", "aggregate", fails=True)
    file.unlink()
    project.run()
    pd.testing.assert_frame_equal(project.numbers(), finished.numbers())
