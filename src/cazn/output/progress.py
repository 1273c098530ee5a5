"""A progress bar that shows only on a terminal, and only once the work has taken a while."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import current_thread, main_thread
from typing import TypeAlias, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Progress: TypeAlias = Callable[[int, int], None]

_LONG = 20  # seconds
_WATCHED = ContextVar("watched", default=False)


def tracked(items: Iterable[Item], label: str, total: int, shown: bool) -> Iterable[Item]:
    return tqdm(items, label, total, leave=False, disable=None, delay=0.5) if shown else items


@contextmanager
def watched() -> Iterator[None]:
    """Show progress sooner in this thread."""
    token = _WATCHED.set(True)
    try:
        yield
    finally:
        _WATCHED.reset(token)


def rounds(items: Iterable[Item], label: str) -> Iterable[Item]:
    """For a loop that ends when it has converged, so that its length is not known."""
    if current_thread() is not main_thread():
        return items
    form = "{desc}: round {n}, {elapsed}"
    return tqdm(iter(items), label, leave=False, disable=None, delay=_delay(), bar_format=form)


@contextmanager
def forecast(sentence: str, seconds: float) -> Iterator[None]:
    """Show this at once if the wait will be long, during work that cannot be counted in steps."""
    line = sentence.format(tqdm.format_interval(seconds))
    with tqdm(leave=False, disable=None if seconds > _LONG else True, bar_format=line):
        yield


def _delay() -> float:
    return 1.0 if _WATCHED.get() else 3.0


@contextmanager
def counting(label: str, unit: str, shown: bool) -> Iterator[Progress]:
    """For work whose total may grow. It gives a function of the steps just made and that total."""
    form = (
        f"{{desc}}: {{percentage:3.0f}}%|{{bar}}| {{n}}/{{total}} {unit}, about {{remaining}} left"
    )
    style = {"leave": False, "bar_format": form, "smoothing": 0.05, "miniters": 0}
    with tqdm(None, label, 1, disable=None if shown else True, delay=_delay(), **style) as bar:

        def advance(steps: int, total: int) -> None:
            bar.total = max(total, bar.n + steps)
            bar.update(steps)

        yield advance
