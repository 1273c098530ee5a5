"""The shipped studies' settings as data for an estimator's tests."""

from pathlib import Path

import cazn
from cazn.study.planning.cells import cell_design, cells_of
from cazn.study.planning.config import resolve_config
from cazn.study.planning.layers import read_yaml, with_defaults
from cazn.study.simulate.designs import simulate
from cazn.study.simulate.problems import pose
from examples.fitting import estimator, fit_arguments


def read_config(file):
    return read_yaml(Path(__file__).parents[1] / "config" / file)


def problem_of(file, setting, n=None):
    """Its first cell's first replicate, and the truth."""
    config = resolve_config(with_defaults(read_config(file) | {"settings": [setting]}))
    cell = cells_of(config, setting)[0]
    data = simulate(design := cell_design(config, cell), n or cell.values["sample_sizes"][0], 0)
    return pose(design, data), data.truth


def fitted(file, setting, n=None, **options):
    """With every term in: the model, its intervals and the truth."""
    problem, truth = problem_of(file, setting, n)
    model, (Z, y, given) = estimator(problem, select=False, **options), fit_arguments(problem)
    return model.fit(Z, y, **given), cazn.confidence_intervals(model, Z, y, **given), truth
