"""What `mrjax run` prints."""

import numpy as np
import xarray as xr

from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.text_tables import MOST_ROWS, largest, numbers, shown_years, summed, table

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
        shown = last.isel(region=np.argsort(-last.mean("draw").values, kind="stable")[:MOST_ROWS])
        heading = f"Region in {int(last['year'])}"
        parts.append(table({heading: list(shown["region"].values), **_spread(shown)}))
    return parts


def _scenarios(people: xr.DataArray) -> str:
    """Each scenario's last population against the baseline's."""
    last = summed(people.isel(year=-1, scenario=slice(2 * MOST_ROWS)), "scenario", "draw")
    gaps = last - last.isel(scenario=0, drop=True)
    columns = {"Scenario": list(last["scenario"].values)}
    if "draw" in last.dims:
        columns[f"Median in {int(last['year'])}"] = numbers(last.median("draw"))
        columns |= {f"Gap, {name.lower()}": values for name, values in _spread(gaps).items()}
    else:
        columns |= {f"In {int(last['year'])}": numbers(last), "Gap": numbers(gaps, "+,.0f")}
    hidden = people.sizes["scenario"] - last.sizes["scenario"]
    return table(columns) + (f"\nand {hidden:,} more" if hidden else "")


def overview(name: str, result: xr.Dataset) -> str:
    """The baseline's totals by year and by region, and how the scenarios end."""
    random = "draw" in result.dims
    base = result.isel(scenario=0, missing_dims="ignore")
    cells = base["population_mean" if random else "population"]
    sizes = [f"{size:,} by {d}" for d, size in cells.sizes.items() if d != "year"]
    sizes += [f"{result.sizes['draw']:,} draws"] if random else []
    how = f"{result.attrs['method']} method, {result.attrs['step']}-year steps"
    parts = [f"{name}: {', '.join([*sizes, how])}"]
    if random:
        parts += _draws(base)
    else:
        states = [d for d in ("region", "birthplace", "status") if d in cells.dims]
        parts += [_by_year(base), *(_by(cells, dimension) for dimension in states)]
    if "scenario" in result.dims:
        parts.append(_scenarios(result["total" if random else "population"]))
    return "\n\n".join(parts)
