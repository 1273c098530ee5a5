"""Print the table of docs/performance.md. Name groups as arguments to run only those."""

import sys

from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks import estimators, pipeline, solvers
from benchmarks.measure import HEADER

GROUPS = {
    "lasso": solvers.weighted_lasso,
    "caznrls": estimators.one_penalty,
    "max_norm": solvers.max_norm_projection,
    "ncl": solvers.ncl,
    "cv": estimators.self_tuning,
    "wide": estimators.wide,
    "tall": estimators.tall,
    "study": pipeline.study,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}; choose from {', '.join(GROUPS)}.")
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    print(f"{blas['internal_api']} {blas['version']} ({blas.get('architecture')}), one thread\n")
    print(HEADER)
    with threadpool_limits(1):
        for name in sys.argv[1:] or GROUPS:
            GROUPS[name]()
