"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from matplotlib import pyplot

from cazn.study.planning.config import resolve_config
from cazn.study.planning.layers import with_defaults
from cazn.study.running.starter import write_starter

pytestmark = [
    pytest.mark.usefixtures("short_chains"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
ROOT = Path(__file__).parents[1]
COMMAND = r"^(?:\.venv/bin/)?cazn (?!study)(.*)"  # tests/workflow runs the studies
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def cases(language, wanted=""):
    return [
        pytest.param(page, number, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page, language))
        if re.search(wanted, block, re.MULTILINE)
    ]


def commands(block):
    return [shlex.split(line, comments=True) for line in re.findall(COMMAND, block, re.MULTILINE)]


@pytest.mark.parametrize(("page", "number"), cases("sh", COMMAND))
def test_a_block_of_commands_runs(page, number, cazn):
    """After the page's Python and earlier commands, which may make the files that it needs."""
    if "to_csv" in "".join(blocks(page, "python")):
        exec("".join(blocks(page, "python")), {"__name__": "__main__"})
    for block in blocks(page, "sh")[: number + 1]:
        for words in commands(block):
            cazn(*words)


@pytest.mark.parametrize(("page", "number"), cases("python"))
def test_a_block_of_python_runs(page, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = [block for block in blocks(page, "python")[: number + 1] if "replay(" not in block]
    exec("".join(code), {"__name__": "__main__"})
    pyplot.close("all")


@pytest.mark.parametrize(("page", "number"), cases("yaml"))
def test_a_block_of_config_is_valid(page, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shutil, "which", str)  # the examples' programs need not be installed
    Path("trial.csv").touch()
    monkeypatch.setattr(sys, "path", sys.path.copy())
    write_starter(tmp_path)
    for block in blocks(page, "python"):
        if named := re.match(r"# (\w+\.py)", block):
            Path(named[1]).write_text(block, encoding="utf-8")
    given = yaml.safe_load(blocks(page, "yaml")[number])
    config = resolve_config(with_defaults(given))
    assert config["solvers"] == given.get("solvers", config["solvers"])


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "](" in p.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_links_exist(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
