"""What every workflow script does: read its specification, and publish its output."""

import hashlib
import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cazn.errors import InputError
from cazn.output.atomic import replacing, write_text

FORMAT_VERSION = 1
DIGEST_LENGTH = 12
ROOT = Path(__file__).parents[3]


@dataclass(frozen=True)
class Job:
    spec: dict[str, Any]
    paths: dict[str, Path]

    def stamp(self) -> None:
        """Record that outputs with fixed names now belong to this specification."""
        with publishing(self.paths["stamp"]) as scratch:
            scratch.write_text(json.dumps(self.spec["sources"], indent=1))


@contextmanager
def running() -> Iterator[Job]:
    """The job given as JSON on standard input and `name=path` arguments."""
    arguments = dict(argument.split("=", 1) for argument in sys.argv[1:])
    job = Job(json.load(sys.stdin), {name: Path(path) for name, path in arguments.items() if path})
    try:
        check_files(job.spec["sources"], ROOT)
        check_files(job.spec.get("file_digests", {}), Path())
        yield job
    except InputError as error:
        sys.exit(f"Error: {error}")


def file_digest(file: str | Path) -> str:
    with Path(file).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def check_files(digests: dict[str, str], folder: Path) -> None:
    for file, digest in digests.items():
        if not (folder / file).is_file() or file_digest(folder / file) != digest:
            raise InputError(f"{file} changed after this run was planned. Run Snakemake again.")


@contextmanager
def publishing(path: Path) -> Iterator[Path]:
    """Write `<stem>.<digest>.<suffix>` atomically, and remove the versions it supersedes."""
    with replacing(path) as scratch:
        yield scratch
    stem, _, suffix = path.name.rsplit(".", 2)
    version = rf"(\.partial-\d+-)?{re.escape(stem)}\.[0-9a-f]{{{DIGEST_LENGTH}}}\.{suffix}"
    for other in path.parent.iterdir():
        if other != path and re.fullmatch(version, other.name):
            other.unlink(missing_ok=True)


def write_result(path: Path, content: dict[str, Any]) -> None:
    with publishing(path) as scratch:
        scratch.write_text(json.dumps({"format_version": FORMAT_VERSION} | content))


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION} | content, indent=1))


def read_result(path: Path) -> dict[str, Any]:
    try:
        content = dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
    if content.get("format_version") != FORMAT_VERSION:
        raise damaged(path, f"format version {content.get('format_version')}")
    return content


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is missing or damaged ({cause}). Delete it and run Snakemake again.")
