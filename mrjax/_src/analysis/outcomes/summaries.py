"""Shares, mean and median age, dependency ratios and growth rates of a result."""

import numpy as np
import xarray as xr

from mrjax._src.analysis.outcomes.subtotals import Subtotals, age_range, as_result, spans
from mrjax._src.core.ages import WORKING_AGES
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.groups import Groups, Labels
from mrjax._src.core.results import described
from mrjax._src.model.model import Model

_MEANINGS = {
    "population": ("population", "people"),
    "share": ("share of all the chosen people", "1"),
    "growth_rate": ("continuous growth rate from this year to the next", "1/year"),
    "age_share": ("share of the population in the age group", "1"),
    "mean_age": ("mean age", "years"),
    "median_age": ("median age; missing if it lies in the open age group", "years"),
    "child_dependency": ("people below working age, per person of working age", "1"),
    "old_age_dependency": ("people above working age, per person of working age", "1"),
    "dependency": ("people below or above working age, per person of working age", "1"),
}


def _width(result: xr.Dataset) -> int:
    widths = set(np.diff(result["age"].values).tolist())
    if "step" in result.attrs:
        widths.add(result.attrs["step"])
    if len(widths) != 1:
        raise InputError("The result lacks some of its age groups. Choose them with `age` instead.")
    return int(widths.pop())


def _median(shares: xr.DataArray, width: int, last: int) -> xr.DataArray:
    """The age below which half are, with people spread evenly within each group."""
    below = shares.cumsum("age", skipna=False) - shares
    reached = below + shares >= 0.5
    middle = reached & (reached.cumsum("age") == 1) & (shares["age"] < last)
    ages = shares["age"] + width * ratio_or_nan(0.5 - below, shares)
    return ages.where(middle).sum("age", min_count=1)


def _dependency(people: xr.DataArray, working: tuple[int, int] | None) -> dict[str, xr.DataArray]:
    ages, (low, high) = people["age"].values, working or (WORKING_AGES.start, WORKING_AGES.stop)
    if not (low in ages and high in ages and low < high):
        if working is not None:
            raise InputError(
                f"Working ages from {low} to below {high} do not fit the age groups. "
                "Give two ages at which groups start, the lower first."
            )
        if ages[0] < low and ages[-1] >= high:
            warn(
                f"No age groups start at both {low} and {high}, so there are no dependency "
                "ratios. Choose working ages at which groups start.",
                code="no-dependency-ratio",
            )
        return {}
    young, old = people["age"] < low, people["age"] >= high
    workers = people.isel(age=~young & ~old).sum("age", skipna=False)
    ratios = {"old_age_dependency": ratio_or_nan(people.isel(age=old).sum("age"), workers)}
    if ages[0] == 0:
        ratios["child_dependency"] = ratio_or_nan(people.isel(age=young).sum("age"), workers)
        ratios["dependency"] = ratios["child_dependency"] + ratios["old_age_dependency"]
    return ratios


def _by_age(
    people: xr.DataArray, result: xr.Dataset, open_mean: float | None
) -> dict[str, xr.DataArray]:
    width, last = _width(result), int(result["age"][-1])
    if open_mean is not None and not last <= open_mean < np.inf:
        raise InputError(f"Those aged {last}+ cannot be {open_mean:g} on average. Raise it.")
    shares = ratio_or_nan(people, people.sum("age", skipna=False))
    middles = people["age"] + width / 2
    if open_mean is not None:
        middles = middles.where(people["age"] < last, open_mean)
    return {
        "age_share": shares,
        "mean_age": (shares * middles).sum("age", skipna=False),
        "median_age": _median(shares, width, last),
    }


def summarise(
    source: Model | xr.Dataset,
    *,
    by: Labels = None,
    groups: Groups | str | None = None,
    age: str | int | None = None,
    region: Labels = None,
    status: Labels = None,
    birthplace: Labels = None,
    sex: Labels = None,
    until: int | None = None,
    working_ages: tuple[int, int] | None = None,
    open_mean_age: float | None = None,
) -> xr.Dataset:
    """Describe a projected population, year by year.

    Args:
        source: A result, or a model to project.
        by: The dimensions to keep, among them ``"nativity"``; by default region and status.
        groups: Groups of regions to report in their place, or the name of a grouping.
        age: Only these ages, as in ``"15-64"`` or ``"65+"``. There are then no dependency ratios.
        region: Only these regions or groups, and likewise `status`, `birthplace` and `sex`.
        until: The last year.
        working_ages: The first working age and the first age after them; by default (15, 65).
        open_mean_age: The mean age of the open group; by default half a step above its start.

    Returns:
        `population`, `share` and `growth_rate`; with age also `age_share`, `mean_age`,
        `median_age` and those dependency ratios that the ages allow.
    """
    result = as_result(source, components=False, until=until)
    chosen = {"region": region, "status": status, "birthplace": birthplace, "sex": sex}
    population, aged = result["population"], "age" in result["population"].dims
    if (working_ages and (age is not None or not aged)) or (open_mean_age and not aged):
        raise InputError("There are no such ages to apply this to. Keep all ages, or leave it out.")
    population = population.isel(age=age_range(result, age), missing_dims="ignore")
    people = Subtotals(result, by, groups, **chosen).add(population)
    everyone = Subtotals(result, [], None, **chosen).add(population)
    totals, everyone = (x.sum("age", skipna=False) if aged else x for x in (people, everyone))
    growth = ratio_or_nan(totals.shift(year=-1), totals)
    arrays = {
        "population": totals,
        "share": ratio_or_nan(totals, everyone),
        "growth_rate": xr.apply_ufunc(np.log, growth.where(growth > 0)) / spans(totals),
    }
    if aged:
        arrays |= _by_age(people, result, open_mean_age)
        arrays |= _dependency(people, working_ages) if age is None else {}
    return described(arrays, _MEANINGS).assign_attrs(result.attrs)
