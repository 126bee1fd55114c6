"""Read a history of counts, and any events, into arrays."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning.history import AXES, SURELY_THERE, PastCounts, PastEvents
from mrjax._src.analysis.learning.parents import read_groups
from mrjax._src.core import memory
from mrjax._src.core.dates import date_name, elapsed
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.labels import UNBORN
from mrjax._src.core.schema import Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.space import Space, describe
from mrjax._src.data.grids import positions
from mrjax._src.data.importing.recipes import recipe_of
from mrjax._src.data.tables.reading import SUFFIXES
from mrjax._src.data.tables.table import Table, as_rows, check

COUNTS = Schema(("count",), ("year", *AXES), ("year",))

_ENDS = ("origin", "destination")

#: The kinds of events that a history can have.
EVENTS = {
    **dict.fromkeys(("births", "deaths", "immigrants", "emigrants"), COUNTS),
    **dict.fromkeys(("in_migrants", "out_migrants"), COUNTS._replace(required=("year", "region"))),
    "flows": Schema(("count",), ("year", *_ENDS, "sex", "age"), ("year", *_ENDS)),
}

#: The table of a model that each is like, for the readers of downloads.
_LIKE = {
    "history": "population",
    "births": "fertility",
    "deaths": "mortality",
    "flows": "migration",
}

#: Cohorts are followed only if the ages reach beyond childbearing, in groups of at most ten years.
_LEAST_OPEN_AGE, _WIDEST = 50, 10


def _in_folder(folder: Path) -> dict[str, Path]:
    """The files of a folder that are named for the population or for a kind of event."""
    names = {name: name for name in ("population", *EVENTS)} | {"migration": "flows"}
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        suffix = next((s for s in SUFFIXES if path.name.lower().endswith(s)), None)
        if suffix and (name := names.get(path.name.lower().removesuffix(suffix))):
            if name in found:
                raise InputError(f"{found[name]} and {path} both hold the {name}. Keep one.")
            found[name] = path
    if "population" not in found:
        raise InputError(
            f"{folder} has no table named population. Add population.csv, or name the file.",
            code="missing-table",
        )
    return found


def _table(name: str, given: Any, options: TableOptions, schema: Schema) -> Table:
    """A table, whose file may be an office's download."""
    if isinstance(given, str | Path):
        given = as_rows(given, schema, f"{name}.{_LIKE.get(name, '')}".rstrip("."), options)
    return check(name, given, options, schema)


def age_bounds(table: Table) -> np.ndarray:
    """The ages at which a group starts in every year of a table."""
    if UNBORN in table.labels("age"):
        table.fail("its ages are those of cohorts. Give the age at the count or the event.")
    lows = np.array(sorted(table.labels("age")))
    for group, _ in table.age_labels.values():
        low, high = group.span
        lows = lows[(lows <= low) | (lows >= high)]
    return lows


def _ladder(table: Table, notes: list[str]) -> tuple[np.ndarray, int] | None:
    """The narrowest equal age groups that the table's add up to, and their width."""
    if "age" not in table.keys:
        return None
    lows = age_bounds(table)
    rows = table.frame.groupby("year", observed=True)["age"].unique()
    oldest = min(max(ages) for ages in rows)  # a bare open age may have been raised since
    closed = all((x.width or 1) > 1 for x, _ in table.age_labels.values() if x.low == oldest)
    closed &= any(x.low == oldest for x, _ in table.age_labels.values())
    lows = lows[lows <= oldest] if oldest >= _LEAST_OPEN_AGE and not closed else lows
    for step in range(1, _WIDEST + 1):
        wanted = np.arange(0, lows[-1] + 1, step)
        ages = wanted[np.cumprod(np.isin(wanted, lows)) > 0]
        if len(ages) and ages[-1] >= _LEAST_OPEN_AGE:
            if len(ages) < len(table.labels("age")):
                notes.append(f"The ages are merged into {step}-year groups up to {ages[-1]}+.")
            return ages, step
    notes.append(
        f"The age groups, from {listing(lows)}, do not add up to equal ones of at most {_WIDEST} "
        f"years from birth to {_LEAST_OPEN_AGE} or more, so the model has no age. Split them first "
        "with mrjax.preparing.split_ages to forecast by age."
    )
    warn(f"{table.source}: {notes[-1]}", code="left-out")
    return None


def _places(table: Table, key: str, history: PastCounts) -> Any:
    """Each row's position among the history's sexes or regions; 0 where either lacks them."""
    dimension = "region" if key in _ENDS else key
    if key not in table.keys or dimension not in history.labels:
        return 0
    return positions(table, key, Space({dimension: tuple(history.labels[dimension])}, 1))


