"""Print the manual's figures on public tables. Name groups as arguments to run only those."""

import sys
import warnings

from threadpoolctl import threadpool_limits

from benchmarks import designs, real_tables

GROUPS = {
    "prediction": real_tables.prediction,
    "seeds": real_tables.seeds,
    "fdr": real_tables.false_discoveries,
    "pbc": real_tables.pbc,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}; choose from {', '.join(GROUPS)}.")
    warnings.simplefilter("ignore")
    designs.one_chain()
    with threadpool_limits(1):
        for name in sys.argv[1:] or GROUPS:
            GROUPS[name]()
