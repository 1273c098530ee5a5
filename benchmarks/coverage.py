"""Whether SparseEIV's intervals and probabilities mean what they say: docs/uncertainty.md."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks import designs, recovery
from benchmarks.designs import corrupted, effects, generator, header, random_covariates, rmse, row
from cazn import Additive, Censored, SparseEIVRegressor, average_replicates, confidence_intervals


def covered(model: Any, Z: Any, y: Any, truth: np.ndarray, **given: Any) -> np.ndarray:
    """For each selected term: whether its 95% interval holds the truth, and whether it is real."""
    found, values = confidence_intervals(model.fit(Z, y, **given), Z, y), truth[model.coef_ != 0]
    return np.column_stack([(found["lower"] <= values) & (values <= found["upper"]), values != 0])


def _share(flags: np.ndarray) -> str:
    return f"{flags.mean():.0%} of {len(flags)}" if len(flags) else "none"


def intervals() -> None:
    header("random covariance, 100 draws", "error", "all selected", "true effects", "false terms")
    for name, n, p, sizes, heavy, kinds in (
        ("strong effects", 1000, 40, (0.5, 1.5), False, ("additive", "multiplicative", "gaps")),
        ("weak effects", 400, 60, (0.1, 0.35), False, ("additive", "multiplicative", "gaps")),
        ("wide", 150, 200, (0.5, 1.5), False, ("additive", "gaps")),
        ("Student's t", 2000, 20, (0.5, 1.5), True, ("additive", "multiplicative", "gaps")),
        ("strong effects", 1000, 20, (0.5, 1.5), False, ("gaps by y", "gaps by |y|")),
    ):
        for kind in kinds:
            terms = []
            for draw in range(100):
                rng = generator("intervals", name, kind, draw)
                X, truth = random_covariates(n, p, rng, heavy=heavy), effects(p, 5, rng, *sizes)
                y = X @ truth + rng.standard_normal(n)
                Z, error = corrupted(X, kind, rng, y)
                terms.append(covered(SparseEIVRegressor(error=error), Z, y, truth))
            holds, real = np.vstack(terms).T
            row(
                f"{name}, {n} × {p}", kind, _share(holds), _share(holds[real]), _share(holds[~real])
            )


def forced_treatment() -> None:
    header("a forced treatment, 200 draws", "effect", "covers", "bias")
    for name, n, p, on_y in (
        ("noisy confounders", 500, 30, 0.8),
        ("confounders that barely move y", 500, 30, 0.12),
        ("the same, wide", 200, 300, 0.2),
        ("error from 40 replicates", 2000, 6, 0.8),
    ):
        for effect in (0.0, 0.5):
            found = []
            for draw in range(200):
                rng = generator("forced", name, effect, draw)
                X = random_covariates(n, p, rng)
                dose = X[:, :3].sum(axis=1) * 0.8 + rng.standard_normal(n)
                y = effect * dose + on_y * X[:, :3].sum(axis=1) + X[:, 4] + rng.standard_normal(n)
                Z = pd.DataFrame(corrupted(X, "additive", rng)[0]).add_prefix("x").assign(dose=dose)
                error: Any = Additive(sd=dict.fromkeys(Z.columns[:-1], 0.5))
                if "replicates" in name:
                    Z["again"] = np.where(
                        np.arange(n) < 40, X[:, 0] + rng.normal(0, 0.5, n), np.nan
                    )
                    others = Additive(sd=dict.fromkeys(Z.columns[1:p], 0.5))
                    Z, own = average_replicates(Z, {"mean": ["x0", "again"]})
                    error = [own, others]
                model = SparseEIVRegressor(error=error, always=["dose"]).fit(Z, y)
                bounds = confidence_intervals(model, Z, y).loc["dose"]
                found.append(
                    [bounds["lower"] <= effect <= bounds["upper"], bounds["refit"] - effect]
                )
            share, bias = np.mean(found, axis=0)
            row(f"{name}, {n} × {p}", effect, f"{share:.0%}", f"{bias:.3f}")


def false_discoveries() -> None:
    header("fdr=0.1 on real X, 12 draws", "error", "false share", "power", "with the sets")
    for name in (*designs.present(*recovery.REAL), *designs.BUNDLED):
        for kind in ("additive", "gaps"):
            found = []
            for (Z, y, error), truth in zip(*recovery.planted(name, kind, 12), strict=True):
                model = SparseEIVRegressor(error=error, fdr=0.1).fit(Z, y)
                chosen, real = model.coef_ != 0, truth != 0
                named = chosen.copy()
                named[[int(term[1:]) for one in model.credible_sets_ for term in one["terms"]]] = (
                    True
                )
                false = (chosen & ~real).sum() / max(chosen.sum(), 1)
                found.append([false, chosen[real].mean(), named[real].mean()])
            row(name.split(".")[0], kind, *(f"{value:.2f}" for value in np.mean(found, axis=0)))


def special_designs() -> None:
    header("design, 40 draws", "measure", "value")
    false, limits, proxies = [], [], []
    for draw in range(40):
        rng = generator("special", draw)
        pens = np.repeat(np.arange(24), 12)
        Z = rng.standard_normal((24, 10))[pens] + 0.3 * rng.standard_normal((288, 10))
        y = rng.standard_normal(24)[pens] + 0.5 * rng.standard_normal(288)
        false.append(
            [np.count_nonzero(SparseEIVRegressor().fit(Z, y, g).coef_) for g in (pens, None)]
        )

        X, truth = random_covariates(4000, 10, rng), np.array([1, -0.7, 0.5, *[0] * 7])
        y, Z = X @ truth + rng.standard_normal(4000), X.copy()
        Z[:, 0] = np.maximum(X[:, 0], 0)
        limits.append(rmse(SparseEIVRegressor(error=Censored(lower={0: 0})).fit(Z, y).coef_, truth))
        Z = np.column_stack([X, 1 + 0.7 * X[:, 0] + 0.3 * X[:, 1] + rng.normal(0, 0.5, 4000)])
        Z[rng.random(4000) > 0.15, 0] = np.nan
        proxies.append(rmse(SparseEIVRegressor(auxiliary=[10]).fit(Z, y).coef_[:10], truth))
    for name, count in zip(("with", "without"), np.mean(false, axis=0), strict=True):
        row("24 clusters of 12, no effect", f"false terms {name} groups", count)
    row("half of a column under a limit, n = 4,000", "RMSE", float(np.mean(limits)))
    row("a column seen in 15% beside a biased proxy, n = 4,000", "RMSE", float(np.mean(proxies)))