def _summed(shape: tuple[int, ...], index: list[Any], values: Any, source: str) -> np.ndarray:
    remedies = ["give fewer years", "give wider age groups"]
    memory.require(memory.arrays(4, *shape), f"The history {source}", remedies)
    cells = np.ravel_multi_index(tuple(np.broadcast_arrays(*index)), shape)
    weights = np.broadcast_to(values, cells.shape)
    return np.bincount(cells, weights, int(np.prod(shape))).reshape(shape)


def _numbers(table: Table, key: str) -> np.ndarray:
    return np.asarray(np.array(table.labels(key))[table.frame[key].cat.codes.to_numpy()])


def _population(table: Table) -> PastCounts:
    years, notes = np.array(sorted(table.labels("year")), np.int64), list[str]()
    if len(years) < 2:
        table.fail("a history needs counts of two years or more. Add earlier ones.")
    labels, step, age = dict[str, np.ndarray](), 1, np.zeros(1, int)
    if "sex" in table.keys and len(table.labels("sex")) > 1:
        labels["sex"] = np.array(["female", "male"], object)
    elif "sex" in table.keys:
        table.fail("it has one sex only, so births cannot be learned. Give both, or their sum.")
    if ladder := _ladder(table, notes):
        labels["age"], step = ladder
        age = np.searchsorted(labels["age"], _numbers(table, "age"), "right") - 1
    if "region" in table.keys:
        labels["region"] = np.array(table.labels("region"), object)
    history = PastCounts(table.source, years, np.zeros(()), labels, step, groups=table.rows.groups)
    shape = (len(years), *(len(labels.get(key, [0])) for key in AXES))
    when = np.searchsorted(years, _numbers(table, "year"))
    index = [when, _places(table, "sex", history), age, _places(table, "region", history)]
    people, listed = (_summed(shape, index, x, table.source) for x in (table.values, 1.0))
    present = listed.any((1, 2), keepdims=True)
    if (missing := present & (listed == 0)).any():
        notes.append(_absent_cells(table, history, people, missing))
    if not (nation := people.sum((1, 2, 3))).all():
        table.fail(f"nobody is counted in {years[nation == 0][0]}. Leave that year out.")
    totals, slack = people.sum((1, 2)), 1e-4 * nation[:, None]  # for rounding
    if (
        shape[-1] > 2
        and np.ptp(nation)
        and (sums := (abs(2 * totals - nation[:, None]) < slack).all(0)).sum() == 1
    ):
        table.fail(f"{history.regions[sums][0]} is the sum of the other regions. Remove its rows.")
    return replace(history, people=np.where(present, people, np.nan), notes=tuple(notes))


def _absent_cells(table: Table, history: PastCounts, people: np.ndarray, missing: Any) -> str:
    """Rows that are left out are zero, unless the same cell has many people in other years."""

    def named(marked: np.ndarray) -> str:
        year, *index = np.argwhere(marked)[0]
        at = dict(zip(AXES, index, strict=True))
        cell = {key: labels[at[key]] for key, labels in history.labels.items()}
        return describe({"year": history.years[year], **cell})

    beside = np.pad(people, [(1, 1), (0, 0), (0, 0), (0, 0)], "reflect")
    if (lost := missing & (np.minimum(beside[:-2], beside[2:]) > SURELY_THERE)).any():
        problem = f"the row for {named(lost)} is missing. Add it, with 0 if that is meant."
        table.fail(problem, code="missing-rows")
    note = f"{missing.sum():,} cell(s) have no row, such as {named(missing)}, and are taken as 0."
    warn(f"{table.source}: {note}", code="gaps")
    return note


def as_cells(table: Table, history: PastCounts, place: str = "region") -> PastEvents:
    """A table's counts by year, sex, region, and age groups that both it and the history have."""
    if table.frame.empty:
        table.fail("there are no rows. Add them.")
    years = np.array(sorted(table.labels("year")), np.int64)
    ages = history.labels.get("age", np.zeros(1, int))
    bounds, age = np.zeros(1, int), np.zeros(1, int)
    if "age" in table.keys and "age" in history.labels:
        bounds = np.union1d(np.intersect1d(age_bounds(table), ages), [0])
        age = np.searchsorted(bounds, _numbers(table, "age"), "right") - 1
    sex, region = _places(table, "sex", history), _places(table, place, history)
    sizes = [2 if np.ndim(sex) else 1, len(bounds), len(history.regions) if np.ndim(region) else 1]
    index = [np.searchsorted(years, _numbers(table, "year")), sex, age, region]
    counts = _summed((len(years), *sizes), index, table.values, table.source)
    return PastEvents(years, counts, np.searchsorted(bounds, ages, "right") - 1)


