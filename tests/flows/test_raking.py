"""Iterative proportional fitting."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mrjax import InputError, whole_numbers
from mrjax.flows import from_totals, rake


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
        (None, [pd.DataFrame({"a": [1, 1], "count": 1})], "repeated in row 2"),
        (None, [pd.DataFrame({"a": [1], "n": 1})], "value column"),
        (series("a", x=1), [series("a", y=1)], "a y: 1 cannot be met.* Check the labels"),
    ],
)
def test_what_cannot_be_raked_is_refused(seed, margins, message):
    with pytest.raises(InputError, match=message):
        rake(seed, margins)


def by_age(counts):
    return pd.Series(counts, name="count").rename_axis("age")


@pytest.mark.parametrize("labels", [(0, 10), ("0-9", "10+"), ("0", "10-19")])
def test_a_margin_may_be_in_wider_age_groups(labels):
    seed = xr.DataArray([[1, 3, 2, 2], [1, 3, 2, 2]], {"region": ["a", "b"], "age": [0, 5, 10, 15]})
    margins = [by_age(dict(zip(labels, (80, 20), strict=True))), series("region", a=75, b=25)]
    fitted = rake(seed, margins)
    assert fitted["age"].values.tolist() == [0, 5, 10, 15]
    assert_allclose(fitted, np.outer([0.75, 0.25], [20, 60, 10, 10]))


def test_margins_whose_age_groups_cut_one_another_are_both_met():
    first, second = by_age({"0-9": 40, "10-19": 60}), by_age({"0-4": 10, "5-14": 70, "15-19": 20})
    fitted = rake(None, [first, second])
    assert list(fitted) == ["age", "count"]
    assert fitted["age"].tolist() == ["0-4", "5-9", "10-14", "15-19"]
    assert_allclose(fitted["count"], [10, 30, 40, 20])


def test_a_seed_in_wider_age_groups_is_split():
    seed = xr.DataArray([[1, 3], [1, 1]], {"age": [0, 10], "sex": ["f", "m"]})
    fitted = rake(seed, [by_age({0: 4, 5: 8, 10: 6, 15: 2})])
    assert fitted["age"].values.tolist() == [0, 5, 10, 15]
    assert_allclose(fitted, [[1, 3], [2, 6], [3, 3], [1, 1]])


def test_an_age_left_out_of_a_margin_in_the_same_groups_is_zero():
    seed = xr.DataArray(np.ones(4), {"age": [0, 5, 10, 15]})
    assert_allclose(rake(seed, [by_age({0: 4, 5: 8, 15: 2})]), [4, 8, 0, 2])


def test_flows_are_raked_to_a_margin_in_wider_age_groups():
    out = xr.DataArray(
        [[10, 20, 6, 4], [5, 5, 5, 5]], {"region": ["a", "b"], "age": [0, 5, 10, 15]}
    )
    margin = pd.DataFrame({"age": [0, 10], "count": [40, 20]})
    flows = from_totals(out, series("region", a=20, b=40), margins=[margin])["migration"]
    assert list(flows) == ["origin", "destination", "age", "count"]
    assert_allclose(flows["count"], out.values.ravel())


@pytest.mark.parametrize(
    ("margins", "scale", "message"),
    [
        ([{0: 1, 5: 2, 10: 3, 15: 4}, {0: 4, 10: 6}], False, "3 and 4 for .* 0; 7 and 6 for .* 10"),
        ([{0: 1, 5: 3}, {0: 4, 5: 4}], True, r"scaled by 0.5\) .* 1 and 2 for age 0; 3 and 2 for"),
        ([{0: 1, 5: 3}, {0: 4, 5: 4}], False, "1 and 4 for age 0; 3 and 4 for age 5"),
    ],
)
def test_totals_that_scaling_cannot_mend_are_named_without_that_advice(margins, scale, message):
    with pytest.raises(InputError, match=message) as refused:
        rake(None, [by_age(margin) for margin in margins], scale=scale)
    assert "scale=True" not in str(refused.value)


def test_scaling_is_advised_where_it_helps():
    with pytest.raises(InputError, match="pass scale=True"):
        rake(None, [by_age({0: 1, 5: 3}), by_age({0: 2, 5: 6})])


def test_age_groups_that_overlap_within_a_margin_are_refused():
    with pytest.raises(InputError, match="margin 2: two age groups hold the age 5"):
        rake(None, [by_age({0: 1, 5: 3}), by_age({"0-9": 2, "5-9": 2})])


def test_a_raked_data_frame_is_rounded_to_its_margins():
    fitted = rake(None, [series("region", a=7, b=3, c=3), series("sex", f=6, m=7)])
    whole = whole_numbers(fitted)
    assert whole[["region", "sex"]].equals(fitted[["region", "sex"]])
    assert (whole["count"] % 1 == 0).all()
    assert (abs(whole["count"] - fitted["count"]) < 1).all()
    assert whole.groupby("region")["count"].sum().tolist() == [7, 3, 3]
    assert whole.groupby("sex")["count"].sum().tolist() == [6, 7]
