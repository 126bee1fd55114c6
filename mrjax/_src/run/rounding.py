"""Whole numbers of people that keep their totals: a controlled rounding."""

from itertools import count
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Groups, group_of_each, grouped, groupings_of
from mrjax._src.core.results import LONG_NAMES
from mrjax._src.data.flows.raking import read_counts
from mrjax._src.run.accounts import PAIRS, AccountsError, balance, check_accounts

Counts = TypeVar("Counts", xr.Dataset, xr.DataArray, np.ndarray, pd.DataFrame)

#: Dimensions that are never added up. Each of their labels is rounded by itself.
_APART = ("scenario", "draw", "quantile", "year")

#: The order in which dimensions claim their totals; any others follow.
_PRIORITY = ("region", "origin", "pair", "destination", "age", "sex")

#: A number this close to a whole one is that number, but for arithmetic.
_NOISE = 1e-7


def _parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Floors and remainders."""
    floor = np.floor(values + _NOISE)
    rest = values - floor
    return floor, np.where(rest < _NOISE, 0.0, rest)


def _highest(scores: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Mark the `wanted` highest scores in each row, among those above zero."""
    order = np.argsort(-scores, axis=1, kind="stable")
    marks = np.empty(scores.shape, bool)
    np.put_along_axis(marks, order, np.arange(scores.shape[1]) < wanted[:, None], 1)
    return marks & (scores > 0)


def _apportion(values: np.ndarray, total: float, group: np.ndarray | None = None) -> np.ndarray:
    """Round a vector by largest remainders: first the groups' totals, then within each."""
    group = np.zeros(len(values), int) if group is None else group
    totals = _apportion(np.bincount(group, values), total) if group.any() else np.array([total])
    floor, rest = _parts(values)
    order = np.lexsort((-rest, group))
    rank = np.empty(len(values))
    rank[order] = np.arange(len(values)) - np.searchsorted(group[order], group[order])
    return floor + ((rank < (totals - np.bincount(group, floor))[group]) & (rest > 0))


def _trade(up: np.ndarray, rest: np.ndarray, targets: np.ndarray) -> None:
    """Pass ups within rows from columns with too many to those with too few, cheapest first."""
    idle = 0
    for turn in count():
        excess = up.sum(0) - targets
        pairs = min((excess > 0).sum(), (excess < 0).sum())
        if not pairs or idle > 3:
            return
        order = np.argsort(excess, kind="stable")
        givers, takers = order[::-1][:pairs], np.roll(order[:pairs], turn if idle else 0)
        able = up[:, givers] & ~up[:, takers] & (rest[:, takers] > 0)
        merit = np.where(able, 1 + rest[:, takers] - rest[:, givers], 0).T
        wanted = np.minimum(excess[givers], -excess[takers])
        pair, row = np.nonzero(_highest(merit, wanted))
        up[row, givers[pair]], up[row, takers[pair]] = False, True
        idle = 0 if len(row) else idle + 1


def _reroute(up: np.ndarray, rest: np.ndarray, spare: np.ndarray, room: np.ndarray) -> None:
    """Pass as many ups as can be from columns with some to `spare` to those with `room`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    if not ((spare > 0).any() and (room > 0).any()):
        return
    (rows, columns), (row, column) = up.shape, np.nonzero(rest)
    source, sink, each = rows + columns, rows + columns + 1, rows + np.arange(columns)
    ends = np.where(up[row, column], (rows + column, row), (row, rows + column))
    tails = np.concatenate([ends[0], np.full(columns, source), each])
    heads = np.concatenate([ends[1], each, np.full(columns, sink)])
    limits = np.concatenate([np.ones(len(row)), spare.clip(0), room.clip(0)]).astype(np.int32)
    graph = csr_array((limits, (tails, heads)), (sink + 1, sink + 1))
    up[row, column] ^= maximum_flow(graph, source, sink).flow[ends[0], ends[1]] > 0


def _table(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Round a matrix to these totals of its rows, and as nearly as they allow of its columns."""
    floor, rest = _parts(values)
    up, targets = _highest(rest, rows - floor.sum(1)), columns - floor.sum(0)
    _trade(up, rest, targets)
    low, over = _parts(rest.sum(0))
    high = low + (over > 0)
    for above, below in (targets, targets), (high, high), (low, low):
        _reroute(up, rest, up.sum(0) - above, below - up.sum(0))
    return floor + up


def _rounded(values: np.ndarray, total: float, group: np.ndarray | None = None) -> np.ndarray:
    """Round an array to `total`, with the margins of its earlier axes before those of later."""
    if values.ndim < 2:
        return _apportion(values.ravel(), total, group).reshape(values.shape)
    matrix = values.reshape(len(values), -1)
    rows, columns = _apportion(matrix.sum(1), total, group), _rounded(values.sum(0), total)
    return _table(matrix, rows, columns.ravel()).reshape(values.shape)


