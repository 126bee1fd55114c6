"""The projections that a back-test scores: the model's own, and the simple ones."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.backtesting.counts import Counts, Notes, at_rows
from mrjax._src.analysis.omissions import SHRINKING
from mrjax._src.analysis.shrinking.reducing import to_net_migration
from mrjax._src.analysis.shrinking.rewriting import baseline
from mrjax._src.core.errors import InputError, ModelWarning, listing
from mrjax._src.data.keyed import looked_up
from mrjax._src.model.model import Model
from mrjax._src.run.projection import project

NO_CHANGE, EXPONENTIAL, NET_MIGRATION = SIMPLE = "no-change", "exponential", "net-migration"

#: The tables that set a projection's numbers, and so may hold the answer.
ANSWERS = ("controls", "observed")


def as_at_start(model: Model, until: int, keep_controls: bool, notes: Notes) -> Model:
    """The model as it is to be scored, with a note of all in it that may be hindsight."""
    start = model.settings.start
    if (given := [name for name in ANSWERS if name in model.tables]) and keep_controls:
        notes.warn(
            f"The projection is made to meet the model's {listing(given)}, which the simple "
            "projections do not know. Where those came from later counts, its errors are too small."
        )
    elif given:
        notes.warn(
            f"The model is projected without its {listing(given)}, which may hold the answer. "
            "Set `keep_controls` if they were known at the start."
        )
        model = model.replace(**dict.fromkeys(given))
    dated = [
        name
        for name, table in model.tables.items()
        if name not in ANSWERS and "year" in table.keys
        if any(start < year < until for year in table.labels("year"))
    ]
    if dated := dated + ["forecasts"] * bool(model.settings.forecasts):
        notes.append(
            f"The model's {listing(dated)} change after {start}. The test is fair only if they "
            "rest on what was known then."
        )
    return model


def note_controls(result: xr.Dataset, notes: Notes) -> None:
    """Warn if a finished result was made to meet totals."""
    read, closure = result.attrs.get("tables", "").split(), result.attrs.get("open_age")
    adjusted = "adjustment" in result and closure != "stationary"
    if given := [name for name in ANSWERS if name in read]:
        sign = f"was made to meet its model's {listing(given)}"
    elif adjusted and (abs(result["adjustment"]) > 10 * result.attrs.get("whole_numbers", 0)).any():
        sign = "has adjustments, perhaps to control totals"
    else:
        return
    notes.warn(
        f"The result {sign}, which may hold the answer. Give the model instead, to score it "
        "without them."
    )


def net_migration(model: Model, notes: Notes, **run: Any) -> xr.DataArray | None:
    """The model's baseline with its flows replaced by net rates on the base population."""
    if not model.rates.migration or model.space.size("region") < 2:
        notes.append("The model has no flows between regions, so no net-migration one is scored.")
        return None
    extras = [n for n in SHRINKING.refused if n in model.tables or getattr(model.settings, n, None)]
    try:
        plain = baseline(model)
        if extras:
            plain = plain.replace(**{name: {} if name == "forecasts" else None for name in extras})
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ModelWarning)
            people = project(to_net_migration(plain), components=False, **run)["population"]
    except InputError as error:
        notes.warn(f"No net-migration projection could be made. {error}")
        return None
    # Their remedies are for a model that the user runs, and this one is only a yardstick.
    notes.extend(
        f"In the net-migration projection: {str(w.message).partition('. ')[0]}."
        for w in said
        if issubclass(w.category, ModelWarning)
    )
    if extras:
        notes.append(f"The net-migration projection does without the model's {listing(extras)}.")
    return people


def in_years(array: xr.DataArray, years: np.ndarray, lag: float) -> xr.DataArray:
    """An array `lag` after these years; between two steps each cell grows at a constant rate."""
    steps, times = array["year"].values, years + lag
    later = np.searchsorted(steps, times)
    before, after = (array.isel(year=i).assign_coords(year=years) for i in (later - 1, later))
    part = xr.DataArray((times - steps[later - 1]) / np.diff(steps)[later - 1], {"year": years})
    growing = (before > 0) & (after > 0) & (part < 1)
    geometric = before * (after / before.where(growing)).where(growing, 1) ** part
    return geometric.where(growing, before * (1 - part) + after * part)


def past_growth(
    base: xr.DataArray, start: int, counts: Counts, rows: pd.DataFrame, notes: Notes
) -> np.ndarray | None:
    """The annual growth rate of each row's place, from its earliest count to the start.

    It is None without earlier counts: a rate taken from the model would be no yardstick for it.
    """
    earlier = counts.rows[counts.times(counts.rows) < start]
    place, rates = [key for key in ("region",) if key in earlier], np.full(len(rows), np.nan)
    if len(earlier):
        sums = earlier.assign(base=at_rows(counts.summed(base), earlier))
        past = sums.groupby(["year", *place], as_index=False)[["count", "base"]].sum()
        past["rate"] = _growth(past["count"], past["base"], start - counts.times(past))
        past = past.dropna().drop_duplicates(place) if place else past.dropna()[:1]
        rates = looked_up(rows, past, place, "rate")
    if not (known := np.isfinite(rates)).any():
        notes.append(f"No count is from before {start}, so no exponential projection is scored.")
        return None
    notes.append(
        f"The exponential projection continues each place's growth from its earliest count "
        f"({past['year'].min()} at the earliest) to {start}."
        + " Places without one grow as the others do together."
        * (not known.all())
    )
    overall = np.average(past["rate"], weights=past["base"])
    return np.where(known, rates, overall)


def _growth(first: Any, last: Any, years: Any) -> np.ndarray:
    known = (first > 0) & (last > 0)
    return np.log(np.where(known, last, np.nan) / np.where(known, first, 1)) / years
