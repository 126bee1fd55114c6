"""A component's past, as evenly spaced series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.ages import merged
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.schema import SCHEMAS, Schema
from mrjax._src.core.settings.forecasts import Forecast, Past
from mrjax._src.core.space import describe
from mrjax._src.data.keyed import added, labels_at, looked_up, numbered
from mrjax._src.data.schedules.ages import Group
from mrjax._src.data.tables.table import Table, check

COUNTED = [name for name, kind in COMPONENTS.items() if kind.counted]

_PLACES = ("region", "origin", "destination")

_ORDER = ("sex", "age", *_PLACES, "birthplace", "status", "to_status")


@dataclass(frozen=True)
class History:
    """Series of one component. Those that are zero in every year are left out.

    Attributes:
        source: What to call the table in a message.
        years: The years, ascending.
        series: The labels of each series, with a column for each dimension.
        events: Counts, or rates if there is no `exposure`, as (year, series).
        exposure: The person-years that go with the counts.
        labels: Each dimension's labels, with those whose series are all zero.
        age_groups: The groups whose first ages are the labels of `age`, if it has those.
        region_groups: The group of each region, if regions are merged.
    """

    component: str
    source: str
    years: np.ndarray
    series: pd.DataFrame
    events: np.ndarray
    exposure: np.ndarray | None
    labels: Mapping[str, pd.Index]
    age_groups: list[Group]
    region_groups: Mapping[str, str] | None

    @cached_property
    def values(self) -> np.ndarray:
        """The rates, or the counts of a component that is counted; NaN without exposure."""
        if self.exposure is None:
            return self.events
        return ratio_or_nan(self.events, self.exposure)

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """Each series' position along each dimension."""
        return {key: labels.get_indexer(self.series[key]) for key, labels in self.labels.items()}

    @property
    def widths(self) -> np.ndarray:
        """The widths of the age groups."""
        return np.array([group.width for group in self.age_groups])

    def names(self, without: str = "") -> list[str]:
        """Each series in words."""
        frame = self.series.drop(columns=without, errors="ignore")
        if not len(frame.columns):
            return [self.component] * len(frame)
        return [f"{self.component}, {describe(row)}" for row in frame.to_dict("records")]

    def schedules(self) -> tuple[np.ndarray, pd.Index]:
        """Which age schedule each series is part of, and those schedules in words."""
        if "age" not in self.labels:
            self.fail("this method needs a history by age. Add an age column, or use a VAR.")
        return pd.factorize(pd.Index(self.names(without="age")))

    def during(self, kept: np.ndarray) -> "History":
        """The history in the years that `kept` marks."""
        exposure = None if self.exposure is None else self.exposure[kept]
        return replace(self, years=self.years[kept], events=self.events[kept], exposure=exposure)

    def fail(self, problem: str, marked: np.ndarray | None = None) -> NoReturn:
        """Refuse the history, or the first of its (year, series) that are marked."""
        if marked is None:
            raise InputError(f"{self.source}: {problem}")
        year, index = np.argwhere(marked)[0]
        cell = {"year": self.years[year], **labels_at(self.series, index)}
        raise InputError(f"{self.source}, {describe(cell)}: {problem}")

    def label(self, values: Any, without: str = "", **before: Any) -> xr.DataArray:
        """Label an array whose last axis is the series. Series that are left out are NaN."""
        labels = {key: index for key, index in self.labels.items() if key != without}
        shape = (*values.shape[:-1], *map(len, labels.values()))
        remedies = ["take fewer draws or series"]
        memory.require(memory.arrays(1, *shape), "The labelled forecast", remedies)
        grid = np.full((*shape, 1), np.nan)
        place: list[Any] = [..., *(self.positions[key] for key in labels)]
        grid[(*place, np.zeros(len(self.series), int))] = values
        coords = before | {k: x.to_numpy(int if k == "age" else object) for k, x in labels.items()}
        return xr.DataArray(grid[..., 0], coords, list(coords))


