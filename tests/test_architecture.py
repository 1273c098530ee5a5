"""The source keeps to what the manual says of it."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "cazn"
TREES = {file: ast.parse(file.read_text(encoding="utf-8")) for file in SOURCE.glob("*/**/*.py")}


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_a_folder_imports_only_from_those_above_it():
    order = re.findall(r"^\| `(\w+)/` \|", page("architecture.md").partition("\n## ")[0], re.M)
    for file, tree in TREES.items():
        later = order[order.index(file.relative_to(SOURCE).parts[0]) + 1 :]
        modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        assert not {f"cazn.{one}" for one in later} & {
            ".".join(module.split(".")[:2]) for module in modules
        }, file


def test_the_manual_lists_each_findings_code():
    calls = [node for tree in TREES.values() for node in ast.walk(tree)]
    calls = [
        one for one in calls if isinstance(one, ast.Call) and ast.unparse(one.func) == "Finding"
    ]
    codes = {one.args[0].value for one in calls if isinstance(one.args[0], ast.Constant)}
    assert len(codes) > 20 and codes <= set(re.findall(r"`(\w+)`", page("findings.md")))
