"""The source files that a job depends on, read from their import statements."""

import ast
import hashlib
from collections.abc import Iterator
from pathlib import Path


class Sources:
    """Digests of files under `root`, the folder with the Snakefile."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._files: dict[str, tuple[str, list[str]]] = {}

    def closure(self, *files: str) -> dict[str, str]:
        """These files and all that they import from the project, each with its digest."""
        digests: dict[str, str] = {}
        waiting = list(files)
        while waiting:
            if (file := waiting.pop()) not in digests:
                digests[file], imported = self._read(file)
                waiting += imported
        return dict(sorted(digests.items()))

    def kernels(self, file: str) -> dict[str, str]:
        """Those in the file's closure that hold compiled code."""
        compiled = "src/cazn/compiled.py"
        return {
            f: digest for f, digest in self.closure(file).items() if compiled in self._read(f)[1]
        }

    def _read(self, file: str) -> tuple[str, list[str]]:
        if file not in self._files:
            content = (self.root / file).read_bytes()
            imported: list[str] = []
            if file.endswith(".py"):
                package = list(Path(file).parent.parts[1:])
                for module in _imports(ast.parse(content, file), package):
                    imported += self._files_of(module)
            self._files[file] = hashlib.sha256(content).hexdigest(), imported
        return self._files[file]

    def _files_of(self, module: list[str]) -> Iterator[str]:
        """Importing a module also runs each package above it."""
        for depth in range(1, len(module) + 1):
            stem = "/".join(["src", *module[:depth]])
            yield from (
                f for f in (f"{stem}.py", f"{stem}/__init__.py") if (self.root / f).is_file()
            )


def _imports(node: ast.AST, package: list[str]) -> Iterator[list[str]]:
    if isinstance(node, ast.Import):
        yield from (alias.name.split(".") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = package[: len(package) - node.level + 1] if node.level else []
        module = base + (node.module.split(".") if node.module else [])
        yield from ([*module, alias.name] for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, package)
