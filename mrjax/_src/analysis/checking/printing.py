"""What `mrjax check` prints."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mrjax._src.analysis.checking.indicators import overall
from mrjax._src.core.text_tables import MOST_ROWS, numbers, table

#: Each indicator's heading and format. Crude rates are shown per thousand.
_SCHEDULES = {
    "population": ("Population", ",.0f"),
    "total_fertility": ("Total fertility", ",.2f"),
    "mean_age_at_childbearing": ("Mothers' age", ".1f"),
    "life_expectancy": ("Life exp.", ",.1f"),
    "gross_migraproduction": ("Migraproduction", ",.2f"),
}
_CRUDE = {
    "birth_rate": "Births",
    "death_rate": "Deaths",
    "in_migration_rate": "Moves in",
    "out_migration_rate": "Moves out",
    "immigration_rate": "Immigrants",
    "emigration_rate": "Emigrants",
    "net_migration_rate": "Net migrants",
}

Columns = dict[str, tuple[np.ndarray, str]]


def _columns(indicators: xr.Dataset) -> tuple[Columns, Columns]:
    """The measures of schedules, and the crude rates, each by region and then overall."""
    parts = [indicators, overall(indicators)] if "region" in indicators.dims else [indicators]

    def values(name: str, **label: str) -> np.ndarray:
        return np.concatenate([np.ravel(part[name].sel(label)) for part in parts])

    measures: Columns = {}
    for name, (heading, form) in _SCHEDULES.items():
        if name in indicators and "sex" in indicators[name].dims:
            for sex in indicators["sex"].values:
                measures[f"{heading} {sex}"] = values(name, sex=sex), form
        elif name in indicators:
            measures[heading] = values(name), form
    crude = {h: (1000 * values(name), "z,.1f") for name, h in _CRUDE.items() if name in indicators}
    return measures, crude


def _ranges(columns: Columns, regions: list[str], title: str) -> str:
    rows = []
    for heading, (values, form) in columns.items():
        if np.isfinite(each := values[:-1]).any():
            ends = [
                f"{each[k]:{form}} ({regions[k]})" for k in (np.nanargmin(each), np.nanargmax(each))
            ]
            if np.isclose(np.nanmin(each), np.nanmax(each)):  # there are no extremes to name
                ends = numbers([np.nanmin(each)] * 2, form)
            middle = numbers(np.nanquantile(each, [0.05, 0.5, 0.95]), form)
            rows.append([heading, *numbers(values[-1], form), ends[0], *middle, ends[1]])
    headings = (title, "All", "Lowest", "5%", "Median", "95%", "Highest")
    return table({heading: [row[k] for row in rows] for k, heading in enumerate(headings)})


def indicators_text(indicators: xr.Dataset) -> str:
    """The indicators by region, or their ranges where there are many regions."""
    regions = [str(region) for region in indicators.indexes.get("region", ())]
    titles = f"Implied for {indicators.attrs['year']}", "Per 1,000 a year"
    return "\n\n".join(
        _ranges(columns, regions, title)
        if len(regions) > 2 * MOST_ROWS
        else table({title: [*regions, "All"]} | {h: numbers(*x) for h, x in columns.items()})
        for title, columns in zip(titles, _columns(indicators), strict=True)
        if columns
    )


def _count(items: Sequence[str], word: str) -> str:
    return f"{len(items) or 'no'} {word}{'s' * (len(items) != 1)}"


def findings_text(
    errors: Sequence[str], implied: xr.Dataset | None, warnings: Sequence[str], unchecked: list[str]
) -> str:
    """The errors, what the model implies, the warnings, and a count of them."""

    def lines(kind: str, messages: Sequence[str]) -> str:
        text = "\n".join(f"{kind}: {x}".replace("\n", "\n    ") for x in messages)
        return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)

    parts = [
        lines("error", errors),
        "" if implied is None else indicators_text(implied),
        lines("warning", warnings),
        lines("not yet checked", unchecked),
        f"{_count(errors, 'error')}, {_count(warnings, 'warning')}.".capitalize(),
    ]
    return "\n\n".join(filter(None, parts))
