from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cazn.study.simulate.designs import PUBLISHED_DRAW, simulate
from cazn.study.simulate.records import Record, write_record

DESIGN = {
    "name": "any", "seed": 0, "beta": "fixed", "p": 6, "sparsity": 3, "noise_sd": 0.5,
    "distribution": "normal", "correlation": {"kind": "independent"}, "off_support_sd": 1,
    "error": {"kind": "missing", "level": 0.3},
}  # fmt: skip
LAGS = np.abs(np.subtract.outer(range(6), range(6)))


@pytest.mark.parametrize(
    ("changes", "mean", "covariance"),
    [
        ({"distribution": "uniform"}, 0.5, np.eye(6) / 12),
        ({"distribution": "exponential"}, 1, np.eye(6)),
        ({"distribution": "laplace"}, 0, np.eye(6)),
        ({"distribution": "student_t"}, 0, np.eye(6)),
        ({"correlation": {"kind": "ar", "rho": 0.8}}, 0, 0.8**LAGS),
        ({"correlation": {"kind": "compound", "rho": 0.5}}, 0, np.where(LAGS, 0.5, 1)),
    ],
)
def test_designs_have_their_moments(changes, mean, covariance):
    data = simulate(DESIGN | changes, 100_000, 0)
    assert_allclose(data.X.mean(axis=0), mean, atol=0.02)
    assert_allclose(np.cov(data.X.T), covariance, atol=0.04)
    assert (data.y - data.X @ data.truth).std() == pytest.approx(0.5, abs=0.01)
    assert np.isnan(data.Z).sum() == 180_000


def test_a_factor_design_has_that_many_large_eigenvalues():
    X = simulate(
        DESIGN | {"p": 40, "correlation": {"kind": "factor", "rho": 0.5, "factors": 3}}, 9000, 0
    ).X
    assert (np.linalg.eigvalsh(np.cov(X.T)) > 1).sum() == 3
    assert_allclose(X.var(axis=0), 1, atol=0.08)


def test_beta_is_the_published_draw_unless_redrawn():
    fixed = simulate(DESIGN, 20, 0).truth
    assert sorted(fixed[fixed != 0]) == sorted(PUBLISHED_DRAW[:3])
    assert_array_equal(simulate(DESIGN, 30, 5).truth, fixed)
    first, second = (simulate(DESIGN | {"beta": "redrawn"}, 20, r).truth for r in (0, 1))
    assert set(first) != set(second)


def test_a_record_notices_other_data(tmp_path):
    write_record(path := tmp_path / "0-1.0123456789ab.npz", DESIGN, 20, range(2))
    assert [replicate for replicate, _ in Record(path).sets()] == [0, 1]
    stored = dict(np.load(path))
    np.savez(path, **stored | {"fingerprint": stored["fingerprint"] + 1e-6})
    with pytest.raises(ValueError, match="no longer matches"):
        Record(path).data(0)


def test_a_record_of_the_first_release_is_still_drawn_bit_for_bit():
    (file,) = (Path(__file__).parents[1] / "stored/results_1").glob("stored/data/*/*/*.npz")
    assert_array_equal([data.y for _, data in Record(file).sets()], np.load(file)["y"])


@pytest.mark.parametrize(("effects", "values"), [("equal", {2}), ("signed", {-2, 2})])
def test_equal_effects_lie_at_random_places_on_columns_of_unit_norm(effects, values):
    design = DESIGN | {"effects": effects, "effect_scale": 2, "unit_norm": True, "beta": "redrawn"}
    sets = [simulate(design, 20, replicate) for replicate in range(20)]
    truths = np.array([data.truth for data in sets])
    assert set(truths[truths != 0]) == values and truths.any(axis=0).all()
    assert_array_equal(np.count_nonzero(truths, axis=1), 3)
    assert_allclose(np.linalg.norm(sets[0].X, axis=0), 1)