def _flows(table: Table, history: PastCounts) -> dict[str, PastEvents]:
    if "region" not in history.labels:
        table.fail("the history has no regions to move between. Leave the flows out.")
    table = table.only(
        (table.frame["origin"].astype(str) != table.frame["destination"].astype(str)).to_numpy()
    )
    leaving, arriving = (as_cells(table, history, end) for end in _ENDS)
    when = np.searchsorted(leaving.years, _numbers(table, "year"))
    ends = {end: _places(table, end, history) for end in _ENDS}
    pairs = pd.DataFrame({"year": when, **ends, "count": table.values})
    pairs = pairs.groupby(["year", *_ENDS], as_index=False)[["count"]].sum()
    return {"out_migrants": replace(leaving, pairs=pairs), "in_migrants": arriving}


def _check_regions(table: Table, events: PastEvents, history: PastCounts) -> None:
    """Refuse events that leave out a region with many people: its rates would be taken as zero."""
    if "region" not in table.keys or "region" not in history.labels:
        return
    index = [
        np.searchsorted(events.years, _numbers(table, "year")),
        _places(table, "region", history),
    ]
    listed = _summed((len(events.years), len(history.regions)), index, 1.0, table.source)
    nearest = np.minimum(np.searchsorted(history.years, events.years), len(history.years) - 1)
    if (lost := (listed == 0) & (history.totals[nearest] > 2000)).any():
        year, region = np.argwhere(lost)[0]
        table.fail(
            f"there is no row for region {history.regions[region]} in {events.years[year]}. Add "
            "one, with 0 if that is meant.",
            code="missing-rows",
        )


def _check_level(table: Table, kind: str, events: PastEvents, history: PastCounts) -> None:
    """Refuse events that are plainly in other units than the people."""
    nearest = np.minimum(np.searchsorted(history.years, events.years), len(history.years) - 1)
    people = np.nansum(history.totals[nearest])
    if (rate := events.counts.sum() / people) > 0.5:
        table.fail(
            f"there are {rate:.2g} events a year for each person, which is near or more than there "
            "are people. Give one year's events in each row, in the units of the history."
        )
    if kind in ("births", "deaths") and rate < 5e-4 and people > 10_000:
        table.fail(
            f"there are only {1000 * rate:.2g} a year per 1,000 people. If they are in thousands, "
            "or are rates, give counts in the units of the history."
        )


def _aligned(events: PastEvents, base_date: str | None) -> PastEvents:
    """Calendar years' events as those of the twelve months from each count."""
    late = elapsed(base_date) if base_date else 0
    if late in (0, 1):
        return replace(events, years=events.years - int(late))
    both = np.flatnonzero(np.diff(events.years) == 1)
    if not len(both):
        return replace(events, years=events.years - round(late + 1e-9))
    counts, pairs = (1 - late) * events.counts[both] + late * events.counts[both + 1], events.pairs
    if pairs is not None:
        pairs = pairs[pairs["year"].isin(both)]
        pairs = pairs.assign(year=np.searchsorted(both, pairs["year"]))
    return PastEvents(events.years[both], counts, events.group, pairs)


def read_history(
    given: Any,
    events: Mapping[str, Any] | None = None,
    base_date: str | None = None,
    groups: Any = None,
    recipe: str | Path | Mapping[str, Any] | None = None,
) -> PastCounts:
    """A history from a table, or from a folder of tables. `events` has a table for each kind."""
    sources = {kind: table for kind, table in (events or {}).items() if table is not None}
    if isinstance(given, str | Path) and Path(given).expanduser().is_dir():
        sources = _in_folder(Path(given).expanduser()) | sources
        given = sources.pop("population")
    try:
        base_date = base_date and date_name(base_date)
    except ValueError as error:
        raise InputError(f"base_date: {error}") from None
    history = _population(_table("history", given, recipe_of(recipe, {}, ())[0], COUNTS))
    if "flows" in sources and {"in_migrants", "out_migrants"} & set(sources):
        raise InputError("The flows give the in-migrants and out-migrants too. Leave those out.")
    found: dict[str, PastEvents] = {}
    for kind, source in sources.items():
        table = _table(kind, source, TableOptions(), EVENTS[kind])
        read = _flows(table, history) if kind == "flows" else {kind: as_cells(table, history)}
        for name, cells in read.items():
            _check_regions(table, cells, history)
            found[name] = cells = _aligned(cells, base_date)
            if not ((cells.years >= history.years[0]) & (cells.years < history.start)).any():
                table.fail(
                    f"none of its years lies between the counts of {history.years[0]} and "
                    f"{history.start}. Add such years, or leave the table out."
                )
            _check_level(table, name, cells, history)
    grouped = history.groups if groups is None else read_groups(groups, history)
    return replace(history, events=found, groups=grouped)
