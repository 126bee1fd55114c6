import itertools

import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax import InputError
from mrjax.rounding import whole_numbers


def near(whole, exact):
    """Whether each is the floor or the ceiling of its exact value."""
    return bool((abs(whole - exact) < 1 - 1e-9).all() and (whole == np.rint(whole)).all())


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_cells_and_margins_go_down_or_up(seed):
    random = np.random.default_rng(seed)
    shape = (2, 2, 9, 40)
    values = random.lognormal(seed - 3, 1.5, shape) * (random.random(shape) < 0.8) - (seed == 5)
    coords = {"year": [1, 2], "sex": ["f", "m"], "age": range(9)}
    exact = xr.DataArray(values, coords | {"region": [f"{n % 4}{n:02}" for n in range(40)]})
    whole = whole_numbers(exact, groups={"a": "0*", "b": "1*", "c": "2*"})
    assert whole.dims == exact.dims
    for kept in ([], ["region"], ["age"], ["sex"], ["sex", "age"], ["sex", "age", "region"]):
        over = [d for d in ("sex", "age", "region") if d not in kept]
        assert near(whole.sum(over), exact.sum(over))
    for group in range(4):
        assert near(*(x[..., group::4].sum(["sex", "age", "region"]) for x in (whole, exact)))
    np.testing.assert_array_equal(whole.values.sum((1, 2, 3)), np.rint(values.sum((1, 2, 3))))
    assert abs(whole - exact).mean() < 1.15 * abs(exact.round() - exact).mean() + 0.04


@pytest.mark.parametrize("seed", range(20))
def test_columns_are_kept_whenever_a_search_of_all_roundings_can(seed):
    random = np.random.default_rng(seed)
    exact = random.random((3, 4)) * (random.random((3, 4)) < 0.5)
    whole = whole_numbers(exact)
    assert near(whole, exact)
    assert near(whole.sum(1), exact.sum(1))
    every = np.array(list(itertools.product(*({0, np.ceil(x)} for x in exact.ravel()))))
    every = every.reshape(-1, 3, 4)
    rivals = every[(every.sum(2) == whole.sum(1)).all(1)]
    assert near(whole.sum(0), exact.sum(0)) == any(near(x.sum(0), exact.sum(0)) for x in rivals)


def test_largest_remainders_go_up_and_whole_or_missing_numbers_stay():
    found = whole_numbers(np.array([1.4, 2.45, 3.3, 7.0, np.nan]))
    np.testing.assert_array_equal(found, [1, 3, 3, 7, np.nan])
    assert whole_numbers(xr.DataArray(2.6)) == 3


@pytest.fixture(scope="module")
def result():
    model = mrjax.load("india-1970", groups={"kind": {"town": ["urban"]}})
    return mrjax.project(model, flows=True)


def test_a_results_accounts_close_exactly(result):
    whole = whole_numbers(result, groups="kind")
    assert mrjax.check_accounts(whole) == 0
    for name in set(result) - {"adjustment"}:
        steps = slice(None, None if name == "population" else -1)
        assert near(whole[name][steps], result[name][steps])
        assert whole[name].attrs == result[name].attrs
    assert abs(whole.adjustment - result.adjustment).max() < 8
    assert whole.adjustment.attrs == result.adjustment.attrs
    assert whole.adjustment[-1].isnull().all()
    assert whole.in_migrants[-1].isnull().all()
    np.testing.assert_array_equal(whole.migrants.sum("destination"), whole.out_migrants.sum("age"))
    xr.testing.assert_identical(whole, whole_numbers(result, groups="kind"))
    xr.testing.assert_identical(whole, whole_numbers(whole))


def test_single_precision_and_summed_results_close_too(result):
    assert mrjax.check_accounts(whole_numbers(result.astype("float32"))) == 0
    assert mrjax.check_accounts(whole_numbers(result.sum("region", skipna=False))) == 0


def test_what_cannot_be_rounded_is_refused(result):
    for given, groups, message in (
        (result.isel(year=[0, 2]), None, "Round the whole result"),
        (result.isel(year=0), None, "One year"),
        (result.rename(population="population_mean"), None, "ensemble"),
        (result, "kinds", "Did you mean 'kind'"),
        (result, {"a": "urban", "b": "u*"}, "'urban' is in both 'a' and 'b'"),
        (np.array([np.inf]), None, "infinite"),
    ):
        with pytest.raises(InputError, match=message):
            whole_numbers(given, groups=groups)
