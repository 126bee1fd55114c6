"""Results as plain text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

#: Rows beyond which a table shows only a selection.
_MOST_ROWS = 12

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


def numbers(values: Any, form: str = ",.0f") -> list[str]:
    """Formatted numbers, with blanks for those that are missing."""
    return [format(value, form) if np.isfinite(value) else "" for value in np.ravel(values)]


def table(columns: Mapping[str, Sequence[Any]]) -> str:
    """Aligned columns under their headings: the first to the left, the others to the right."""
    cells = [
        ["".join(c if c.isprintable() else "?" for c in str(cell)) for cell in (heading, *column)]
        for heading, column in columns.items()
    ]
    widths = [max(map(len, column)) for column in cells]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in zip(*cells, strict=True)
    )


def summed(array: xr.DataArray, *kept: str) -> xr.DataArray:
    """An array summed over all its dimensions but `kept`."""
    return array.sum([d for d in array.dims if d not in kept], skipna=False, dtype=float)


def shown_years(result: xr.Dataset) -> xr.Dataset:
    """The result at evenly spaced years, with the last."""
    count = result.sizes["year"]
    stride = next(s for s in (1, 2, 5, 10, 20, 50, 100, count) if count <= s * _MOST_ROWS)
    return result.isel(year=sorted({*range(0, count, stride), count - 1}))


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
    order = np.arange(len(last))
    if hidden := max(len(last) - _MOST_ROWS, 0):
        order = np.argsort(-last, kind="stable")[:_MOST_ROWS]
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            dimension.capitalize(): list(ends[dimension].values[order]),
            f"In {int(ends['year'][0])}": numbers(first[order]),
            f"By {int(ends['year'][1])}": numbers(last[order]),
            "Change": numbers((last / first - 1)[order], "+.1%"),
            "Share": numbers((last / last.sum())[order], ".1%"),
        }
    return table(columns) + (f"\nand {hidden:,} smaller" if hidden else "")


def summary(name: str, result: xr.Dataset) -> str:
    """A projection's totals by year, and its first and last year by region."""
    population = result["population"]
    sizes = [f"{size:,} by {d}" for d, size in population.sizes.items() if d != "year"]
    how = f"{result.attrs['method']} method, {result.attrs['step']}-year steps"
    parts = [f"{name}: {', '.join([*sizes, how])}", _by_year(result)]
    parts += [
        _by(population, d) for d in ("region", "birthplace", "status") if d in population.dims
    ]
    return "\n\n".join(parts)
