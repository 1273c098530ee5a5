"""Print how often 95% intervals hold the true coefficient, for docs/uncertainty.md."""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems import LEVELS, data_set
from cazn import CaznWarning, SparseEIVRegressor, confidence_intervals

_REPLICATES = 100
_DESIGNS = {
    "n = 1000, p = 50, independent": (1000, 50, {"kind": "independent"}),
    "n = 221, p = 250, independent": (221, 250, {"kind": "independent"}),
    "n = 221, p = 250, AR 0.8": (221, 250, {"kind": "ar", "rho": 0.8}),
}


def _row(kind: str, n: int, p: int, correlation: dict[str, object]) -> list[str]:
    terms, without = [], 0
    for replicate in range(_REPLICATES):
        data, error = data_set(kind, n, p, replicate, correlation=correlation, beta="redrawn")
        model = SparseEIVRegressor(error=error).fit(data.Z, data.y)
        found, selected = confidence_intervals(model, data.Z, data.y), model.coef_ != 0
        if found["lower"].isna().any():
            without += 1
            continue
        truth = data.truth[selected]
        covered = (found["lower"] <= truth) & (truth <= found["upper"])
        terms += zip(covered, truth != 0, strict=True)
    covered, real = np.array(terms).T
    shares = [covered, covered[real], covered[~real]]
    return [*(f"{share.mean():.0%} of {len(share)}" for share in shares), str(without)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", CaznWarning)  # fits with no intervals are counted instead
    print("| design | error | all selected | true effects | false selections | fits with none |")
    print("|---" * 6 + "|")
    with threadpool_limits(1):
        for name, design in _DESIGNS.items():
            for kind, level in LEVELS.items():
                print(
                    f"| {' | '.join([name, f'{kind} {level}', *_row(kind, *design)])} |", flush=True
                )
