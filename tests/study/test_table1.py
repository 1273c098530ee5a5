from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cazn.study.fit.fitting import fit_each, ready_solver
from cazn.study.fit.stored import from_row
from cazn.study.render import tables
from cazn.study.score.metrics import score
from cazn.study.simulate.designs import simulate

PUBLISHED = pd.read_csv(Path(tables.__file__).with_name("table1_published.csv"))


@pytest.mark.parametrize(
    "row", list(PUBLISHED.itertuples()), ids=lambda row: f"{row.setting}-{row.solver}"
)
def test_table_1_comes_out_within_four_standard_errors(row, plan):
    count = 15 if row.solver == "cocolasso" else 100
    study = plan(settings=[row.setting], solvers=[row.solver])
    spec = study.tasks[study.fits(row.setting)[0]["path"]].spec
    sets = [(replicate, simulate(spec["design"], 100, replicate)) for replicate in range(count)]
    found = [from_row(one, 250) for one in fit_each(ready_solver(spec), spec, sets, {})]
    assert all(fit.converged for fit in found)
    fits = pd.DataFrame(score(fit.coef, sets[0][1].truth) for fit in found)
    for metric in ("rmse", "nc", "nic"):
        error = fits[metric].std() * np.sqrt(1 / count + 1 / 100)
        assert abs(fits[metric].mean() - getattr(row, metric)) <= 4 * error
