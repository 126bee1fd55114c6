"""Choose the people of a result whom an analysis is about, and add them up."""

import numpy as np
import xarray as xr

from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Groups, Labels, chosen_in, grouped, groupings_of
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.model.model import Model
from mrjax._src.run.projection import project

#: A dimension made of birthplace and region: born where one lives, or elsewhere.
NATIVITY = "nativity"


def as_result(source: Model | xr.Dataset, components: bool, until: int | None = None) -> xr.Dataset:
    """A result, or a model's projection, up to the year `until`."""
    if isinstance(source, Model):
        return project(source, until=until, components=components)
    if not isinstance(source, xr.Dataset) or "population" not in source:
        raise InputError(
            "This is neither a model nor a result with a `population`. "
            "Give what mrjax.load returns, or mrjax.project without draws."
        )
    if "year" not in source["population"].dims:
        raise InputError("The result has no dimension `year`. Select years as a list.")
    if until is not None and until not in source["year"].values:
        raise InputError(f"The result has no year {until}. Choose one of its years for `until`.")
    return source if until is None else source.sel(year=slice(None, until))


def age_range(result: xr.Dataset, band: str | int | None) -> slice:
    """The positions of the age groups that make up a band like ``15-64`` or ``65+``."""
    if band is None:
        return slice(0, result.sizes.get("age", 1))
    if "age" not in result.dims:
        raise InputError(f"The result has no age, so {band!r} cannot be chosen. Leave it out.")
    chosen = np.flatnonzero(chosen_in(result, "age", str(band)))
    return slice(int(chosen[0]), int(chosen[-1]) + 1)


class Subtotals:
    """Adds up arrays of a result over some labels, keeping the dimensions `by`, and age."""

    def __init__(
        self, result: xr.Dataset, by: Labels, groups: Groups | str | None, **chosen: Labels
    ) -> None:
        present = [d for d in DIMENSIONS if d != "age" and d in result["population"].dims]
        by = [d for d in ("region", "status") if d in present] if by is None else by
        self.by = list(dict.fromkeys(map(str, [by] if isinstance(by, str | int) else by)))
        known = [*present, *([NATIVITY] if {"region", "birthplace"} <= set(present) else [])]
        wanted = {name: labels for name, labels in chosen.items() if labels is not None}
        named = [*self.by, *wanted, *([] if groups is None else ["region"])]
        check_known(named, known, "The result cannot be divided by")
        self.masks = {d: chosen_in(result, d, labels) for d, labels in wanted.items()}
        self.summed = [d for d in present if d not in self.by]
        self.nativity = _nativity(result) if NATIVITY in self.by else None
        self.groups = None if groups is None else _membership(result, groups)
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


def _membership(result: xr.Dataset, groups: Groups | str) -> xr.DataArray:
    regions = result["region"].values
    names, matrix = grouped(regions, groups, groupings_of(result), "groups")
    if not names:
        raise InputError("There are no groups. Name at least one, with its regions.")
    return xr.DataArray(matrix, {"group": names, "region": regions})


def spans(array: xr.DataArray) -> xr.DataArray:
    """The years from each year to the next, missing for the last."""
    return array["year"].astype(float).shift(year=-1) - array["year"]
