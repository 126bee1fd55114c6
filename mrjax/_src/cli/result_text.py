"""What `mrjax run`, `sources`, `summarise` and `shrink` print."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core import text_tables
from mrjax._src.core.dates import on_date
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.results import labelled_measures, recorded_measures
from mrjax._src.core.space import describe
from mrjax._src.core.text_tables import columns_of, largest, numbers, shown_years, summed, table

_EVENTS = {
    "births": "Births",
    "entrants": "Entrants",
    "deaths": "Deaths",
    "in_migrants": "Moves",
    "immigrants": "Immigrants",
    "emigrants": "Emigrants",
    "net_migrants": "Net migrants",
    "adjustment": "Adjustment",
}
#: Populations beyond which each gets one row.
_FEW = 4

_SOURCES = {
    "natural_increase": "Natural",
    "aging_in_place": "Aging-in-place",
    "internal_migration": "Internal",
    "international_migration": "International",
}

_SUMMARIES = {
    "population": ("Population", ",.0f"),
    "share": ("Share", ".1%"),
    "growth_rate": ("Growth a year", "+.2%"),
    "mean_age": ("Mean age", ".1f"),
    "median_age": ("Median age", ".1f"),
    "child_dependency": ("Child dep.", ".3f"),
    "old_age_dependency": ("Old-age dep.", ".3f"),
    "dependency": ("Total dep.", ".3f"),
}


def _by_year(result: xr.Dataset) -> str:
    shown = shown_years(result)
    columns = {"Year": list(shown["year"].values)}
    columns["Population"] = numbers(summed(shown["population"], "year"))
    for name, heading in _EVENTS.items():
        if name in shown and np.nansum(abs((totals := summed(shown[name], "year")).values)):
            columns[heading] = numbers(totals)
    note = "\nEvents are over the step that starts in the year." if len(columns) > 2 else ""
    return table(columns) + note


def _by(population: xr.DataArray, dimension: str) -> str:
    ends = summed(population.isel(year=[0, -1]), "year", dimension)
    first, last = ends.transpose("year", dimension).values
    order, note = largest(last)
    columns = {
        dimension.capitalize(): list(ends[dimension].values[order]),
        f"In {int(ends['year'][0])}": numbers(first[order]),
        f"By {int(ends['year'][1])}": numbers(last[order]),
        "Change": numbers(ratio_or_nan(last, first)[order] - 1, "+.1%"),
        "Share": numbers(ratio_or_nan(last, last.sum())[order], ".1%"),
    }
    return table(columns) + note


def _spread(totals: xr.DataArray) -> dict[str, list[str]]:
    """The median and the 95% interval of some draws."""
    low, median, high = totals.quantile([0.025, 0.5, 0.975], "draw")
    return {"Median": numbers(median), "2.5%": numbers(low), "97.5%": numbers(high)}


def _draws(result: xr.Dataset) -> list[str]:
    totals = summed(shown_years(result)["total"], "draw", "year")
    parts = [table({"Year": list(totals["year"].values), **_spread(totals)})]
    if "region" in result["total"].dims:
        last = result["total"].isel(year=-1)
        order = np.argsort(-last.mean("draw").values, kind="stable")
        shown = last.isel(region=order[: text_tables.MOST_ROWS])
        heading = f"Region in {int(last['year'])}"
        parts.append(table({heading: list(shown["region"].values), **_spread(shown)}))
    return parts


def _scenarios(people: xr.DataArray) -> str:
    """Each scenario's last population against the baseline's."""
    shown = slice(2 * text_tables.MOST_ROWS)
    last = summed(people.isel(year=-1, scenario=shown), "scenario", "draw")
    gaps = last - last.isel(scenario=0, drop=True)
    columns = {"Scenario": list(last["scenario"].values)}
    if "draw" in last.dims:
        columns[f"Median in {int(last['year'])}"] = numbers(last.median("draw"))
        columns |= {f"Gap, {name.lower()}": values for name, values in _spread(gaps).items()}
    else:
        columns |= {f"In {int(last['year'])}": numbers(last), "Gap": numbers(gaps, "+,.0f")}
    hidden = people.sizes["scenario"] - last.sizes["scenario"]
    return table(columns) + (f"\nand {hidden:,} more" if hidden else "")


def _measures(result: xr.Dataset) -> list[str]:
    """The baseline's total fertility and life expectancy; once, if they do not change."""
    found = recorded_measures(result)
    if not found.data_vars or not found.sizes["year"]:
        return []
    steady = all(len(np.unique(values)) == 1 for _, values, _ in labelled_measures(found))
    shown = found.isel(year=[0]) if steady else shown_years(found)
    columns = {"Rates from": list(shown["year"].values)}
    return [table(columns | {h: numbers(x, form) for h, x, form in labelled_measures(shown)})]


def overview(name: str, result: xr.Dataset) -> str:
    """The baseline's totals by year and by region, and how the scenarios end."""
    random = "draw" in result.dims
    base = result.isel(scenario=0, missing_dims="ignore")
    cells = base["population_mean" if random else "population"]
    sizes = [f"{size:,} by {d}" for d, size in cells.sizes.items() if d != "year"]
    sizes += [f"{result.sizes['draw']:,} draws"] if random else []
    how = f"{result.attrs['method']} method, {result.attrs['step']}-year steps"
    if date := on_date(result.attrs.get("base_date")):
        how += f", populations{date}"
    parts = [f"{name}: {', '.join([*sizes, how])}"]
    if random:
        parts += _draws(base)
    else:
        states = [d for d in ("region", "birthplace", "status") if d in cells.dims]
        parts += [_by_year(base), *(_by(cells, dimension) for dimension in states)]
    parts += _measures(result)
    if "scenario" in result.dims:
        parts.append(_scenarios(result["total" if random else "population"]))
    return "\n\n".join(parts)


