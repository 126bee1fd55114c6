"""What a projection assumes, as far as its result records or implies it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import listing
from mrjax._src.core.results import recorded_settings
from mrjax._src.core.settings.history import PastScore, score_columns
from mrjax._src.core.settings.scenarios import AMOUNTS
from mrjax._src.core.text_tables import spaced
from mrjax._src.output.plot.events import event, has_components
from mrjax._src.output.plot.values import added, cells_of, step_of
from mrjax._src.output.reporting.wording import MOST_ROWS, PageTable, number

_RATES = {
    "births": "Births",
    "entrants": "Entrants",
    "deaths": "Deaths",
    "out_migrants": "Moves between regions",
    "immigrants": "Immigrants",
    "emigrants": "Emigrants",
    "net_migrants": "Net migrants",
    "status_exits": "Changes of status",
}

#: The settings of which each entry is put into words, and their headings.
_SECTIONS = {
    "assumptions": "Assumptions",
    "scenarios": "Scenarios",
    "grids": "Grids of scenarios",
    "uncertainty": "Uncertainty",
    "posterior": "Posterior draws of a calibration",
    "forecasts": "Forecasts",
    "schedules": "Model schedules",
    "response": "Response of migration",
    "summaries": "Summaries",
}

_KEYS = {
    "exceeds": "compared with",
    "sd": "yearly standard deviation",
    "base_sd": "standard deviation of the base rates",
    "scale": "multiplied by",
    "off": "switched off",
}

#: The keys that say what is done, and so lead a phrase.
_FIRST = ("based_on", "measure", "sd", "scale", "off", "value", "curve")


def words(node: Any) -> str:
    """Some keys of model.toml as a phrase."""
    if isinstance(node, list):
        nested = any(isinstance(item, Mapping) for item in node)
        return ", then ".join(map(words, node)) if nested else listing(map(words, node), 12)
    if not isinstance(node, Mapping):
        plain = f"{node:,.10g}" if isinstance(node, float) else str(node)
        return ("no", "yes")[node] if isinstance(node, bool) else plain
    if {"horizons", "shared"} <= set(node):
        margins = (
            f"{x:.1%} in {years}" for years, x in zip(node["horizons"], node["shared"], strict=True)
        )
        local = " Each region has an error of its own besides." * ("local" in node)
        return f"four totals in five are within about {listing(margins)} years.{local}"
    if node and all(key.lstrip("-").isdecimal() for key in node):
        return " to ".join(f"{words(node[year])} in {year}" for year in sorted(node, key=int))
    nested = any(isinstance(x, list) and x and isinstance(x[0], Mapping) for x in node.values())
    phrases = [_phrase(key, node[key]) for key in sorted(node, key=lambda key: key not in _FIRST)]
    return ("; " if nested else ", ").join(phrases) or "the defaults"


def _phrase(key: str, value: Any) -> str:
    name = _KEYS.get(key, key.replace("_", " "))
    if key in ("table", "model"):  # a result holds only their hashes
        return f"from another {key} ({str(value)[:8]})"
    if isinstance(value, str) and key in AMOUNTS and len(value) == 64:
        return f"{name} a table ({value[:8]})"
    if key == "measure":
        return value.replace("_", " ")
    return name if value is True else f"{name} {words(value)}"


def levels(result: xr.Dataset) -> PageTable | None:
    """The crude rates of one scenario at round years."""
    if not has_components(result):
        return None
    step, shown = step_of(result), spaced(result.sizes["year"] - 1, 6)

    def rate(counts: xr.DataArray, people: xr.DataArray) -> list[str]:
        total = added(people, "year").values
        rates = 1000 * ratio_or_nan(
            added(counts, "year").values, step * (total[1:] + total[:-1]) / 2
        )
        return [number(x, "z,.1f") for x in rates[shown]]

    cells = cells_of(result)
    rows = {
        label: rate(counts, cells)
        for name, label in _RATES.items()
        if (counts := event(result, name)) is not None and counts.values.any()
    }
    births = event(result, "births")
    if "Births" in rows and births is not None and {"age", "sex"} <= set(cells.dims):
        sexes = set(cells["sex"].values)
        if {15, 50} <= set(cells["age"].values) and sexes == {"female", "male"}:
            women = cells.sel(sex="female", age=slice(15, 49))
            rows["Births per 1,000 women aged 15 to 49"] = rate(births, women)
    columns = {"Per 1,000 people a year": list(rows)}
    for place, year in enumerate(result["year"].values[shown]):
        columns[f"{year} to {year + step}"] = [row[place] for row in rows.values()]
    note = (
        "Each step's events over the mean of its first and last population. These rates move with "
        "the age structure even where the rates by age are constant."
    )
    return PageTable("Fertility, mortality and migration", columns, note) if rows else None


def facts(result: xr.Dataset) -> dict[str, str]:
    """The projection's span, detail and method."""
    years, attrs, step = result["year"].values, result.attrs, step_of(result)
    found = {"Years": f"{years[0]} to {years[-1]}, in {step}-year steps"}
    for name, heading in ("region", "Regions"), ("birthplace", "Birthplaces"):
        if name in result.dims:
            found[heading] = f"{result.sizes[name]:,}"
    if "age" in result.dims:
        ages = result["age"].values
        found["Ages"] = f"{len(ages)} groups, from {ages[0]} to {ages[-1]}+"
    for name, heading in ("sex", "Sexes"), ("status", "Statuses"):
        if name in result.coords:
            found[heading] = listing(np.ravel(result[name].values))
    if "draw" in result.dims:
        found["Draws"] = f"{result.sizes['draw']:,}, from seed {attrs.get('seed')}"
    recorded = {
        "base_date": "Date of each population",
        "method": "Method",
        "open_age": "Open age group",
        "precision": "Precision",
        "mrjax_version": "Version of mrjax",
    }
    return found | {heading: str(attrs[key]) for key, heading in recorded.items() if key in attrs}


def track_record(result: xr.Dataset) -> PageTable | None:
    """How the method that made the model did when it was started in earlier years."""
    if not (scores := recorded_settings(result.attrs).get("history", {}).get("scores")):
        return None
    note = (
        "The method was started in earlier years, from what was known then, and each region's "
        "total was set against the later count. Half of the errors were below the median. They are "
        "those of the method alone, without any scenario, edit or official projection."
    )
    return PageTable(
        "How the method did in the past", score_columns([PastScore(**x) for x in scores]), note
    )


def assumptions(result: xr.Dataset) -> dict[str, Any]:
    """Everything that the page says of how a result was made."""
    keys, sections = recorded_settings(result.attrs), {}
    for key, heading in _SECTIONS.items():
        entries = keys.get(key, {})
        if key == "scenarios":
            run = set(np.ravel(result.coords.get("scenario", [])))
            entries = {name: x for name, x in entries.items() if name in run}
        if entries and (key not in ("uncertainty", "posterior") or "draw" in result.dims):
            sections[heading] = {name: words(x) for name, x in list(entries.items())[:MOST_ROWS]}
    return {
        "facts": facts(result),
        "sections": sections,
        "track_record": track_record(result),
        "notes": keys.get("history", {}).get("notes", []),
        "prepared": json.loads(result.attrs.get("prepared", "[]")),
        "hashes": json.loads(result.attrs.get("input_sha256", "{}")),
        "settings": tomli_w.dumps(keys).splitlines(),
    }
