"""A progress bar that shows only on a terminal, and only once the work has taken a while."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def tracked(items: Iterable[Item], label: str, total: int, shown: bool) -> Iterable[Item]:
    return tqdm(items, label, total, leave=False, disable=None, delay=0.5) if shown else items
