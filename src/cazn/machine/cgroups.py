"""The limits that Linux's control groups put on this process, as a container or SLURM sets them."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MOUNT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def limits(controller: str, file: str) -> Iterator[tuple[Path, str]]:
    """The file's text in this process's group and in each above it, since any of them may bind."""
    groups = {("", "/"), (controller, "/")}
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):  # version 2 names none
                groups.add((names, path))
    folders = {
        MOUNT / names / level.relative_to("/")
        for names, path in groups
        for level in (Path(path), *Path(path).parents)
    }
    for folder in folders:
        with suppress(OSError):
            yield folder, (folder / file).read_text().strip()
