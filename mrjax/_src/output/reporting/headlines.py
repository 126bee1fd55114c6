"""The headline figures of one scenario, and the tables behind them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from mrjax._src.analysis.outcomes.summaries import summarise
from mrjax._src.core.ages import WORKING_AGES
from mrjax._src.core.arguments import interval_ends
from mrjax._src.core.conventions import units_of
from mrjax._src.core.dates import on_date
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.groups import chosen_in, groupings_of
from mrjax._src.core.text_tables import spaced
from mrjax._src.output.plot.events import changes, has_components
from mrjax._src.output.plot.style import compact
from mrjax._src.output.plot.values import (
    added,
    cells_of,
    growth,
    name_of,
    quantiles,
    regions_of,
    series,
    summary_names,
)
from mrjax._src.output.reporting.wording import MISSING, PageTable, number, people, percent, rounded

#: The central interval that tables and headlines give.
LEVEL = 0.8
RANGE = f"{LEVEL:.0%} of draws"

OLD = WORKING_AGES.stop


class Headline(NamedTuple):
    """A figure, with what it is and a line that puts it in context."""

    label: str
    value: str
    context: str


def median(values: xr.DataArray) -> np.ndarray:
    """The median of the draws, or the values themselves."""
    return quantiles(values, 0.5)[0]


def intervals(values: xr.DataArray, form: Callable[[float], str] = people) -> list[str]:
    """The central interval of the draws for each value, in words."""
    low, high = quantiles(values, *interval_ends(LEVEL)[LEVEL]).reshape(2, -1)
    return [f"{form(a)} to {form(b)}" if a < b else MISSING for a, b in zip(low, high, strict=True)]


def old_share(result: xr.Dataset, *kept: str) -> xr.DataArray | None:
    """The per cent aged 65 and over, if the age groups tell."""
    cells = cells_of(result)
    if not {"age", *kept} <= set(cells.dims) or OLD not in cells["age"].values[1:]:
        return None
    cells = added(cells, *kept, "year", "age")
    return ratio_or_nan(100 * cells.sel(age=slice(OLD, None)).sum("age"), cells.sum("age"))


def _median_ages(result: xr.Dataset) -> np.ndarray:
    cells = added(cells_of(result).isel(year=[0, -1]), "year", "age")
    ages = xr.Dataset({"population": cells}, attrs=result.attrs)
    return summarise(ages, age=f"{int(cells['age'][0])}+")["median_age"].values


def headlines(result: xr.Dataset) -> Iterator[Headline]:
    """The few figures that the page starts with."""
    total, (start, end) = series(result, "population", {}), result["year"].values[[0, -1]]
    (first, last), change = median(total)[[0, -1]], float(median(growth(total)))
    contexts = [f"from {rounded(first)} in {start}"]
    contexts += [
        f"{number(100 * ((1 + change / 100) ** (1 / (end - start)) - 1), '+z.2f')}% a year"
    ]
    if "draw" in total.dims:
        contexts[0] += f"; {RANGE}: {intervals(total.isel(year=-1), lambda x: compact(x, 3))[0]}"
        contexts[1] += f"; {RANGE}: {intervals(growth(total), lambda x: percent(x, '+'))[0]}"
    yield Headline(f"Population in {end}", rounded(last), contexts[0])
    if np.isfinite(change):
        yield Headline(f"Change since {start}", percent(change, "+"), contexts[1])
    if "age" in cells_of(result).dims and np.isfinite(ages := _median_ages(result)).all():
        yield Headline(f"Median age in {end}", f"{ages[1]:.1f}", f"from {ages[0]:.1f} in {start}")
    if (old := old_share(result)) is not None:
        then, now = map(percent, old.values[[0, -1]])
        yield Headline(f"Aged {OLD}+ in {end}", now, f"from {then} in {start}")
    if len(regions_of(result)) > 1:
        paths = median(series(result.isel(year=[0, -1]), "population", {}, "region"))
        grow, shrink = (int((s * np.diff(paths)[:, 0] > 1e-6 * paths[:, 0]).sum()) for s in (1, -1))
        shrinking = f"{shrink:,} shrink" if shrink > 1 else ("none shrinks", "one shrinks")[shrink]
        yield Headline("Regions that grow", f"{grow:,} of {len(paths):,}", shrinking)


def by_year(result: xr.Dataset) -> PageTable:
    """The population, and its yearly change, at round years."""
    total = series(result, "population", {})
    shown = spaced(total.sizes["year"])
    columns = {"Year": [str(year) for year in total["year"].values[shown]]}
    columns["Population"] = list(map(people, median(total)[shown]))
    if "draw" in total.dims:
        columns[RANGE] = intervals(total.isel(year=shown))
    title = f"Population{on_date(result.attrs.get('base_date'))} by year"
    if not has_components(result):
        return PageTable(title, columns)
    for part, values in changes(result, {}).items():
        columns[part] = [*(people(x, "+") for x in over_periods(values.values, shown)), ""]
    note = "Changes are people a year, from the row's year to the next row's."
    return PageTable(title, columns, note)


def over_periods(by_step: np.ndarray, years: list[int]) -> np.ndarray:
    """Yearly changes averaged over the steps between the years at some positions."""
    return np.add.reduceat(by_step, years[:-1], axis=-1) / np.diff(years)


def _first_and_last(heading: str, labels: list[str], paths: xr.DataArray) -> PageTable:
    start, end = paths["year"].values[[0, -1]]
    first, last = median(paths)[:, [0, -1]].T
    columns = {heading: labels, str(start): [*map(people, first)], str(end): [*map(people, last)]}
    if "draw" in paths.dims:
        columns[RANGE] = intervals(paths.isel(year=-1))
    columns["Change"] = [percent(x, "+") for x in median(growth(paths))]
    return PageTable(f"Population by {heading.lower()}", columns)


def breakdowns(result: xr.Dataset) -> Iterator[PageTable]:
    """The first and last population by status, birthplace and each grouping of regions."""
    result = result.isel(year=[0, -1])
    cells = cells_of(result)
    for dimension in (d for d in ("status", "birthplace") if d in cells.dims):
        paths = added(cells, dimension, "year")
        if paths.sizes[dimension] > 12:
            paths = paths.isel({dimension: np.argsort(-paths.values[:, -1], kind="stable")})
        table = _first_and_last(dimension.capitalize(), list(paths[dimension].values), paths)
        yield table._replace(note="Means of the draws." * ("draw" in result.dims))
    if regions_of(result):
        regions = series(result, "population", {}, "region")
        plain = xr.Dataset(coords={"region": result["region"]})
        for name, groups in groupings_of(result).items():
            try:
                sums = [regions.isel(region=chosen_in(plain, "region", x)) for x in groups.values()]
            except InputError as error:
                warn(f"The report leaves out the grouping {name!r}. {error}", code="left-out")
                continue
            if sums:
                paths = xr.concat([x.sum("region") for x in sums], "group")
                paths = paths.transpose(..., "group", "year")
                yield _first_and_last(name.capitalize(), list(groups), paths)


def summaries(result: xr.Dataset) -> Iterator[PageTable]:
    """Each entry of `[summaries]` in the first and last year, and its chances of exceeding."""
    start, end = result["year"].values[[0, -1]]
    for name in summary_names(result):
        paths = result[name].isel(year=[0, -1])
        by = next((str(d) for d in paths.dims if d not in ("draw", "year")), None)
        form = people if units_of(paths) == "people" else lambda x: number(x, ".3f")
        first, last = median(paths.transpose(..., "year")).reshape(-1, 2).T
        columns = {"Summary": [name]} if by is None else {by.capitalize(): [*paths[by].values]}
        columns |= {str(start): [*map(form, first)], str(end): [*map(form, last)]}
        if "draw" in paths.dims:
            columns[RANGE] = intervals(paths.isel(year=-1), form)
        if (chances := result.get(f"{name}_exceedance")) is not None:
            for chance in chances.isel(year=-1).transpose(f"{name}_threshold", ...):
                heading = f"Draws above {float(chance[f'{name}_threshold']):,.10g} in {end}"
                columns[heading] = [percent(100 * x) for x in np.ravel(chance)]
        yield PageTable(f"{name_of(result, name)[0]} ({paths.attrs.get('long_name')})", columns)


def by_scenario(result: xr.Dataset, chosen: str) -> PageTable:
    """Each scenario's last population, and its gap from the chosen one within each draw."""
    last = series(result.isel(year=[-1]), "population", {}, "scenario").isel(year=0)
    base = last.sel(scenario=chosen, drop=True)
    gaps, end = last - base, int(last["year"])
    columns = {"Scenario": list(last["scenario"].values), str(end): [*map(people, median(last))]}
    if "draw" in last.dims:
        columns[RANGE] = intervals(last)
    columns["Difference"] = [people(x, "+") for x in median(gaps)]
    if "draw" in last.dims:
        columns[f"{RANGE}, difference"] = intervals(gaps, lambda x: people(x, "+"))
    columns["In per cent"] = [percent(x, "+") for x in median(ratio_or_nan(100 * gaps, base))]
    note = f"Differences are from {chosen}"
    note += ", taken within each draw." if "draw" in last.dims else "."
    return PageTable(f"Population in {end} by scenario", columns, note)
