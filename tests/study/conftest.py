import importlib
import sys
from pathlib import Path

import pytest
import yaml

from cazn.study.planning.layers import with_defaults
from cazn.study.planning.planner import make_plan

ROOT = Path(__file__).parents[2]


@pytest.fixture
def plan(monkeypatch):
    """Plan the quick study, with another config file and then these keys laid over it."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "meta_path", sys.meta_path.copy())

    def make(file="config.yaml", **changes):
        text = (ROOT / "config" / file).read_text(encoding="utf-8")
        given = {} if file == "config.yaml" else yaml.safe_load(text)
        return make_plan(with_defaults(given | changes, ROOT / "config" / "config.yaml"))

    return make


@pytest.fixture
def own(plan, tmp_path, monkeypatch):
    """Plan a study in an empty folder, with its modules read anew."""
    monkeypatch.chdir(tmp_path)

    def forget():
        for name, module in [*sys.modules.items()]:
            if str(tmp_path) in str(vars(module).get("__file__") or vars(module).get("__path__")):
                del sys.modules[name]

    def make(**config):
        forget()
        importlib.invalidate_caches()
        return make_plan(with_defaults({"solvers": ["oracle"], "replicates": 2} | config))

    yield make
    forget()
