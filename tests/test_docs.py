"""The manual's examples run, and its links lead somewhere."""

import copy
import re
import shlex
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from matplotlib import pyplot
from snakemake.utils import update_config

from cazn.cli.main import main
from cazn.study.planning.config import resolve_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in re.findall(
        r"^(?:\.venv/bin/)?cazn (.*)", "".join(blocks(page, "sh")), re.MULTILINE
    ):
        result = CliRunner().invoke(main, shlex.split(line, comments=True))
        assert result.exit_code == 0, result.output
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(block, names)
    pyplot.close("all")


def test_config_examples_are_valid(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trial.csv").touch()
    base = {}
    for name in ("settings.yaml", "config.yaml"):
        base |= yaml.safe_load((ROOT / "config" / name).read_text(encoding="utf-8"))
    # The example solver exists only in the workflow test that adds it.
    for block in (block.replace(", thresholded", "") for block in blocks(page, "yaml")):
        config = copy.deepcopy(base)
        update_config(config, yaml.safe_load(block))
        resolve_config(config, ROOT / "config" / "config.schema.yaml")


def test_links_exist(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
