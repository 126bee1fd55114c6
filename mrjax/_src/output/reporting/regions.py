"""The table of regions, and the numbers from which the page draws any one of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mrjax._src.core.arguments import interval_ends
from mrjax._src.core.text_tables import spaced
from mrjax._src.output.plot import style
from mrjax._src.output.plot.ages import SIDES
from mrjax._src.output.plot.events import PARTS, changes, has_components
from mrjax._src.output.plot.paths import LEVELS, prominent
from mrjax._src.output.plot.values import added, cells_of, growth, past, quantiles, series, step_of
from mrjax._src.output.reporting.headlines import (
    OLD,
    RANGE,
    intervals,
    median,
    old_share,
    over_periods,
)
from mrjax._src.output.reporting.wording import people, percent

#: Beyond this many numbers, about 4 MB, regions are drawn at fewer years and in wider age groups.
MOST_NUMBERS = 800_000

#: The most years, and the width of the age groups, in the order in which they are tried.
_DETAIL = ((10**6, 1), (27, 5), (12, 5), (7, 5))

_DASHES = {"-": "", "--": "7 4", "-.": "10 3 2 3", ":": "2 3"}


class Column(NamedTuple):
    """A column of the table: its text, each row's rank (-1 if blank), and if phones hide it."""

    heading: str
    cells: list[str]
    ranks: list[int] | None
    minor: bool = False


def _column(heading: str, values: Any, form: Callable[[float], str], minor: bool = False) -> Column:
    ranks = np.where(np.isfinite(values), np.unique(values, return_inverse=True)[1], -1)
    return Column(heading, [form(x) for x in values], ranks.tolist(), minor)


def columns(result: xr.Dataset) -> list[Column]:
    """One scenario's figures for each region."""
    outer = result.isel(year=[0, -1])
    paths, (start, end) = series(outer, "population", {}, "region"), outer["year"].values
    first, last = median(paths).T
    found = [_column(str(start), first, people, True), _column(str(end), last, people)]
    if "draw" in paths.dims:
        found.append(Column(RANGE, intervals(paths.isel(year=-1)), None, True))
    found.append(_column("Change", last - first, lambda x: people(x, "+"), True))
    found.append(_column("In per cent", median(growth(paths)), lambda x: percent(x, "+")))
    if (old := old_share(outer, "region")) is not None:
        found.append(_column(f"Aged {OLD}+ in {end}", old.values[:, -1], percent, True))
    return found


def _short(values: np.ndarray) -> list[Any]:
    """Nested lists of numbers with few digits: whole from 100, and below that to three figures."""
    whole = np.rint(values).astype(np.int64)
    short, small = whole.astype(object), (abs(values) < 100) & (values != whole)
    short[small] = [float(f"{x:.3g}") for x in values[small].tolist()]
    return short.tolist()


def _pyramids(cells: xr.DataArray, step: int, width: int) -> dict[str, Any]:
    """The first and last year's people, in age groups as near to `width` as the step allows."""
    merged, ages = max(width // step, 1), cells["age"].values
    starts = sorted({*range(0, len(ages), merged), len(ages) - 1})  # the open group stays apart
    sexes = sorted(cells["sex"].values, reverse=True) if "sex" in cells.dims else [None]
    values = [cells.sel({"sex": sex} if sex else {}).values for sex in sexes]
    return {
        "edges": [*ages[starts].tolist(), int(ages[-1]) + merged * step],
        "sides": [
            {
                "label": (sex or "").capitalize(),
                "sign": SIDES[sex][0],
                "colour": SIDES[sex][1],
                "values": np.add.reduceat(people, starts, axis=-1),
            }
            for sex, people in zip(sexes, values, strict=True)
        ],
    }


def _scenarios(whole: xr.Dataset) -> list[dict[str, Any]]:
    paths = series(whole, "population", {}, "scenario", "region")
    named = prominent(median(paths.isel(year=-1).sum("region")), len(style.LINES))
    return [
        {
            "label": style.printable(paths["scenario"].values[place]),
            "colour": look["color"],
            "dash": _DASHES[look["linestyle"]],
            "values": median(paths.isel(scenario=place)),
        }
        for place, look in zip(named, style.LINES, strict=False)
    ]


def _in_full(result: xr.Dataset, whole: xr.Dataset) -> dict[str, list[dict[str, Any]]]:
    """Each series by region and year."""
    paths = series(result, "population", {}, "region")
    found: dict[str, list[dict[str, Any]]] = {"path": [{"values": median(paths)}]}
    if "draw" in paths.dims:
        found["bands"] = [
            {"label": f"{x:.0%} of draws", "values": quantiles(paths, *ends).swapaxes(0, 1)}
            for x, ends in interval_ends(LEVELS).items()
        ]
    if whole.sizes.get("scenario", 1) > 1:
        found["scenarios"] = _scenarios(whole)
    if has_components(result) and "region" in cells_of(result).dims:
        found["parts"] = [
            {"label": part, "colour": PARTS[part][0], "values": values.values}
            for part, values in changes(result, {}, "region").items()
        ]
    return found


def charts(result: xr.Dataset, whole: xr.Dataset) -> dict[str, Any]:
    """What the page's script draws from; `result` is the chosen scenario of `whole`."""
    full, cells, step = _in_full(result, whole), cells_of(result), step_of(result)
    aged = {"region", "age"} <= set(cells.dims)
    cells = added(cells.isel(year=[0, -1]), "sex", "region", "year", "age")
    for most, width in _DETAIL:
        shown = spaced(result.sizes["year"], most)
        found: dict[str, Any] = _pyramids(cells, step, width) if aged else {"sides": []}
        for kind, entries in full.items():
            thinned = [
                over_periods(x["values"], shown) if kind == "parts" else x["values"][..., shown]
                for x in entries
            ]
            found[kind] = [x | {"values": y} for x, y in zip(entries, thinned, strict=True)]
        every = [entry for kind in (*full, "sides") for entry in found[kind]]
        if sum(entry["values"].size for entry in every) <= MOST_NUMBERS:
            break
    for entry in every:
        entry["values"] = _short(entry["values"])
    notes = []
    if len(shown) < result.sizes["year"]:
        notes.append(f"every {shown[1] * step} years")
    if aged and width // step > 1:
        notes.append(f"in {width // step * step}-year age groups")
    note = f"To keep this page small, regions are drawn {' and '.join(notes)}." if notes else ""
    if whole.sizes.get("scenario", 1) > len(style.LINES):
        note += " The scenarios drawn are the first, and those with the highest and lowest total."
    years = result["year"].values[shown].tolist()
    if (history := past(result, "population", {}, "region")) is not None:
        history = history.isel(
            year=spaced(history.sizes["year"], MOST_NUMBERS // 8 // history.sizes["region"] + 2)
        )
        counts = np.array(_short(history.fillna(0).values.T), object)
        counts[history.isnull().values.T] = None
        found["past"] = {"years": history["year"].values.tolist(), "values": counts.tolist()}
    return found | {"years": years, "draws": result.sizes.get("draw", 0), "note": note}


def finder(result: xr.Dataset, whole: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    """The rows of the table, the largest region first, and the data for the script."""
    table, labels = columns(result), [str(label) for label in result["region"].values]
    data = charts(result, whole) | {"ranks": [column.ranks for column in table], "labels": labels}
    order = np.argsort(-np.array(table[1].ranks), kind="stable").tolist()
    return {"columns": table, "order": order, "names": names, "labels": labels, "data": data}