def _rounded_like(values: np.ndarray, other: np.ndarray, group: np.ndarray | None) -> np.ndarray:
    """Round an array so that its sums along the first axis are exactly those of `other`."""
    matrix, sums = values.reshape(len(values), -1), other.sum(0).ravel()
    whole = _table(matrix.T, sums, _apportion(matrix.sum(1), sums.sum(), group)).T
    # Nothing is left here, unless float32 has already lost whole people from large cells.
    whole[matrix.argmax(0), np.arange(len(sums))] += sums - whole.sum(0)
    return whole.reshape(values.shape)


def _whole(
    array: xr.DataArray,
    groups: np.ndarray | None,
    like: xr.DataArray | None = None,
    across: str | None = None,
) -> xr.DataArray:
    """An array rounded; with `like`, to the same sums `across` a dimension as that has."""
    apart = [d for d in _APART if d in array.dims]
    order = [d for d in dict.fromkeys([across, *_PRIORITY, *array.dims]) if d in array.dims]
    order = [d for d in order if d not in apart]
    first = order[0] if order else None
    group = groups if first in ("region", "origin") else None
    if first == "pair" and "origin" in array.coords:
        group = pd.factorize(array["origin"].values)[0]
    turned = array.transpose(*apart, *order)
    others = None if like is None else like.transpose(*turned.dims).values
    whole = np.array(turned.values, float, order="C")
    if np.isinf(whole).any():
        raise InputError(f"{array.name or 'The array'} has an infinite value. Correct it.")
    for index in np.ndindex(whole.shape[: len(apart)]):
        values, missing = np.nan_to_num(whole[index]), np.isnan(whole[index])
        if others is not None:
            values = _rounded_like(values, np.nan_to_num(others[index]), group)
        elif values.any():
            values = _rounded(values, np.rint(values.sum()), group)
        whole[index] = np.where(missing, np.nan, values + 0.0)
    return turned.copy(data=whole).transpose(*array.dims)


def _check_result(result: xr.Dataset) -> None:
    if "population" not in result:
        raise InputError(
            "There is no population to round: an ensemble has only its statistics. Round one of "
            "them, as in whole_numbers(result.population_mean), or draw `whole_persons`."
        )
    size = memory.arrays(3, sum(x.size for x in result.values()))
    memory.require(size, "Rounding", ["keep less with `by`"])
    if "deaths" not in result:
        return
    remedy = "Round the whole result and select from that, or round one variable."
    if "year" not in result.dims:
        raise InputError(f"One year has no accounts to close. {remedy}")
    try:
        check_accounts(result)
    except AccountsError as error:
        raise InputError(f"{error} {remedy}") from None


def _whole_result(result: xr.Dataset, groups: np.ndarray | None) -> xr.Dataset:
    _check_result(result)
    paired = {into: (out, d) for into, out, d in PAIRS if into in result and out in result}
    names = [name for name in LONG_NAMES if name in result and name not in (*paired, "adjustment")]
    whole = result.assign({name: _whole(result[name], groups) for name in names})
    for into, (out, across) in paired.items():
        if across in result[into].dims:
            whole[into] = _whole(result[into], groups, whole[out], across)
        else:
            whole[into] = result[into].copy(data=whole[out].transpose(*result[into].dims).values)
    if "deaths" in result:
        left = balance(whole.drop_vars("adjustment", errors="ignore")).reindex(year=result["year"])
        attrs = result["adjustment"].attrs if "adjustment" in result else {}
        whole["adjustment"] = (left + 0.0).transpose(*result["deaths"].dims).assign_attrs(attrs)
    return whole.assign_attrs(whole_numbers=1)


def whole_numbers(result: Counts, *, groups: Groups | str | None = None) -> Counts:
    """Round every cell down or up, so that the cells still add up to the rounded totals.

    In each year and scenario the overall total goes to the nearest whole number. The totals of
    groups, and then of their regions, go down or up by largest remainders. So do those by age, sex
    and the other dimensions, wherever the regions' totals allow.

    Args:
        result: A projection, a labelled array, a data frame with a `count`, or a NumPy array whose
            first axis is taken as the regions. A projection's accounts still close, with the
            rounding in `adjustment`.
        groups: Groups of regions whose totals to keep too, as in ``{"Alaska": "02*"}``, or the
            name of a grouping in the `[groups]` of the model that was projected.

    Returns:
        The same, as whole numbers in float64. Missing values stay missing.
    """
    if isinstance(result, pd.DataFrame):
        table = read_counts(result, "whole_numbers")
        whole = read_counts(whole_numbers(table.array(), groups=groups), table.source)
        return result.assign(**{table.value: whole.at(table.frame)})
    if not isinstance(result, xr.Dataset | xr.DataArray | np.ndarray):
        raise InputError(
            "whole_numbers takes a result, a DataArray, a data frame or a NumPy array."
        )
    numbers = None
    if groups is not None:
        if isinstance(result, np.ndarray) or "region" not in result.dims:
            raise InputError("There are no regions to group. Keep `region`, or leave out `groups`.")
        regions = result["region"].values
        names, inside = grouped(regions, groups, groupings_of(result), "groups")
        numbers = 1 + group_of_each(regions, names, inside, "groups")  # those in none make one more
    if isinstance(result, np.ndarray):
        return _whole(xr.DataArray(result), None).values
    if isinstance(result, xr.DataArray):
        return _whole(result, numbers)
    return _whole_result(result, numbers)
