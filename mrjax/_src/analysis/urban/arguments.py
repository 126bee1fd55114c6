"""Turn what users give the simple models into checked, labelled arrays."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.arguments import check_choice, years_between
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.space import describe

#: A number, a list or series with one for each place, or a labelled array.
Values = Any

#: `Values` that may also change with time: by a dimension `year`, or as a dictionary by year.
Path = Any


def refuse(marked: xr.DataArray, name: str, problem: str) -> None:
    """Refuse the first marked entry of an argument, if there is one."""
    if marked.values.any():
        index = np.unravel_index(np.argmax(marked.values), marked.shape)
        labels = {str(d): marked[d].values[i] for d, i in zip(marked.dims, index, strict=True)}
        raise InputError(f"{name}{f', {describe(labels)}' if labels else ''}: {problem}")


def _labelled(given: Values, name: str, along: str) -> xr.DataArray:
    if isinstance(given, Mapping):
        parts = aligned(**{f"{name}, {along} {key}": value for key, value in given.items()})
        return xr.concat(xr.broadcast(*parts), pd.Index(list(given), name=along))
    if isinstance(given, pd.Series):
        named = all(given.index.names)
        return (given if named else given.rename_axis(along)).to_xarray()
    if isinstance(given, xr.DataArray):
        return given
    return xr.DataArray(given, dims=[along][: np.ndim(given)])


def array(given: Values, name: str, along: str = "place") -> xr.DataArray:
    """An argument as finite numbers; a list or a dictionary runs along the dimension `along`."""
    try:
        values = _labelled(given, name, along)
        values = values.copy(deep=False, data=values.values.astype(float))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"{name} cannot be read as numbers. Give a number, a list, a pandas Series or an "
            "xarray DataArray."
        ) from None
    if set(values.coords) - set(values.dims):
        values = values.reset_coords(drop=True)
    if not (finite := np.isfinite(values.values)).all():
        refuse(values.copy(data=~finite), name, "the value is missing or infinite. Give a number.")
    for dimension, labels in values.indexes.items():
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            raise InputError(f"{name} has the {dimension} {twice} twice. Keep one.")
    values.name, values.attrs = None, {}  # these describe the argument, and not the result
    for variable in values.coords.variables.values():
        variable.attrs = {}
    return values


def by_year(given: Path, name: str) -> xr.DataArray:
    """An argument that may change with time, with its years in order."""
    unnamed = isinstance(given, pd.Series) and given.index.names == [None]
    if unnamed and pd.api.types.is_numeric_dtype(given.index):
        raise InputError(f"{name}: name the series' index, as in .rename_axis('year').")
    values = array(given, name, "year" if isinstance(given, Mapping) else "place")
    if "year" not in values.dims:
        return values
    years = values["year"].values
    if "year" not in values.coords or years.dtype.kind not in "iuf" or (years % 1).any():
        raise InputError(f"{name}: its years must be whole numbers, as in {{1975: 0.026}}.")
    return values.assign_coords(year=years.astype(np.int64)).sortby("year")


def series(given: Path, name: str) -> xr.DataArray:
    """Numbers of people by year."""
    values = by_year(given, name)
    if "year" not in values.dims:
        raise InputError(f"{name} has no years. Give it by year, as in {{1970: 548, 1980: 675}}.")
    not_negative(**{name: values})
    return values


def aligned(**named: Values) -> list[xr.DataArray]:
    """Arguments whose shared dimensions, years apart, have the same labels in the same order."""
    first: dict[Any, tuple[str, xr.DataArray]] = {}
    arrays = []
    for name, given in named.items():
        values = array(given, name)
        for dimension in (d for d in values.dims if d != "year"):
            other, model = first.setdefault(dimension, (name, values))
            labelled = dimension in values.coords and dimension in model.coords
            if labelled and values.indexes[dimension].equals(model.indexes[dimension]):
                continue
            odd = set(values[dimension].values.tolist()) ^ set(model[dimension].values.tolist())
            if (labelled and odd) or values.sizes[dimension] != model.sizes[dimension]:
                which = f" ({listing(sorted(map(str, odd)))})" if labelled else ""
                raise InputError(
                    f"{name} and {other} differ in their {dimension} labels{which}. "
                    "Give both for the same ones."
                )
            if labelled:
                values = values.sel({dimension: model[dimension].values})
            elif dimension in values.coords:
                first[dimension] = name, values
        arrays.append(values)
    return arrays


def timeless(**named: Values) -> list[xr.DataArray]:
    """Aligned arguments that hold for one moment, or for all time."""
    arrays = aligned(**named)
    for name, values in zip(named, arrays, strict=True):
        if "year" in values.dims:
            raise InputError(f"{name} cannot change by year. Select one, as in .sel(year=1970).")
    return arrays


def _rule(breaks: Callable[[xr.DataArray], xr.DataArray], problem: str) -> Callable[..., None]:
    """A check of the arguments that are passed to it by name."""

    def check(**named: xr.DataArray) -> None:
        for name, values in named.items():
            refuse(breaks(values), name, problem)

    return check


not_negative = _rule(lambda x: x < 0, "the value is negative. Correct it.")
positive = _rule(lambda x: x <= 0, "the value must be above zero. Correct it.")
proportion = _rule(lambda x: (x < 0) | (x > 1), "give a share from 0 to 1, not a percentage.")
annual = _rule(lambda x: abs(x) >= 1, "give the rate per person and year, as 0.02 for 2%.")


def years(start: int, until: int, step: int = 1) -> xr.DataArray:
    """The years of a projection."""
    if any(x != int(x) for x in (start, until, step)) or step < 1:
        raise InputError("start, until and step must be whole years, and step at least 1.")
    labels = years_between(start, until, step)
    return xr.DataArray(labels, {"year": labels})


def read(path: xr.DataArray, when: xr.DataArray, steps: bool = False) -> xr.DataArray:
    """A path at some times: held outside its years, and linear or held between them."""
    if "year" not in path.dims:
        return path + 0 * when
    listed, path = path["year"].values, path.drop_vars("year").rename(year="point")
    position = np.interp(when, listed, np.arange(len(listed)))
    low = when.copy(data=np.floor(position).astype(int))
    if steps:
        return path.isel(point=low)
    weight = when.copy(data=position) - low
    high = path.isel(point=np.minimum(low + 1, len(listed) - 1))
    return (1 - weight) * path.isel(point=low) + weight * high


class Yearly(NamedTuple):
    """A rate that is linear within each year: its value as the year starts, and its change."""

    level: xr.DataArray
    change: xr.DataArray

    @staticmethod
    def of(path: xr.DataArray, when: xr.DataArray, between: str) -> "Yearly":
        check_choice("between", between, "linear", "steps")
        steps = between == "steps"
        level = read(path, when, steps)
        return Yearly(level, 0 * level if steps else read(path, when + 1) - level)

    def at(self, part: Any) -> xr.DataArray:
        """The rate when a part of the year has gone."""
        return self.level + self.change * part

    def integral(self, part: Any = 0) -> xr.DataArray:
        """The rate's integral from the first year's start to that part of each year."""
        return before(self.at(0.5)) + self.at(part / 2) * part


def before(yearly: xr.DataArray) -> xr.DataArray:
    """For each year, the sum over the years before it."""
    return yearly.shift(year=1, fill_value=0).cumsum("year")


def split(urban: xr.DataArray, rural: xr.DataArray, **more: xr.DataArray) -> xr.Dataset:
    """What every urban and rural projection returns."""
    total = urban + rural
    share = ratio_or_nan(urban, total)
    parts = {"urban": urban, "rural": rural, "total": total, "urban_share": share, **more}
    whole = dict(zip(parts, xr.broadcast(*parts.values()), strict=True))
    return xr.Dataset(whole).transpose("year", ...)
