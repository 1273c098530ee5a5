from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cazn.study.fit.fitting import fit_block
from cazn.study.render import tables
from cazn.study.simulate.designs import simulate

PUBLISHED = pd.read_csv(Path(tables.__file__).with_name("table1_published.csv"))


@pytest.mark.parametrize(
    "row", list(PUBLISHED.itertuples()), ids=lambda row: f"{row.setting}-{row.solver}"
)
def test_table_1_comes_out_within_four_standard_errors(row, plan):
    count = 15 if row.solver == "cocolasso" else 100
    study = plan(settings=[row.setting], solvers=[row.solver])
    spec = study.tasks[study.fits[0]["path"]].spec
    sets = ((replicate, simulate(spec["design"], 100, replicate)) for replicate in range(count))
    fits = pd.DataFrame(fit_block(spec, sets, {})["rows"])
    assert fits["converged"].all()
    for metric in ("rmse", "nc", "nic"):
        error = fits[metric].std() * np.sqrt(1 / count + 1 / 100)
        assert abs(fits[metric].mean() - getattr(row, metric)) <= 4 * error