def _as_hazards(table: Table) -> Table:
    """A life table's q as the rates ``-log(1 - q) / width``. Its final 1 becomes ``2 / width``."""
    q, ages = table.values, sorted(table.labels("age")) if "age" in table.keys else [0]
    own = table.frame["age"].to_numpy(int) if "age" in table.keys else np.zeros(len(q), int)
    if (newborn := own < 0).any():
        table.fail("a history is by age, and not by cohort. Give a life table's qx or mx.", newborn)
    if (early := (q == 1) & (own < ages[-1])).any():
        table.fail("a probability of 1 gives no rate. Leave out the ages above it.", early)
    groups = _age_groups(table, ages, "mortality") if "age" in table.keys else [Group(0, 1)]
    widths = np.array([group.width for group in groups])[np.searchsorted(ages, own)]
    rates = np.where(q < 1, -np.log1p(-q * (q < 1)), 2) / widths
    frame = table.frame.drop(columns="probability").assign(rate=rates)
    return replace(table, rows=replace(table.rows, frame=frame), value="rate")


def _checked(component: str, past: Past, where: str) -> Table:
    keys = (*SCHEMAS[component].keys, *(["region"] if component == "migration" else []))
    values = ("count",) if component in COUNTED else ("rate", "count")
    schema = Schema(
        values + ("probability",) * (component == "mortality"), keys, ("year",), weighted=True
    )
    table = check(f"{where}.{component}", past.table, past, schema)
    if table.frame.empty:
        table.fail("there are no rows. Add them.")
    if table.value == "rate" and "exposure" in table.frame:
        counts = table.frame.drop(columns="rate").assign(
            count=table.values * table.frame["exposure"]
        )
        table = replace(table, rows=replace(table.rows, frame=counts), value="count")
    table = _as_hazards(table) if table.value == "probability" else table
    frame = table.frame
    if table.value == "count" and component not in COUNTED and "exposure" not in frame:
        table.fail("counts alone do not show how rates moved. Add an exposure, or give rates.")
    table.rates()  # refuses events without exposure
    if "region" in frame and {"origin", "destination"} & set(frame):
        table.fail("give either region, or origin and destination. Remove a column.")
    for source, target in (("origin", "destination"), ("status", "to_status")):
        if target in frame and source not in frame:
            table.fail(f"there is a {target} but no {source}. Add that column.")
        if target in frame:
            stays = frame[source].astype(str) == frame[target].astype(str)
            if (bad := stays & (table.values != 0)).any():
                table.fail(f"the {source} and the {target} are the same. List only moves.", bad)
    return table


def _relabelled(table: Table, past: Past, groups: Mapping[str, str] | None) -> pd.DataFrame:
    """The key columns that are kept, under the labels that their rows are merged into."""
    dimensions = [key for key in _ORDER if key in table.keys]
    for key in past.by or ():
        if key not in table.keys:
            table.fail(f"`by` names {key!r}, which is no column. {suggest(key, dimensions)}")
    kept = [key for key in dimensions if past.by is None or key in past.by]
    if "destination" in kept and "origin" not in kept:
        table.fail("rates are per person at the origin. Add origin to `by`.")
    keys = table.frame[["year", *kept]].astype(object)
    if past.ages is not None:
        if "age" not in kept:
            table.fail("`ages` is set, but the series have no age. Remove it.")
        bounds, ages = np.unique(past.ages), sorted(table.labels("age"))
        if odd := sorted(set(bounds) - set(ages)):
            table.fail(f"no age group starts at {odd[0]}. Remove that from `ages`.")
        if bounds[0] > min(ages):
            table.fail(f"`ages` leaves out the youngest. Start it at {min(ages)}.")
        keys["age"] = keys["age"].map(dict(zip(ages, merged(ages, bounds), strict=True)))
    if groups is None:
        return keys
    if not (places := [key for key in _PLACES if key in kept]):
        table.fail("`groups` is set, but the series have no region. Remove it.")
    known = {name: name for name in groups.values()} | dict(groups)
    for key in places:
        for label in set(table.labels(key)) - set(known):
            problem = f"the {key} {label!r} is in none of the groups. {suggest(label, known)}"
            table.fail(problem, table.frame[key] == label, code="unknown-label", column=key)
        keys[key] = keys[key].map(known)
    return keys


def _refuse_gaps(table: Table, used: np.ndarray) -> None:
    """Every cell needs a row in every year, though a move that nobody made may be left out."""
    cells = [key for key in table.at_risk_keys if key != "year"]
    if not cells:
        return
    rows = table.frame.loc[used, ["year", *cells]].drop_duplicates()
    years = set(rows["year"])
    short = rows[rows.groupby(cells, observed=True)["year"].transform("size") < len(years)]
    if len(short):
        first = short[cells].iloc[0]
        year = min(years - set(short.loc[(short[cells] == first).all(axis=1), "year"]))
        cell = describe({"year": year, **first})
        table.fail(f"the row for {cell} is missing. Add it, or narrow `since` and `through`.")


