"""The manual's examples run, and its links lead somewhere."""

import html
import re
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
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
EXAMPLE = ROOT / "docs" / "example.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def cases(language):
    return [
        pytest.param(page, number, id=f"{page.name}-{number}")
        for page in PAGES
        for number in range(len(blocks(page, language)))
    ]


def commands(block):
    return [shlex.split(line, comments=True) for line in re.findall(COMMAND, block, re.MULTILINE)]


def run_page(page, cazn):
    """Its Python, which may make files, and then its commands. Returns what those print."""
    code = [block for block in blocks(page, "python") if "replay(" not in block]
    exec("".join(code), {"__name__": "__main__"})
    pyplot.close("all")
    return "".join(cazn(*words).output for words in commands("".join(blocks(page, "sh"))))


@pytest.mark.usefixtures("token_chains")
@pytest.mark.parametrize("page", [p for p in PAGES if p != EXAMPLE], ids=lambda page: page.name)
def test_a_pages_examples_run(page, cazn):
    assert "Error" not in run_page(page, cazn)


def test_the_worked_analysis_gives_what_its_page_says(cazn):
    said, text = run_page(EXAMPLE, cazn), EXAMPLE.read_text(encoding="utf-8")
    assert "--na sbp2=-99" in said and said.count("Warning") == 1
    found = pd.read_csv("cohort/coefficients.csv", index_col="term")
    for line in blocks(EXAMPLE, "text")[0].splitlines()[1:]:
        term, coefficient, *_ = line.strip().rsplit(maxsplit=5)
        estimate, error = found.loc[term.strip(), ["coefficient", "standard_error"]]
        assert estimate == pytest.approx(float(coefficient), abs=0.25 * error)
    report = html.unescape(Path("cohort/report.html").read_text(encoding="utf-8"))
    assert " ".join(re.findall("^> (.*)", text, re.MULTILINE)) in report


@pytest.mark.parametrize(("page", "number"), cases("yaml"))
def test_a_block_of_config_is_valid(page, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shutil, "which", str)  # the examples' programs need not be installed
    Path("trial.csv").touch()
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setitem(sys.modules, "mine", None)  # so that the page's own is forgotten afterwards
    del sys.modules["mine"]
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
