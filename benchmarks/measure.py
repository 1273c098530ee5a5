"""Time two pieces of work in turn, and print one row of the table."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

HEADER = (
    "| work | baseline | ours (s) | baseline (s) | ratio | target | met | peak MB | agreement |\n"
    + "|---" * 9
    + "|"
)
_SECONDS_A_ROW, _MOST_ROUNDS = 2.0, 200


@dataclass(frozen=True)
class Race:
    ours: float
    baseline: float
    our_answer: Any
    their_answer: Any
    peak: int  # bytes that our run allocated at most, as NumPy reports them


def race(
    ours: Callable[[], Any],
    baseline: Callable[[], Any],
    fewest: int = 1,
    seconds: float = _SECONDS_A_ROW,
) -> Race:
    """The best time of each over alternating rounds, after an untimed run of ours."""
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times: list[list[float]] = [[], []]
    answers = [None, None]
    while len(times[0]) < fewest or (
        sum(map(sum, times)) < seconds and len(times[0]) < _MOST_ROUNDS
    ):
        for side, work in enumerate((ours, baseline)):
            started = time.perf_counter()
            answers[side] = work()
            times[side].append(time.perf_counter() - started)
    return Race(min(times[0]), min(times[1]), answers[0], answers[1], peak)


def report(work: str, baseline: str, result: Race, target: float, agrees: bool, how: str) -> None:
    """`target` is the largest ratio of our time to the baseline's that meets the goal."""
    if not agrees:
        raise AssertionError(f"{work}: the answers disagree ({how})")
    ratio = result.ours / result.baseline
    cells = [
        work,
        baseline,
        *(f"{value:.3g}" for value in (result.ours, result.baseline, ratio, target)),
    ]
    cells += ["yes" if ratio <= target else "no", f"{result.peak / 1e6:.1f}", how]
    print(f"| {' | '.join(cells)} |", flush=True)
