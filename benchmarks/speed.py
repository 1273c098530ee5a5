"""Print the figures behind docs/performance.md. Name groups as arguments to run only those."""

import sys
import warnings

from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks import (
    analyses,
    command,
    eigenpairs,
    estimators,
    joint,
    pipeline,
    release,
    sampler,
    solvers,
)
from benchmarks.measure import HEADER
from cazn.machine.parallel import using

GROUPS = {
    "lasso": solvers.weighted_lasso,
    "caznrls": estimators.one_penalty,
    "max_norm": solvers.max_norm_projection,
    "ncl": solvers.ncl,
    "cv": estimators.self_tuning,
    "wide": estimators.wide,
    "tall": estimators.tall,
}
# These print tables of their own, and choose their own threads.
OTHERS = {
    "eigen": eigenpairs.against_lapack,
    "joint": joint.against_imputation,
    "conditioning": joint.conditioning,
    "designs": analyses.designs,
    "report": analyses.report,
    "jags": sampler.against_jags,
    "mixed": sampler.mixed_against_jags,
    "smcfcs": sampler.against_smcfcs,
    "release": release.against_the_release,
    "mice": release.against_mice,
    "levels": release.levels,
    "cohort": release.large_cohort,
    "rows": sampler.scaling,
    "cores": joint.cores,
    "scaling": joint.scaling,
    "reading": command.reading,
    "command": command.commands,
    "first": command.first_use,
    "study": pipeline.study,
    "planning": pipeline.planning,
    "rescoring": pipeline.rescoring,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*GROUPS, *OTHERS}:
        sys.exit(f"Unknown group {', '.join(unknown)}; choose from {', '.join(GROUPS | OTHERS)}.")
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    print(f"{blas['internal_api']} {blas['version']} ({blas.get('architecture')})\n")
    names = sys.argv[1:] or [*GROUPS, *OTHERS]
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if single := [name for name in names if name in GROUPS]:
            print(HEADER)
            with using(1):
                for name in single:
                    GROUPS[name]()
        for name in names:
            OTHERS.get(name, int)()
