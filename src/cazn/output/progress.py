"""A progress bar that shows only on a terminal, and only once the work has taken a while."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_WATCHED = ContextVar("watched", default=False)


def tracked(items: Iterable[Item], label: str, total: int, shown: bool) -> Iterable[Item]:
    return tqdm(items, label, total, leave=False, disable=None, delay=0.5) if shown else items


@contextmanager
def watched() -> Iterator[None]:
    """Show `rounds` in this thread."""
    token = _WATCHED.set(True)
    try:
        yield
    finally:
        _WATCHED.reset(token)


def rounds(items: Iterable[Item], label: str) -> Iterable[Item]:
    """For a loop that ends when it has converged, so that its length is not known."""
    if not _WATCHED.get():
        return items
    form = "{desc}: round {n}, {elapsed}"
    return tqdm(iter(items), label, leave=False, disable=None, delay=1, bar_format=form)


@contextmanager
def counting(label: str, unit: str, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """For work whose total may grow. It gives a function of the steps just made and that total."""
    form = f"{{desc}}: {{percentage:3.0f}}%|{{bar}}| {{n}}/{{total}} {unit}, {{elapsed}}"
    hidden, delay = None if shown else True, 1 if _WATCHED.get() else 5
    with tqdm(None, label, 1, leave=False, disable=hidden, delay=delay, bar_format=form) as bar:

        def advance(steps: int, total: int) -> None:
            bar.total = max(total, bar.n + steps)
            bar.update(steps)

        yield advance
