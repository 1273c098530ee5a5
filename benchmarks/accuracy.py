"""Print the manual's accuracy tables. Name groups as arguments to run only those."""

import sys
import warnings

from threadpoolctl import threadpool_limits

from benchmarks import coverage, designs, ordinary, outcomes, recovery

GROUPS = {
    "random": recovery.random_covariances,
    "real": recovery.real_covariates,
    "gaps": recovery.patterns_of_gaps,
    "prediction": recovery.prediction,
    "seeds": recovery.seeds,
    "search": recovery.search,
    "ordinary": ordinary.ordinary_tables,
    "intervals": coverage.intervals,
    "forced": coverage.forced_treatment,
    "fdr": coverage.false_discoveries,
    "special": coverage.special_designs,
    "families": outcomes.families,
    "logistic": outcomes.wide_logistic,
    "pbc": outcomes.pbc,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}; choose from {', '.join(GROUPS)}.")
    warnings.simplefilter("ignore")
    designs.one_chain()
    with threadpool_limits(1):
        for name in sys.argv[1:] or GROUPS:
            GROUPS[name]()
