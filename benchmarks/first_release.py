"""The first release's sources, from git, as a baseline in the same run."""

import atexit
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

COMMIT = "e2aac59"
ROOT = Path(__file__).parents[1]
_FIT = """
import pickle, sys, warnings
import cazn
warnings.simplefilter("ignore")
fits = [
    cazn.SparseEIVRegressor(error=kind and getattr(cazn, kind)(**given)).fit(Z, y)
    for Z, y, kind, given in pickle.load(sys.stdin.buffer)
]
pickle.dump([(fit.coef_, fit.inclusion_probabilities_) for fit in fits], sys.stdout.buffer)
"""


@cache
def checkout() -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def environment(root: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(root / "src")}


def sparse_eiv(problems: list[tuple[Any, Any, Any]]) -> list[tuple[Any, Any]]:
    """Its coefficients and inclusion probabilities for each (Z, y, error)."""
    plain = [
        (Z, y, error and type(error).__name__, error and error._given()) for Z, y, error in problems
    ]
    return pickle.loads(
        subprocess.check_output(
            [sys.executable, "-c", _FIT], input=pickle.dumps(plain), env=environment(checkout())
        )
    )
