"""Choose the people of a result whom an analysis is about, and add them up."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mrjax.analysis.groupings import Groups
from mrjax.errors import InputError, listing, suggest
from mrjax.model import Model
from mrjax.projection import project
from mrjax.tables.labels import parse_age
from mrjax.tables.schema import DIMENSIONS

#: A dimension made of birthplace and region: born where one lives, or elsewhere.
NATIVITY = "nativity"

Labels = Sequence[str] | str | None


def as_result(source: Model | xr.Dataset, components: bool) -> xr.Dataset:
    """A result as it is, or a model's projection."""
    if isinstance(source, Model):
        return project(source, components=components)
    if not isinstance(source, xr.Dataset) or "population" not in source:
        raise InputError(
            "This is neither a model nor a result with a `population`. "
            "Give what mrjax.load returns, or mrjax.project without draws."
        )
    if "year" not in source["population"].dims:
        raise InputError("The result has no dimension `year`. Select years as a list.")
    return source


def members(wanted: Any, labels: np.ndarray, dimension: str) -> np.ndarray:
    """Which of `labels` are among those wanted: one label or several."""
    texts = np.array([str(label) for label in labels])
    chosen = np.zeros(len(texts), bool)
    several = np.iterable(wanted) and not isinstance(wanted, str)
    for word in map(str, wanted if several else [wanted]):
        found = texts == word
        if not found.any() and word.endswith("*"):
            found = np.char.startswith(texts, word[:-1])
        if not found.any():
            raise InputError(f"There is no {dimension} {word!r}. {suggest(word, texts.tolist())}")
        chosen |= found
    if not chosen.any():
        raise InputError(f"A list of {dimension} labels is empty. Name at least one.")
    return chosen


def age_range(result: xr.Dataset, band: str | int | None) -> slice:
    """The positions of the age groups that make up a band like ``15-64`` or ``65+``."""
    if band is None:
        return slice(0, result.sizes.get("age", 1))
    if "age" not in result.dims:
        raise InputError(f"The result has no age, so {band!r} cannot be chosen. Leave it out.")
    try:
        wanted = parse_age(str(band))
    except ValueError as error:
        raise InputError(f"{band!r} {error}") from None
    ages = result["age"].values.tolist()
    ends = [wanted.low, *([wanted.low + wanted.width] if wanted.width else [])]
    if not set(ends) <= set(ages):
        raise InputError(
            f"The ages {band} cut through an age group, or lie outside them. The groups start at "
            f"{listing(ages, 4)}, the last being {ages[-1]}+. Choose whole groups."
        )
    low = ages.index(wanted.low)
    return slice(
        low, len(ages) if wanted.open else ages.index(ends[1]) if wanted.width else low + 1
    )


def _groups_of(result: xr.Dataset, groups: Groups | str) -> Groups:
    if isinstance(groups, Mapping):
        return groups
    named = json.loads(result.attrs.get("settings", "{}")).get("groups", {})
    if groups not in named:
        remedy = suggest(groups, named) if named else "Add it under [groups], or list the groups."
        raise InputError(f"The model has no grouping {groups!r}. {remedy}")
    return named[groups]


class Selection:
    """Adds up arrays of a result over some labels, keeping the dimensions `by`, and age."""

    def __init__(
        self,
        result: xr.Dataset,
        by: Labels,
        groups: Groups | str | None,
        chosen: Mapping[str, Labels],
    ) -> None:
        present = [d for d in DIMENSIONS if d != "age" and d in result["population"].dims]
        self.by = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
        if by is None:
            self.by = [d for d in ("region", "status") if d in present]
        known = [*present, *([NATIVITY] if {"region", "birthplace"} <= set(present) else [])]
        wanted = {name: labels for name, labels in chosen.items() if labels is not None}
        for name in [*self.by, *wanted, *([] if groups is None else ["region"])]:
            if name not in known:
                remedy = suggest(name, known) if known else "Leave it out."
                raise InputError(f"The result cannot be divided by {name!r}. {remedy}")
        self.masks = {d: members(labels, result[d].values, d) for d, labels in wanted.items()}
        self.summed = [d for d in present if d not in self.by]
        self.nativity = _nativity(result) if NATIVITY in self.by else None
        self.groups = None if groups is None else _membership(result, _groups_of(result, groups))
        if groups is not None and "region" not in self.by:
            raise InputError("Groups of regions need `by` to include region. Add it.")

    def add(self, array: xr.DataArray) -> xr.DataArray:
        """The chosen people or events of one variable."""
        array = array.isel(self.masks)
        if self.nativity is not None:
            array = array * self.nativity.isel(self.masks, missing_dims="ignore")
        array = array.sum(self.summed, skipna=False, dtype=float).astype(float)
        if self.groups is not None:
            groups = self.groups.isel(self.masks, missing_dims="ignore")
            array = xr.dot(array, groups, dim="region").rename(group="region")
        return array.transpose(..., *self.by)


def _nativity(result: xr.Dataset) -> xr.DataArray:
    if not np.isin(result["region"], result["birthplace"]).all():
        raise InputError(
            "Nativity compares birthplace with region, but these birthplaces are not the "
            "regions. Divide by birthplace instead."
        )
    native = result["birthplace"] == result["region"]
    return xr.concat([native, ~native], NATIVITY).assign_coords({NATIVITY: ["native", "alien"]})


def _membership(result: xr.Dataset, groups: Groups) -> xr.DataArray:
    regions = result["region"].values
    if not groups:
        raise InputError("There are no groups. Name at least one, with its regions.")
    masks = [members(labels, regions, "region") for labels in groups.values()]
    return xr.DataArray(np.array(masks, float), {"group": list(groups), "region": regions})


def described(arrays: Mapping[str, xr.DataArray], meanings: Mapping[str, Any]) -> xr.Dataset:
    """A dataset whose variables have the long names and units in `meanings`."""
    dataset = xr.Dataset(arrays)
    for name in arrays:
        dataset[name].attrs = dict(zip(("long_name", "units"), meanings[name], strict=True))
    return dataset


def over(top: xr.DataArray, bottom: xr.DataArray) -> xr.DataArray:
    """A ratio, missing where there is nothing to divide by."""
    return top / bottom.where(bottom != 0)


def spans(array: xr.DataArray) -> xr.DataArray:
    """The years from each year to the next, missing for the last."""
    return array["year"].astype(float).shift(year=-1) - array["year"]
