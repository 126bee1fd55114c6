"""Iterative proportional fitting."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mrjax import InputError
from mrjax.flows import rake


def slow_rake(seed, truth, axes):
    table = seed.copy()
    for _ in range(500):
        for axis in axes:
            sums = table.sum(axis, keepdims=True)
            table *= truth.sum(axis, keepdims=True) / np.where(sums > 0, sums, 1)
    return table


def series(name, **counts):
    return pd.Series(counts, name="count").rename_axis(name)


def test_a_table_of_ones_becomes_the_product_of_its_margins():
    assert_allclose(rake(np.ones((2, 2)), [[60, 40], [70, 30]]), [[42, 18], [28, 12]])
    fitted = rake(None, [series("row", a=60, b=40), series("column", x=70, y=30)])
    assert list(fitted) == ["row", "column", "count"]
    assert_allclose(fitted["count"], [42, 18, 28, 12])


def test_totals_that_differ_are_scaled_only_on_request():
    margins = {"rows": [60, 40], "columns": [70, 31]}
    with pytest.raises(InputError, match=r"rows and columns cannot agree.* 100 and 101"):
        rake(np.ones((2, 2)), margins)
    assert_allclose(rake(np.ones((2, 2)), margins, scale=True).sum(0), [7000 / 101, 3100 / 101])


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_margins_of_a_sparse_seed_match_the_dense_loop(seed):
    random = np.random.default_rng(seed)
    allowed = random.random((4, 5, 3, 2)) < 0.8
    start, truth = (xr.DataArray(random.gamma(2, size=allowed.shape) * allowed) for _ in range(2))
    axes = [(0, 1), (1, 2), (0, 2, 3)]
    margins = [truth.sum([truth.dims[n] for n in axis]) for axis in axes]
    expected = slow_rake(start.values, truth.values, axes)
    assert_allclose(rake(start, margins), expected, rtol=1e-8)
    rows = start.to_dataframe("weight").query("weight > 0")
    assert_allclose(rake(rows, margins)["count"], expected[allowed], rtol=1e-8)


def test_a_seed_is_repeated_along_a_dimension_that_only_margins_have():
    seed = xr.DataArray([1.0, 3.0], {"region": ["a", "b"]})
    fitted = rake(seed, [series("sex", female=8, male=4), 12])
    assert fitted.dims == ("region", "sex")
    assert_allclose(fitted, [[2, 1], [6, 3]])


def test_cells_that_the_margins_force_to_zero_become_zero():
    fitted = rake(np.triu(np.ones((3, 3))), [[5, 7, 2], [5, 3, 6]])
    assert_allclose(fitted, [[5, 0, 0], [0, 3, 4], [0, 0, 2]])


def test_a_block_that_the_margins_empty_leaves_the_other_blocks_raked_alone():
    random = np.random.default_rng(3)
    seed, truth = random.lognormal(0, 2, (2, 40, 40))
    seed[15:, :15] = truth[15:, :15] = truth[:15, 15:] = 0
    expected = slow_rake(seed * (truth > 0), truth, [1, 0])
    assert_allclose(rake(seed, [truth.sum(1), truth.sum(0)]), expected, rtol=1e-7)


def test_overlapping_margins_that_differ_are_named():
    coords = {"sex": ["f", "m"]}
    one = xr.DataArray([[1, 2], [3, 4]], coords | {"age": [0, 5]})
    other = xr.DataArray([[2, 2], [3, 3]], coords | {"region": ["a", "b"]})
    with pytest.raises(InputError, match=r"by age and by region .* 3 and 4 for sex f"):
        rake(None, {"by age": one, "by region": other}, scale=True)


def test_margins_that_agree_in_pairs_but_not_together_are_refused():
    same, crossing = np.eye(2) * 3 + 1, 4 - np.eye(2) * 3
    pairs = zip((same, same, crossing), ("ab", "bc", "ac"), strict=True)
    with pytest.raises(InputError, match="margin 1, margin 2, margin 3 cannot all be met"):
        rake(None, [xr.DataArray(values, dims=list(dims)) for values, dims in pairs])


@pytest.mark.parametrize(
    ("seed", "margins", "message"),
    [
        ([[1, 1], [0, 1]], [[1, 5], [3, 3]], r"cannot all be met.* stays at 3 in place of 1"),
        ([[1, 1], [0, 0]], [[1, 5], [3, 3]], "margin 1, dim_0 1: 5 cannot be met"),
        ([[1, -1], [1, 1]], [[1, 5], [3, 3]], "not a number of zero or more"),
        ([[1, 1], [1, 1]], [[1, 5]], "one margin for each axis"),
        (None, [], "at least one"),
        (None, [pd.Series([1, 2])], "name the index"),
        (None, [pd.DataFrame({"a": [1, 1], "count": 1})], "repeated"),
        (None, [pd.DataFrame({"a": [1], "n": 1})], "value column"),
        (series("a", x=1), [series("a", y=1)], "a y: 1 cannot be met.* Check the labels"),
    ],
)
def test_what_cannot_be_raked_is_refused(seed, margins, message):
    with pytest.raises(InputError, match=message):
        rake(seed, margins)
