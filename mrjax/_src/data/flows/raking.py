"""Raking of any table to any of its margins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, starmap
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.schema import VALUES
from mrjax._src.data.flows.age_groups import in_common_ages, without_wider_ages
from mrjax._src.data.flows.proportional import disagreement, fit, require_agreement
from mrjax._src.data.flows.tables import Tidy, distinct
from mrjax._src.data.tables.table import as_floats


def _rows(array: xr.DataArray) -> pd.DataFrame:
    """An array's cells in order, with NaN as zero."""
    value = array.name if array.name in VALUES else "count"
    if not array.ndim:
        return pd.DataFrame({value: [array.item()]})
    return array.fillna(0).reset_coords(drop=True).to_dataframe(value).reset_index()


def read_counts(given: Any, source: str) -> Tidy:
    """A table whose dimensions may have any names."""
    if isinstance(given, Real | xr.DataArray):
        given = _rows(xr.DataArray(given))
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name if given.name in VALUES else "count")
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"{source} is a {type(given).__name__}. Give a data frame, a series or a DataArray."
        )
    named = [name for name in given.index.names if name is not None and name not in given]
    frame = given.reset_index(named).reset_index(drop=True)
    values = [name for name in frame if name in VALUES]
    if len(values) != 1 or "exposure" in frame:
        raise InputError(
            f"{source} needs exactly one value column, named count or weight, and no exposure. "
            f"Its columns are {listing(frame)}."
        )
    table = Tidy(frame, values[0], source).holding(as_floats(frame[values[0]]))
    if (bad := ~(np.isfinite(table.values) & (table.values >= 0))).any():
        table.fail(
            f"the {table.value} is negative, or not a number of zero or more. Correct it.", bad
        )
    if (blank := frame[table.keys].isna().any(axis=1)).any():
        table.fail("a label is blank. Fill it in.", blank)
    if not table.keys and len(frame) > 1:
        table.fail("the rows have no labels. Add a column of them, or name the index.")
    if table.keys and (again := frame.duplicated(table.keys)).any():
        row = np.argmax(again) + 1
        table.fail(f"labels are repeated in row {row}. Keep one, or add the two together.", again)
    return table


def _positional(seed: Any, margins: Mapping[str, Any], scale: bool) -> np.ndarray:
    """Rake a bare array to one margin for each of its axes."""
    array = xr.DataArray(np.asarray(seed, float))
    if [np.shape(margin) for margin in margins.values()] != [(size,) for size in array.shape]:
        raise InputError(
            f"An array of the shape {array.shape} takes one margin for each axis, of that axis's "
            "length. For other margins, give DataArrays or data frames."
        )
    labelled = {
        name: xr.DataArray(np.asarray(margin, float), dims=[dimension])
        for (name, margin), dimension in zip(margins.items(), array.dims, strict=True)
    }
    return rake(array, labelled, scale=scale).to_numpy()


def _agreeing(margins: list[Tidy], scale: bool) -> list[Tidy]:
    """The margins, scaled to the first one's grand total if that is asked for, if they agree."""
    scaled = []
    for margin in margins:
        factor = float(ratio(margins[0].values.sum(), margin.values.sum()))
        named = margin.source + f" (scaled by {factor:.6g})" * (factor != 1)
        scaled.append(replace(margin.holding(margin.values * factor), source=named))
    if any(starmap(disagreement, combinations(scaled, 2))):
        require_agreement(scaled if scale else margins, "Correct one; scaling cannot mend this.")
    elif not scale:
        require_agreement(margins, "Correct one, or pass scale=True to scale them to the first.")
    return scaled if scale else margins


def rake(seed: Any, margins: Sequence[Any] | Mapping[str, Any], *, scale: bool = False) -> Any:
    """Scale a table until it has the given margins, by iterative proportional fitting.

    The result keeps the seed's odds ratios and its zeros. Margins that cannot all be met raise
    an `InputError` that names them.

    Args:
        seed: A data frame with a `count` or a `weight`, in which a row left out stays zero; a
            `DataArray`; or None for ones. It is repeated along dimensions that only margins have.
            A bare array takes one bare margin for each axis.
        margins: Totals by any of the dimensions, in a list or under names for the messages. A
            total left out is zero. Ages may be in other groups than the seed's, as ``"5-14"`` or by
            their lower bounds; the result has the narrowest groups that all the bounds make.
        scale: Whether to scale each margin to the first one's grand total.

    Returns:
        Counts, as an array if the seed is one and otherwise as a data frame.
    """
    if not isinstance(margins, Mapping | list | tuple) or not margins:
        raise InputError("rake takes its margins in a list or a dictionary. Give at least one.")
    if not isinstance(margins, Mapping):
        margins = {f"margin {n + 1}": margin for n, margin in enumerate(margins)}
    if isinstance(seed, np.ndarray | list | tuple):
        return _positional(seed, margins, scale)
    totals = [read_counts(margin, str(name)) for name, margin in margins.items()]
    given = read_counts(1.0 if seed is None else seed, "the seed")
    start, totals = in_common_ages(given, totals)
    totals = _agreeing(totals, scale)
    added = {k: distinct(totals, k) for each in totals for k in each.keys if k not in start.keys}
    start = start.crossed(added)
    frame = without_wider_ages(start.holding(fit(start, totals), "count").frame)
    if not isinstance(seed, xr.DataArray):
        return frame
    fitted = Tidy(frame, "count", start.source)
    added = {key: distinct([fitted], key) for key in fitted.keys if key not in seed.dims}
    if "age" in seed.dims and set(ages := distinct([fitted], "age")) != set(seed["age"].values):
        seed = seed.reindex(age=ages)
    like = seed.expand_dims(added, list(range(seed.ndim, seed.ndim + len(added))))
    return like.copy(data=fitted.at(_rows(like)).reshape(like.shape)).rename("count")
