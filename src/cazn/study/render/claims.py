"""The quantitative claims of the paper's Section 5, computed from a study's summary.

Each is judged on the mean over the sample sizes that it covers. Where the paper gives words and
no number, the number that stands for them is in the claim's text.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

Means = Callable[[str, str], float]  # of a solver and a metric, in one setting


@dataclass(frozen=True)
class _Claim:
    settings: str
    text: str
    value: Callable[[Means], float]
    low: float = -math.inf
    high: float = math.inf
    large_n: bool = False  # only n ≥ 5 s ln p


def _gain(mean: Means) -> float:
    return 100 * (1 - mean("caznrls", "rmse") / mean("cocolasso", "rmse"))


def _fewer_signs(mean: Means) -> float:
    return mean("cocolasso", "nc") - mean("caznrls", "nc")


def _ratio(metric: str, top: str, *others: str, pick: Any = min) -> Callable[[Means], float]:
    return lambda mean: mean(top, metric) / max(pick(mean(s, metric) for s in others), 1e-12)


_ONE, _TWO = "example1_low example1_high", "example2_low example2_high"
_FOUR_TO_SIX = "example4_low example4_high example5 example6_low example6_high"
_TABLE = "table1_additive table1_multiplicative table1_missing"
_RIVALS, _CONVEX = ("cocolasso", "ncl"), ("caznrls", "cocolasso")
_LOWER = "CaZnRLS's RMSE is at least {}% below CoCoLasso's"
_CLAIMS = (
    _Claim(_ONE, "CaZnRLS's RMSE is comparable to CoCoLasso's (% lower, at least −5)", _gain, -5),
    _Claim(f"{_ONE} {_FOUR_TO_SIX}", "CaZnRLS's NC is at most 2 fewer", _fewer_signs, high=2),
    _Claim(_ONE, "CaZnRLS's NIC is much lower (ratio to 0.5)", _ratio("nic", *_CONVEX), high=0.5),
    _Claim("example2_low", _LOWER.format(20) + " at large n", _gain, 20, large_n=True),
    _Claim("example2_high", _LOWER.format(4) + " at large n", _gain, 4, large_n=True),
    _Claim(f"{_TWO} example8", "CaZnRLS's NC is at most 1 fewer", _fewer_signs, high=1),
    _Claim(
        f"{_TWO} {_FOUR_TO_SIX} example7 {_TABLE}",
        "CaZnRLS has the lowest RMSE (ratio to the better rival)",
        _ratio("rmse", "caznrls", *_RIVALS), high=1,
    ),
    _Claim(
        f"{_TWO} example7 {_TABLE}", "CaZnRLS has the lowest NIC (ratio to the better rival)",
        _ratio("nic", "caznrls", *_RIVALS), high=1,
    ),
    _Claim(
        f"{_FOUR_TO_SIX} example8", "CaZnRLS's NIC is below CoCoLasso's (ratio)",
        _ratio("nic", *_CONVEX), high=1,
    ),
    _Claim(
        f"example2_high {_TABLE}", "NCL has the highest RMSE (ratio to the worse rival)",
        _ratio("rmse", "ncl", *_CONVEX, pick=max), 1,
    ),
    _Claim(
        f"example2_high {_TABLE}", "NCL has the highest NIC (ratio to the worse rival)",
        _ratio("nic", "ncl", *_CONVEX, pick=max), 1,
    ),
    _Claim("example2_high", "NCL has the lowest NC (ratio)", _ratio("nc", "ncl", *_CONVEX), high=1),
    _Claim(
        "example3", "CaZnRLS's RMSE is about 4% above CoCoLasso's (0 to 8)",
        lambda mean: -_gain(mean), 0, 8,
    ),
    _Claim("example7", _LOWER.format(11), _gain, 11),
    _Claim("example8", _LOWER.format(10) + " at large n", _gain, 10, large_n=True),
    _Claim(
        "example3 example7 example8", "NCL fails (RMSE at least 1.25 times the worse rival's)",
        _ratio("rmse", "ncl", *_CONVEX, pick=max), 1.25,
    ),
    _Claim(
        _TWO, "CaZnRLS takes much less time (CoCoLasso's is at least 5 times it)",
        _ratio("seconds", "cocolasso", "caznrls"), 5,
    ),
)  # fmt: skip


def check_claims(summary: pd.DataFrame, settings: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each claim and setting that this study has the fits for."""
    sized = (s for s in settings if s["p"])
    large = {s["name"]: round(5 * s["sparsity"] * math.log(s["p"])) for s in sized}
    rows = []
    for claim in _CLAIMS:
        for setting in filter(large.__contains__, claim.settings.split()):
            least = large[setting] if claim.large_n else 0
            covered = summary[(summary["setting"] == setting) & (summary["n"] >= least)]
            try:
                value = claim.value(_means(covered))
            except KeyError:
                continue
            rows.append((claim.text, setting, value, claim.low <= value <= claim.high))
    return pd.DataFrame(rows, columns=["claim", "setting", "value", "holds"])


def _means(rows: pd.DataFrame) -> Means:
    means = rows.groupby("solver").mean(numeric_only=True)
    return lambda solver, metric: float(means.loc[solver, metric])
