"""What matters most to a summary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.gradients.derivatives import ELASTICITY
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.space import describe


def _ranked(result: xr.Dataset) -> tuple[str, dict[str, xr.DataArray]]:
    """What a result is ranked by, and that for each input."""
    if "difference" in result.attrs:
        return "contribution", {str(name): array for name, array in result.items()}
    arrays = {
        str(name).removesuffix(ELASTICITY): array
        for name, array in result.items()
        if str(name).endswith(ELASTICITY)
    }
    if not arrays:
        raise InputError("rank takes the result of sensitivity or of decompose. Give one of those.")
    return "elasticity", arrays


def _summed(array: xr.DataArray, by: Sequence[str]) -> xr.DataArray:
    """The sum over all but the dimensions `by`. For a flow, a region is both of its ends."""
    ends = {"origin", "destination"} if "region" in by else {"origin", "destination"} & set(by)
    kept = {*by, *ends, *(["pair"] if ends else [])}
    array = array.sum([d for d in array.dims if d not in kept], min_count=1)
    if "pair" in array.dims and len(ends) == 1:
        return array.groupby(ends.pop()).sum(min_count=1)
    return array


def _largest(name: str, array: xr.DataArray, top: int) -> list[tuple[str, str, float]]:
    sizes = np.nan_to_num(abs(array.values)).ravel()
    places = np.argpartition(-sizes, min(top, len(sizes)) - 1)[:top]
    rows = []
    for place in np.sort(places[sizes[places] > 0]):
        cell = array[np.unravel_index(place, array.shape)]
        labels = {str(key): label.item() for key, label in cell.coords.items()}
        rows.append((name, describe(labels) if labels else "all", float(cell)))
    return rows


def rank(result: xr.Dataset, by: Sequence[str] | None = None, top: int = 20) -> pd.DataFrame:
    """The inputs with the largest elasticities, or the largest contributions to a difference.

    Args:
        result: From `sensitivity` or `decompose`.
        by: The dimensions to tell apart; the others are summed over. By default each cell stands
            alone, and with an empty list each whole table.
        top: How many to list.
    """
    if top < 1:
        raise InputError(f"top is {top}. Choose 1 or more.")
    measure, arrays = _ranked(result)
    by = [by] if isinstance(by, str) else by
    for dimension in by or ():
        if dimension not in result.coords:
            remedy = suggest(dimension, map(str, result.coords))
            raise InputError(f"by: the result has no {dimension!r}. {remedy}")
    rows = [
        row
        for name, array in arrays.items()
        for row in _largest(name, array if by is None else _summed(array, by), top)
    ]
    rows.sort(key=lambda row: -abs(row[2]))
    return pd.DataFrame(rows[:top], columns=["input", "where", measure])
