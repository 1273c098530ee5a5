from pathlib import Path

import pytest
import yaml

from cazn.study.planning.config import resolve_config, with_defaults
from cazn.study.planning.plan import Plan

ROOT = Path(__file__).parents[2]


@pytest.fixture
def plan():
    """Plan the quick study, with another config file and then these keys laid over it."""

    def make(file="config.yaml", **changes):
        given = yaml.safe_load((ROOT / "config" / file).read_text(encoding="utf-8"))
        config = with_defaults(given, ROOT / "config")
        return Plan(resolve_config(config | changes, ROOT / "config" / "config.schema.yaml"), ROOT)

    return make
