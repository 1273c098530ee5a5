"""Terms that are always in, though the others fix them."""

import numpy as np

from cazn.arrays import Floats
from cazn.errors import list_names
from cazn.joint.data import Data
from cazn.joint.terms.term import design_of
from cazn.machine.pieces import pieces, summed


def aliased_terms(gram: Floats, names: list[str]) -> tuple[str, ...]:
    """A warning, from the Gram matrix of the scaled columns."""
    if len(gram) < 2:
        return ()
    sizes, vectors = np.linalg.eigh(gram)
    involved = np.flatnonzero((np.abs(vectors[:, sizes < 1e-12 * sizes[-1]]) > 1e-3).any(axis=1))
    if not involved.size:
        return ()
    return (
        f"The terms {list_names([names[j] for j in involved])} are collinear, so only the prior "
        "tells their effects apart. Leave one out.",
    )


def aliased_as_read(data: Data) -> tuple[str, ...]:
    """The same from the readings, over the rows that have all of those terms."""
    terms, n = [data.all_terms[t] for t in data.always], len(data.Z)
    if len(names := [name for term in terms for name in term.names]) < 2:
        return ()
    columns = sorted(set().union(*(term.columns for term in terms)))
    origin = design_of(terms, {j: data.summary.mean[[data.place[j]]] for j in columns})
    origin = np.nan_to_num(origin, posinf=0.0, neginf=0.0) * data.center

    def task(rows: slice) -> Floats:
        cells = data.Z[rows][:, columns].astype(float)
        design = design_of(terms, dict(zip(columns, cells.T, strict=True))) - origin
        whole = np.isfinite(design).all(axis=0) & ~np.isnan(cells).any(axis=1)
        design = np.vstack([np.ones(whole.sum()), design[:, whole]])
        return design @ design.T

    products = summed(task, pieces(n, len(names)))
    count, sums, gram = products[0, 0], products[0, 1:], products[1:, 1:]
    if count < min(n, 5 * len(names)):  # a few rows can be collinear by chance
        return ()
    squares, gram = np.diag(gram), gram - data.center * np.outer(sums, sums) / count
    varies = np.flatnonzero(np.diag(gram) > 1e-9 * squares)
    sd = np.sqrt(np.diag(gram)[varies])
    return aliased_terms(
        gram[np.ix_(varies, varies)] / np.outer(sd, sd), [names[j] for j in varies]
    )
