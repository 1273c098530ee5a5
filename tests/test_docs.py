"""The manual's examples run, and its links lead somewhere."""

import doctest
import html
import inspect
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from matplotlib import pyplot

import cazn as library
from cazn.study.planning.config import resolve_config
from cazn.study.planning.layers import with_defaults
from cazn.study.running.starter import write_starter

pytestmark = [
    pytest.mark.usefixtures("short_chains"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
ROOT = Path(__file__).parents[1]
ROW = r"(.*?) +(-?[\d.]+) +(-?[\d.]+) to (-?[\d.]+).*"
COMMAND = r"^(?:\.venv/bin/)?cazn (?!study)(.*)"  # tests/workflow runs the studies
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = ROOT / "docs" / "getting-started.md"
WORKED = sorted((ROOT / "docs").glob("example-*.md"))


def name_of(page):
    return page.name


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
@pytest.mark.parametrize("page", [p for p in PAGES if p not in (EXAMPLE, *WORKED)], ids=name_of)
def test_a_pages_examples_run(page, cazn):
    assert "Error" not in run_page(page, cazn)


def assert_printed(page, said):
    """Each quoted row's numbers, to within 15% of its interval's width."""
    rows = [re.fullmatch(ROW, line) for line in blocks(page, "text")[0].splitlines()]
    printed = {row[1]: row for line in said.splitlines() if (row := re.fullmatch(ROW, line))}
    assert any(rows)
    for row in filter(None, rows):
        quoted = [float(one) for one in row.groups()[1:]]
        if row[1] in printed or not re.search(r"\b[3-6]\d%$", row[0]):  # which may go either way
            found = [float(one) for one in printed[row[1]].groups()[1:]]
            assert found == pytest.approx(quoted, abs=0.15 * (quoted[2] - quoted[1]))


@pytest.mark.parametrize("page", WORKED, ids=name_of)
def test_an_analysis_of_public_data_gives_what_its_page_says(page, cazn, public_table):
    shutil.copy(public_table(re.search(r'"(\w+\.csv)"', blocks(page, "r")[0])[1]), ".")
    assert_printed(page, run_page(page, cazn))


def test_the_first_analysis_gives_what_its_page_says(cazn):
    said, text = run_page(EXAMPLE, cazn), EXAMPLE.read_text(encoding="utf-8")
    assert "--na sbp2=-99" in said and said.count("Warning") == 1
    assert_printed(EXAMPLE, said)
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


def test_links_exist():
    """The manual's build checks the anchors too, but not those of these two pages."""
    for page in (*PAGES, ROOT / "CONTRIBUTING.md"):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), page.name


def test_the_page_of_config_keys_is_that_of_the_schema():
    generated = runpy.run_path(ROOT / "docs" / "config_keys.py")["page"]()
    assert generated == (ROOT / "docs" / "config-keys.md").read_text(encoding="utf-8")


@pytest.mark.usefixtures("token_chains")
@pytest.mark.filterwarnings("ignore::cazn.CaznWarning")
@pytest.mark.parametrize("name", library.__all__)
def test_a_public_name_has_its_parameters_and_an_example_that_runs(name):
    text = inspect.getdoc(found := getattr(library, name))
    parameters = () if found is library.CaznWarning else inspect.signature(found).parameters
    headings = re.findall(r"^(\S.*?)(?: : .*)?\n    ", text.partition("Parameters\n")[2], re.M)
    assert set(parameters) <= set(re.findall(r"\w+", " ".join(headings)))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed
    pyplot.close("all")
