import signal
import subprocess
import sys
from pathlib import Path

# Each fold stands for compiled work that no interrupt can reach.
ENDLESS = """
import threading
from cazn.machine import parallel
from cazn.cli.main import main
from cazn.solvers.caznrls import Solver
parallel.available_cores = lambda: 2
Solver.project = lambda *_: print("working", flush=True) or threading.Event().wait()
main()
"""


def test_ctrl_c_stops_a_fit_whose_threads_are_busy_and_keeps_the_earlier_outputs(cazn, fit):
    cazn("simulate", "--columns", 8)
    fit("sample.csv")
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    words = ["fit", "sample.csv", "--response", "y", "--method", "caznrls", "--out", "out"]
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:  # fmt: skip
        try:
            assert "working" in run.stdout.readline()
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=60)[1].strip() == "Aborted!"
        finally:
            run.kill()
    assert run.returncode == 1
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before
