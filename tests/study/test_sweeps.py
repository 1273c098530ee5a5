import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cazn.errors import InputError
from cazn.study.planning.products import Products
from cazn.study.simulate.designs import simulate


def lag(rho=0.5, **changes):
    setting = {"p": 8, "sample_sizes": [40], "correlation": {"kind": "ar", "rho": rho}}
    return {"lag": setting | {"error": {"kind": "additive", "level": 0.3}} | changes}


def each(*values):
    return {"each": list(values)}


def test_cells_share_the_truth_and_their_random_numbers(own):
    error = {"kind": "additive", "level": each(0.2, 0.4)}
    made = own(setting_definitions=lag(each(0, 0.6), error=error), beta="redrawn")
    cells = [one.cell.swept for one in made.series["lag"]]
    assert cells == [{"correlation.rho": r, "error.level": e} for r in (0, 0.6) for e in (0.2, 0.4)]
    first, *_, last = (simulate(one.simulate.spec["design"], 40, 1) for one in made.series["lag"])
    assert_array_equal(first.truth, last.truth)
    assert_array_equal(first.X[:, 0], last.X[:, 0])
    assert_allclose(2 * (first.Z - first.X), last.Z - last.X, atol=1e-12)
    assert_allclose(first.y - first.X @ first.truth, last.y - last.X @ last.truth, atol=1e-12)


def test_adding_a_value_adds_only_its_jobs_even_to_a_setting_that_was_not_swept(own, tmp_path):
    def files(rho, radius):
        options = {"solvers": ["ncl"], "solver_options": {"ncl": {"radius": radius}}}
        paths = {
            path for path in own(setting_definitions=lag(rho), **options).tasks if "/n40/" in path
        }
        for path in paths:
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).touch()
        return paths

    plain, two, more = files(0.5, 1), files(each(0, 0.5), 1), files(each(0.9, 0, 0.5), each(2, 1))
    assert plain < two < more
    assert [len(one) for one in (plain, two, more)] == [2, 4, 9]


def test_a_grid_past_the_limit_is_refused_before_it_is_made(own):
    huge = lag(
        each(*np.linspace(0, 0.9, 1000).tolist()), noise_sd=each(*range(1000)), p=each(9, 10)
    )
    with pytest.raises(InputError, match="4,000,000 jobs, and the limit is 20,000"):
        own(setting_definitions=huge)
    with pytest.raises(InputError, match="4 jobs, and the limit is 3"):
        own(setting_definitions=lag(each(0, 0.5)), max_jobs=3)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"setting_definitions": lag(each(0.2, 1.5))}, r"lag\.correlation\.rho: 1.5 is greater"),
        ({"setting_definitions": lag(each())}, "a sweep is written"),
        ({"setting_definitions": lag({"each": 0.5})}, "a sweep is written"),
        ({"setting_definitions": lag(each(0, 0.0))}, "lists a value twice"),
        ({"setting_definitions": lag(each(each(0.1)))}, "inside another"),
        ({"setting_definitions": lag(label=each("a", "b"))}, "changes no data"),
        ({"setting_definitions": lag(sparsity=each(2, 9))}, "more coefficients than p = 8"),
        ({"setting_definitions": lag(family=each("gaussian", "cox"))}, "cannot fit the family cox"),
        ({"seed": each(1, 2)}, "seed: `each` sweeps a value of a setting"),
        ({"solver_options": {"caznrls": {"a": each(3, 1)}}}, "caznrls: a must be"),
        ({"replicates": {"mcse": 0.1}}, "'ceiling' is a required"),
        ({"replicates": {"mcse": 0.1, "ceiling": 9, "of": "rsme"}}, "Did you mean 'rmse'"),
    ],
)
def test_a_wrong_sweep_or_rule_is_named(config, message, own):
    with pytest.raises(InputError, match=message):
        own(**{"setting_definitions": lag()} | config)


def test_sizes_and_clashing_names_get_columns_of_their_own(own):
    made = own(setting_definitions=lag(sample_sizes=each(30, 60), coefficients=each([1], [1, 2])))
    assert [(one.n, one.cell.swept) for one in made.series["lag"][1:3]] == [
        (60, {"setting.coefficients": [1]}),
        (30, {"setting.coefficients": [1, 2]}),
    ]
    assert [one["name"] for one in Products(made).figures] == ["sweep_lag", "nested_loop", "zip"]
