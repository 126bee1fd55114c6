"""What `mrjax sources`, `summarise` and `shrink` print."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.space import describe
from mrjax._src.core.text_tables import largest, numbers, shown_years, summed, table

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


def _largest(data: xr.Dataset, sizes: xr.DataArray) -> tuple[dict[str, xr.Dataset], str]:
    """The populations to show, by name, and a note on any that are not."""
    order, note = largest(sizes.values)
    cells = [dict(zip(sizes.dims, np.unravel_index(k, sizes.shape), strict=True)) for k in order]
    names = [describe({str(d): sizes[d].values[k] for d, k in cell.items()}) for cell in cells]
    return {name: data.isel(cell) for name, cell in zip(names, cells, strict=True)}, note


def _stacked(first: Mapping[str, Sequence[Any]], rows: Sequence[Mapping[str, list[str]]]) -> str:
    return table({**first, **{name: [row[name][0] for row in rows] for name in rows[0]}})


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


def _sources_in_all(one: xr.Dataset, shown: Sequence[str]) -> dict[str, list[str]]:
    first, last = one["year"].values[[0, -1]]
    return {
        f"In {first}": numbers(one["population"][0]),
        **_source_columns(one[["change"]].sum("year"), "change", "+,.0f", shown),
        f"By {last}": numbers(one["population"][-1]),
        "Crossover": numbers(one["crossover"], ".1f"),
    }


def sources_text(sources: xr.Dataset) -> str:
    """Each population's change over the whole period by source, and for a few, rates by year."""
    names = sources["source"].values.tolist()
    shown = names[:1] + [s for s in names[1:] if abs(sources["change"].sel(source=s)).sum() > 0]
    populations, note = _largest(sources, sources["population"].isel(year=-1, drop=True))
    totals = [_sources_in_all(one, shown) for one in populations.values()]
    parts = [_stacked({"Change for": list(populations)}, totals) + note]
    if len(populations) <= _FEW:
        parts += [_sources_by_year(name, one, shown) for name, one in populations.items()]
    return "\n\n".join(parts)


def _summary_columns(data: xr.Dataset) -> dict[str, list[str]]:
    return {head: numbers(data[n], form) for n, (head, form) in _SUMMARIES.items() if n in data}


def summary_text(summary: xr.Dataset) -> str:
    """A few populations' summaries by year, or many populations' in the first and last year."""
    populations, note = _largest(summary, summary["population"].isel(year=-1, drop=True))
    if len(populations) <= _FEW:
        shown = {name: shown_years(one) for name, one in populations.items()}
        return "\n\n".join(
            f"For {name}\n" + table({"Year": list(one["year"].values), **_summary_columns(one)})
            for name, one in shown.items()
        )
    return "\n\n".join(
        _stacked(
            {f"In {year}": list(populations)},
            [_summary_columns(one.sel(year=year)) for one in populations.values()],
        )
        + note
        for year in np.unique(summary["year"].values[[0, -1]])
    )


def bias_text(bias: xr.Dataset) -> str:
    """The bias in total by year, and in the last year by region and status."""
    counts = bias.drop_vars("relative_bias")

    def columns(data: xr.Dataset) -> dict[str, list[str]]:
        both = bias.attrs["merged"] and bias.attrs["reduced"]
        parts = {"Aggregation": "aggregation_bias", "Decomposition": "decomposition_bias"}
        kind = (
            "Bias" if both else f"{'Aggregation' if bias.attrs['merged'] else 'Decomposition'} bias"
        )
        return {
            "Full": numbers(data["full"]),
            "Shrunk": numbers(data["shrunk"]),
            **{heading: numbers(data[name], "+,.0f") for heading, name in parts.items() if both},
            kind: numbers(data["bias"], "+,.0f"),
            "Relative": numbers(ratio_or_nan(data["bias"], data["full"]), "+.2%"),
        }

    totals = shown_years(counts.map(summed, args=("year",)))
    parts = [table({"Year": list(totals["year"].values), **columns(totals)})]
    last = counts.isel(year=-1, drop=True).map(summed, args=("region", "status"))
    if last["full"].size > 1:
        populations, note = _largest(last, last["full"])
        heading = {f"In {int(bias['year'][-1])}": list(populations)}
        parts.append(_stacked(heading, [columns(one) for one in populations.values()]) + note)
        error = float(abs(last["bias"]).sum() / last["full"].sum())
        parts.append(f"The biases of all of these, without their signs, add up to {error:.2%}.")
    return "\n\n".join(parts)
