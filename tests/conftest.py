import os
from pathlib import Path

import pytest

# Tests run in parallel processes, and none is large enough to gain from a threaded BLAS.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def public_table():
    """The path of a public table that is kept beside the checkout, not in it."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.is_file():
            pytest.skip(f"{name} belongs to others and is not part of this project")
        return path

    return find