def _merged(table: Table, keys: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The events by all of `keys`, and the exposures by those that say whom events happen to."""
    cell = table.frame.groupby(table.at_risk_keys, observed=True).ngroup()
    once, own = ~cell.duplicated(), [key for key in keys if key in table.at_risk_keys]
    if table.value == "rate" and keys.loc[once, own].duplicated().any():
        table.fail("rates cannot be merged without their weights. Give count and exposure.")
    events = added(keys.assign(_value=table.values), list(keys), ["_value"])
    if (exposure := table.frame.get("exposure")) is None:
        return events, None
    if (bad := ~np.isclose(exposure, exposure.groupby(cell).transform("first"))).any():
        table.fail("moves from one origin differ in exposure. Give each its population.", bad)
    return events, added(keys.assign(_value=exposure)[once], own, ["_value"])


def _fitted_years(table: Table, forecast: Forecast) -> tuple[np.ndarray, np.ndarray]:
    """The years from `since`, and which of them are fitted to."""
    listed = np.sort(np.array(table.labels("year"), np.int64))
    years = listed if forecast.since is None else listed[listed >= forecast.since]
    used = years <= (listed[-1] if forecast.through is None else forecast.through)
    if used.sum() < 2:
        table.fail(
            f"fewer than two years are left to fit to; the table runs from {listed[0]} to "
            f"{listed[-1]}. Add years, or widen `since` and `through`."
        )
    gaps = np.diff(years[used])
    if (gaps != gaps.min()).any():
        after = years[np.argmax(gaps != gaps.min())]
        table.fail(
            f"the years are not evenly spaced: {after + gaps.min()} is missing. Add it, or "
            "narrow `since` and `through`."
        )
    return years, used


def _age_groups(table: Table, ages: list[int], component: str) -> list[Group]:
    """Groups that reach to the next. An open last one, as of death rates, repeats the width."""
    groups = [Group(low, later - low) for low, later in pairwise(ages)]
    width = groups[-1].width if groups else 1
    stated = [group for group, _ in table.age_labels.values() if group.low >= ages[-1]]
    if any(group.open or group.low > ages[-1] for group in stated):
        return [*groups, Group(ages[-1], width, True)]
    if widths := [group.width for group in stated if group.width]:
        return [*groups, Group(ages[-1], widths[0])]
    return [*groups, Group(ages[-1], width, component == "mortality" and width > 1)]


def read(
    component: str, forecast: Forecast, groups: Mapping[str, str] | None, where: str
) -> tuple[History, History]:
    """The history to fit to, and the later years that `through` holds out.

    `groups` gives the group of each region, if regions are merged.
    """
    past = forecast.histories[component]
    table = _checked(component, past, where)
    years, used = _fitted_years(table, forecast)
    _refuse_gaps(table, table.frame["year"].isin(years[used]).to_numpy())
    keys = _relabelled(table, past, groups)
    rows, exposures = _merged(table, keys)
    dimensions = list(keys)[1:]
    labels = {key: pd.Index(rows[key].unique()) for key in dimensions}
    labels |= {key: labels[key].sort_values() for key in ("sex", "age") if key in labels}
    live = rows["year"].isin(years[used]) & (rows["_value"] > 0)
    if "destination" in labels:
        both = labels["origin"].union(labels["destination"], sort=False)
        labels |= {"origin": both, "destination": both}
        live &= rows["origin"] != rows["destination"]
    if not live.any():
        table.fail("there are no events to fit to. Check the values and the groups.")
    series = numbered(rows[live], dimensions)[1].sort_values(
        dimensions, key=lambda column: labels[column.name].get_indexer(column), ignore_index=True
    )
    cells = pd.DataFrame({"year": years}).merge(series, how="cross")

    def by_year(sums: pd.DataFrame) -> np.ndarray:
        return looked_up(cells, sums, list(sums)[:-1], "_value").reshape(len(years), -1)

    events, exposure = by_year(rows), None if exposures is None else by_year(exposures)
    events[used] = np.nan_to_num(events[used])
    ages = _age_groups(table, labels["age"].tolist(), component) if "age" in labels else []
    whole = History(component, table.source, years, series, events, exposure, labels, ages, groups)
    return whole.during(used), whole.during(~used)