def _largest(data: xr.Dataset, sizes: xr.DataArray) -> tuple[list[str], xr.Dataset, str]:
    """The populations to show: their names, their data by `row`, and a note on any others."""
    order, note = largest(sizes.values)
    sizes = sizes.expand_dims("row")  # which is the only dimension of a whole population
    index = np.unravel_index(order, sizes.shape)
    cells = {d: xr.Variable("row", at) for d, at in zip(sizes.dims, index, strict=True)}
    rows = data.expand_dims("row").isel(cells)
    labels = {str(d): rows[d].values for d in sizes.dims[1:]}
    return [describe({d: x[k] for d, x in labels.items()}) for k in range(len(order))], rows, note


def _source_columns(data: xr.Dataset, name: str, form: str, shown: Sequence[str]) -> dict[str, Any]:
    headings = {s: _SOURCES.get(s, s.replace("_", " ").capitalize()) for s in shown}
    return {heading: numbers(data[name].sel(source=s), form) for s, heading in headings.items()}


def _sources_by_year(name: str, one: xr.Dataset, shown: Sequence[str]) -> str:
    steps = shown_years(one.isel(year=slice(None, -1)))
    columns = {
        "From": list(steps["year"].values),
        "Population": numbers(steps["population"]),
        "Growth": numbers(steps["growth_rate"], "+.2%"),
        **_source_columns(steps, "rate", "+.2%", shown),
        "Migration's share": numbers(steps["migration_share"], ".1%"),
    }
    year, natural = float(one["crossover"]), shown[0] == "natural_increase"
    first = "Natural increase" if natural else "Aging-in-place"
    crossover = f"\n{first} overtakes migration in {year:.1f}." if np.isfinite(year) else ""
    return f"Annual rates for {name}\n{table(columns)}{crossover}"


def sources_text(sources: xr.Dataset) -> str:
    """Each population's change over the whole period by source, and for a few, rates by year."""
    natural, *others = sources["source"].values.tolist()
    shown = [natural, *(s for s in others if abs(sources["change"].sel(source=s)).sum() > 0)]
    names, rows, note = _largest(sources, sources["population"].isel(year=-1, drop=True))
    first, last = sources["year"].values[[0, -1]]
    columns = {
        "Change for": names,
        f"In {first}": numbers(rows["population"].sel(year=first)),
        **_source_columns(rows[["change"]].sum("year"), "change", "+,.0f", shown),
        f"By {last}": numbers(rows["population"].sel(year=last)),
        "Crossover": numbers(rows["crossover"], ".1f"),
    }
    parts = [table(columns) + note]
    if len(names) <= _FEW:
        parts += [_sources_by_year(name, rows.isel(row=k), shown) for k, name in enumerate(names)]
    return "\n\n".join(parts)


def summary_text(summary: xr.Dataset) -> str:
    """A few populations' summaries by year, or many populations' in the first and last year."""
    names, rows, note = _largest(summary, summary["population"].isel(year=-1, drop=True))
    parts, shown = [], shown_years(rows)
    if len(names) <= _FEW:
        for k, name in enumerate(names):
            columns = columns_of(shown.isel(row=k), _SUMMARIES)
            parts.append(f"For {name}\n" + table({"Year": list(shown["year"].values), **columns}))
    else:
        for year in np.unique(summary["year"].values[[0, -1]]):
            columns = columns_of(rows.sel(year=year), _SUMMARIES)
            parts.append(table({f"In {year}": names, **columns}) + note)
    return "\n\n".join(parts)


def bias_text(bias: xr.Dataset) -> str:
    """The bias in total by year, and in the last year by region and status."""
    counts = bias.drop_vars("relative_bias")

    both = bias.attrs["merged"] and bias.attrs["reduced"]
    kind = "Aggregation" if bias.attrs["merged"] else "Decomposition"
    shown = {"full": ("Full", ",.0f"), "shrunk": ("Shrunk", ",.0f")}
    if both:
        shown |= {f"{x.lower()}_bias": (x, "+,.0f") for x in ("Aggregation", "Decomposition")}
    shown["bias"] = ("Bias" if both else f"{kind} bias", "+,.0f")

    def columns(data: xr.Dataset) -> dict[str, list[str]]:
        relative = numbers(ratio_or_nan(data["bias"], data["full"]), "+.2%")
        return columns_of(data, shown) | {"Relative": relative}

    totals = shown_years(counts.map(summed, args=("year",)))
    parts = [table({"Year": list(totals["year"].values), **columns(totals)})]
    last = counts.isel(year=-1, drop=True).map(summed, args=("region", "status"))
    if last["full"].size > 1:
        names, rows, note = _largest(last, last["full"])
        parts.append(table({f"In {int(bias['year'][-1])}": names, **columns(rows)}) + note)
        error = float(abs(last["bias"]).sum() / last["full"].sum())
        parts.append(f"The biases of all of these, without their signs, add up to {error:.2%}.")
    return "\n\n".join(parts)
