"""How near SparseEIV comes to a planted β, and how well it predicts: docs/choosing.md."""

from typing import Any

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import designs, first_release
from benchmarks.designs import corrupted, effects, generator, header, rmse, row
from cazn import CaZnRLSCV, SparseEIVRegressor

REAL = ("communities_crime.csv", "eyedata.csv", "genotypes.csv.gz")


def random_covariances() -> None:
    header("n = 20,000, 3 draws", "error", "SparseEIV", "CaZnRLSCV", "target")
    for kind, p, heavy in (
        ("spectrum", 100, False), ("spectrum", 60, True), ("Wishart", 40, False),
        ("Wishart", 80, True),
    ):  # fmt: skip
        for error_kind in ("additive", "multiplicative", "gaps"):
            found = []
            for draw in range(3):
                rng = generator(kind, p, error_kind, draw)
                X, truth = (
                    designs.random_covariates(20_000, p, rng, kind, heavy),
                    effects(p, 6, rng),
                )
                y, (Z, error) = (
                    X @ truth + rng.normal(0, 0.5, len(X)),
                    corrupted(X, error_kind, rng),
                )
                models = (SparseEIVRegressor, CaZnRLSCV)
                found.append([rmse(model(error=error).fit(Z, y).coef_, truth) for model in models])
            ours, theirs = np.mean(found, axis=0)
            name = f"{kind}, p = {p}" + ", Student's t" * heavy
            row(name, error_kind, ours, theirs, 1.5 * (theirs + 0.01))


def planted(name: str, kind: str, draws: int) -> tuple[list[Any], list[Any]]:
    X, problems, truths = designs.real_covariates(name), [], []
    for draw in range(draws):
        rng = generator(name, kind, draw)
        truths.append(effects(X.shape[1], min(6, X.shape[1] // 3), rng))
        Z, error = corrupted(X, kind, rng)
        problems.append((Z, X @ truths[-1] + rng.normal(0, 0.5, len(X)), error))
    return problems, truths


def real_covariates() -> None:
    header("real X, 12 draws", "error", "RMSE", "first release's", "ratio", "false above 90%")
    ratios, sure = [], np.zeros(2, int)
    for name in (*designs.present(*REAL), *designs.BUNDLED):
        for kind in ("additive", "gaps"):
            problems, truths = planted(name, kind, 12)
            fits = [SparseEIVRegressor(error=error).fit(Z, y) for Z, y, error in problems]
            ours = np.mean([rmse(fit.coef_, b) for fit, b in zip(fits, truths, strict=True)])
            earlier = first_release.sparse_eiv(problems)
            theirs = np.mean([rmse(fit[0], b) for fit, b in zip(earlier, truths, strict=True)])
            likely = np.array([fit.inclusion_probabilities_ > 0.9 for fit in fits])
            counts = np.array([(np.array(truths)[likely] == 0).sum(), likely.sum()])
            ratios.append(ours / theirs)
            sure += counts
            row(name.split(".")[0], kind, ours, theirs, ours / theirs, "{} of {}".format(*counts))
    row("all", "", "", "", float(np.exp(np.mean(np.log(ratios)))), "{} of {}".format(*sure))


def patterns_of_gaps() -> None:
    header("2,000 × 20, 40 draws", "RMSE", "over that by chance", "share missing")
    by_chance = None
    for kind in ("gaps by chance", "gaps by a column", "gaps by y", "gaps by |y|"):
        found = []
        for draw in range(40):
            rng = generator("patterns", draw)
            X, truth = designs.random_covariates(2000, 20, rng), effects(20, 4, rng)
            y = X @ truth + rng.standard_normal(2000)
            Z, _ = corrupted(X, kind, rng, y)
            found.append([rmse(SparseEIVRegressor().fit(Z, y).coef_, truth), np.isnan(Z).mean()])
        error, share = np.mean(found, axis=0)
        by_chance = by_chance or error
        row(kind, error, error / by_chance, share)


def imputed(model: Any) -> Any:
    return make_pipeline(SimpleImputer(), StandardScaler(), model)


def held_out(model: Any, Z: Any, y: Any, splits: int = 10) -> Any:
    """R² on random 30% splits."""
    folds = ShuffleSplit(splits, test_size=0.3, random_state=designs.SEED)
    return cross_val_score(model, Z, y, cv=folds, error_score="raise")


def prediction() -> None:
    header("held-out R², 10 splits", "SparseEIV", "imputed lasso", "imputed ridge")
    rng, tasks = generator("prediction"), {}
    for file in designs.present(*sorted(designs.RESPONSES.keys() - {"genotypes.csv.gz"})):
        Z, y = designs.real_table(file)
        removed = 0.2 * file.startswith("riboflavin")
        tasks[file.split(".")[0] + ", 20% gaps" * bool(removed)] = (
            Z.mask(rng.random(Z.shape) < removed),
            y,
        )
    for n, p in ((300, 400), (1000, 100)):
        X = designs.random_covariates(n, p, rng)
        y = X @ rng.normal(0, p**-0.5, p) + rng.normal(0, 0.7, n)
        tasks[f"dense, {n} × {p}, 25% gaps"] = corrupted(X, "gaps", rng)[0], y
    rivals = imputed(LassoCV(eps=1e-2, max_iter=3000)), imputed(RidgeCV(np.logspace(-1, 6, 30)))
    for name, (Z, y) in tasks.items():
        row(
            name,
            *(float(held_out(model, Z, y).mean()) for model in (SparseEIVRegressor(), *rivals)),
        )


def seeds() -> None:
    for file in designs.present("communities_crime.csv"):
        Z, y = designs.real_table(file)
        found = [
            SparseEIVRegressor(random_state=s).fit(Z, y).inclusion_probabilities_ for s in range(6)
        ]
        print(
            f"\nOver six seeds, a probability on {file} moves by {np.ptp(found, axis=0).max():.2f}."
        )


def search() -> None:
    """ABSLOPE's design: n = p = 100, ten effects and 10% gaps."""
    measures = "power", "FDR", "power at 0.5", "FDR at 0.5", "RMSE", "unconverged"
    header("AR, 60 draws", *measures, "largest gap between two converged seeds")
    for rho in (0.0, 0.5, 0.9):
        found, gap = [], 0.0
        for draw in range(60):
            rng, lags = generator("search", rho, draw), np.abs(np.subtract.outer(*[range(100)] * 2))
            X = rng.multivariate_normal(np.zeros(100), rho**lags, 100)
            X, real = (X - X.mean(axis=0)) / X.std(axis=0), rng.permutation(100) < 10
            truth = real * 0.3 * np.sqrt(2 * np.log(100))
            Z, y = np.where(rng.random(X.shape) < 0.1, np.nan, X), X @ truth + rng.normal(size=100)
            fit, other = (SparseEIVRegressor(random_state=seed).fit(Z, y) for seed in (0, 1))
            chances, rates = fit.inclusion_probabilities_, []
            for chosen in (fit.coef_ != 0, chances >= 0.5):
                rates += [chosen[real].mean(), (chosen & ~real).sum() / max(chosen.sum(), 1)]
            found.append([*rates, rmse(fit.coef_, truth), not fit.converged_])
            if fit.converged_ and other.converged_:
                gap = max(gap, float(np.abs(chances - other.inclusion_probabilities_).max()))
        row(rho, *(f"{value:.2f}" for value in (*np.mean(found, axis=0), gap)))
