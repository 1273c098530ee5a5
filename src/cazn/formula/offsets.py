"""The values of a formula's offset."""

import numpy as np

from cazn.arrays import Floats
from cazn.errors import InputError
from cazn.formula.expressions import Expression, Values
from cazn.measurement.layout import Layout


def offset_values(offset: Expression | None, values: Values, layout: Layout) -> Floats | float:
    if offset is None:
        return 0.0
    with np.errstate(all="ignore"):
        found = np.asarray(offset({j: values[j].astype(float) for j in offset.columns}))
    if (wrong := np.flatnonzero(~np.isfinite(found))).size:
        cells = ((layout.name(j), values[j][wrong[0]]) for j in sorted(offset.columns))
        said = (f"{name!r} is {'missing' if np.isnan(one) else f'{one:g}'}" for name, one in cells)
        raise InputError(f"The offset has no value in {layout.row(wrong[0])}: {', '.join(said)}.")
    return found
