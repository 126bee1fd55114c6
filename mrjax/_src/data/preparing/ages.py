"""`[prepare.split_ages]`: age groups, split into single years with their totals kept."""

from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core import memory
from mrjax._src.core.ages import usual_gap
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.linked import plain
from mrjax._src.core.settings.preparation import SplitAges
from mrjax._src.core.space import describe
from mrjax._src.data.childbearing import within_childbearing
from mrjax._src.data.control_labels import bare_ages, components_of
from mrjax._src.data.keyed import numbered
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import (
    age_bounds,
    change_settings,
    exposed,
    has_rates,
    named_tables,
    people_behind,
)
from mrjax._src.data.preparing.graduation import graduate, group_sums, shared_out
from mrjax._src.data.tables.table import Table, as_rows

STEP = "prepare.split_ages"

#: The yearly rise in the log of death rates, within an open group that has to be split.
_AGEING = 0.1


def _grouped(table: Table, population: Table) -> bool:
    """Whether any of a table's age groups is wider than a year of the population's."""
    if "age" not in table.keys or table.schema.totals or table.frame.empty:
        return False
    lows, highs = age_bounds(table, population)
    return bool((np.minimum(highs, max(population.labels("age")) + 1) - lows > 1).any())


def splits_population(draft: Draft, keys: SplitAges) -> bool:
    """Whether the step will change the population's age groups, and so the model's step."""
    population = draft.tables["population"]
    return (keys.tables is None or "population" in keys.tables) and _grouped(population, population)


def _edges(table: Table, population: Table) -> tuple[np.ndarray, bool]:
    """Bounds of groups that leave no gap, and whether the last is open.

    The open group ends a year above the population's last age. Ages that a table leaves out get
    groups of their own, which hold zero.
    """
    lows, highs = age_bounds(table, population)
    first, last = min(population.labels("age")), max(population.labels("age"))
    outside = (lows < first) | (lows > last) | (np.isfinite(highs) & (highs > last))
    if outside.any():
        table.fail(
            f"this age group does not fit the population's ages, {first} to {last}+. Regroup it.",
            table.frame["age"] == lows[outside][0],
        )
    edges = np.unique([first, *lows, *highs[np.isfinite(highs)], last + 1]).astype(np.int64)
    return edges, bool(np.isinf(highs[-1]))


def _wide(table: Table, edges: np.ndarray, *columns: Any) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The labels of a table's series, and each of `columns` by series and age group."""
    rows, keys = table.plain(), [key for key in table.keys if key != "age"]
    (series, labels), group = numbered(rows, keys), np.searchsorted(edges, rows["age"])
    remedies = ["give the table as counts without age, with a profile"]
    size = memory.arrays(memory.TABLE_ARRAYS, len(labels), edges[-1] - edges[0])
    memory.require(size, f"Splitting the ages of {table.source}", remedies)
    arrays = [np.zeros((len(labels), len(edges) - 1)) for _ in range(len(columns) + 1)]
    for array, column in zip(arrays, (1.0, *columns), strict=True):
        array[series, group] = column
    if (table.schema.complete or table.name == "observed") and not arrays[0].all():
        row, age = np.argwhere(arrays[0] == 0)[0]
        cell = describe({**labels.iloc[row].to_dict(), "age": edges[age]})
        table.fail(f"the row for {cell} is missing. Add it, with 0 if that is meant.")
    return labels, arrays[1:]


def _long(labels: pd.DataFrame, ages: np.ndarray, **values: np.ndarray) -> pd.DataFrame:
    rows = labels.iloc[np.arange(len(labels)).repeat(len(ages))].reset_index(drop=True)
    columns = {name: array.ravel() for name, array in values.items()}
    return rows.assign(age=np.tile(ages, len(labels)), **columns)


def _people(table: Table, labels: pd.DataFrame, ages: np.ndarray, population: Table) -> np.ndarray:
    """The people behind each series of a table, by single year."""
    keys = [key for key in labels if key == "origin" or (key in population.keys and key != "year")]
    series, distinct = numbered(labels, keys)
    like = Table(table.name, population.rows, "count", population.schema)
    return people_behind(_long(distinct, ages), like, population).reshape(-1, len(ages))[series]


def _smooth(amounts: np.ndarray, edges: np.ndarray, tail: np.ndarray | None) -> np.ndarray:
    """Amounts by single year. An open group is no part of the curve, and follows `tail`."""
    if tail is None:
        return graduate(amounts, edges)
    closed = graduate(amounts[:, :-1], edges[:-1]) if len(edges) > 2 else amounts[:, :0]
    return np.hstack([closed, shared_out(amounts[:, -1:], tail, np.diff(edges[-2:]))])


def _rates(
    table: Table, rates: np.ndarray, people: np.ndarray, edges: np.ndarray, is_open: bool
) -> np.ndarray:
    """Smooth rates by single year, which give each group's people the events that they had."""
    widths = np.diff(edges)
    slope = _AGEING if table.name.startswith("mortality") else 0.0
    tail = np.exp(slope * np.arange(widths[-1])) * np.ones((len(rates), 1)) if is_open else None
    smooth = _smooth(rates * widths, edges, tail)
    mean = group_sums(smooth * shared_out(np.ones_like(rates), people, widths), widths)
    scaled = smooth * ratio(rates, mean).repeat(widths, 1)
    return np.where(mean.repeat(widths, 1) > 0, scaled, rates.repeat(widths, 1))


def _split(draft: Draft, table: Table, given: Table) -> pd.DataFrame:
    """A table by single years. `given` is the population before it was split."""
    lows = sorted(given.labels("age"))
    table = within_childbearing(table, usual_gap(lows, 1), lows[-1])
    edges, is_open = _edges(table, given)
    ages, widths = np.arange(edges[0], edges[-1]), np.diff(edges)
    own = [table.frame["exposure"]] if "exposure" in table.frame else []
    labels, (values, *exposure) = _wide(table, edges, table.rates(), *own)
    if table.name == "population":
        return _long(labels, ages, count=_smooth(values, edges, np.ones((len(values), 1))))
    rated = has_rates(draft, table.name.removesuffix("_profile"))
    people = _people(table, labels, ages, exposed(draft) if rated else draft.tables["population"])
    gains, losses = np.maximum(values, 0), np.maximum(-values, 0)

    def signed(split: Any) -> np.ndarray:
        return split(gains) - split(losses) if losses.any() else split(gains)

    def as_rates(rates: np.ndarray) -> np.ndarray:
        return _rates(table, rates, people, edges, is_open)

    def as_events(counts: np.ndarray) -> np.ndarray:
        rates = as_rates(ratio(counts, group_sums(people, widths)))
        return shared_out(counts, rates * people, widths)

    if table.name == "special_populations":  # never more than the people whom they are among
        single = shared_out(values, people, widths)
    elif not rated:
        tail = people[:, -widths[-1] :] if is_open else None
        single = signed(lambda counts: _smooth(counts, edges, tail))
    else:
        single = signed(as_events if table.value == "count" and not own else as_rates)
    if table.value == "probability" and single.max() > 1:
        table.fail("a smooth curve through these probabilities would pass 1. Give rates.")
    columns = {table.value: single}
    if own:
        years = shared_out(exposure[0], people, widths)
        columns = {"count": single * years, "exposure": years}
    listed = np.isin(edges[:-1], table.labels("age")).repeat(widths)
    kept = np.tile(listed, len(labels))
    if own and not table.schema.complete:  # a row left out stays out, and is not an empty cell
        kept &= (exposure[0] > 0).repeat(widths, 1).ravel()
    return _long(labels, ages, **columns)[kept]


def _check_annual(draft: Draft) -> None:
    """Refuse inputs that hold only for the step that the model had."""
    for name, table in draft.tables.items():
        by_step = table.value == "probability" and name != "newborns"
        if (
            by_step
            or name in ("survivorship", "birth_blocks")
            or draft.settings.options(name).cohort
        ):
            table.fail(
                "it is by step or by cohort, which holds only for the population's own age "
                f"groups. Give annual rates by age, or remove [{STEP}]."
            )

    for name, schedule in draft.settings.schedules.items():
        if schedule.holds == "probability":
            raise InputError(f"schedules.{name}: it is by step. Give rates, or remove [{STEP}].")

    def check(key: str, link: Any, place: tuple[str, ...]) -> Any:
        if key == "model" or "probability" in as_rows(link, Schema(VALUES), key).frame:
            raise InputError(
                f"{'.'.join(place)}: its {key} holds only for the step that the model had. Give "
                f"annual rates by single year, or remove [{STEP}]."
            )
        return link

    plain(draft.settings, check)


def _widen_selections(draft: Draft, given: Table) -> None:
    """Where a bare age stood for its whole group, write the group's band.

    Likewise a total of events holds for all the years of the step that it stood for. A list or a
    table with an age or a year at which no group or step starts is by single years already.
    """
    lows, highs = age_bounds(given)
    bands = {int(a): f"{a}-{int(b) - 1}" for a, b in zip(lows[:-1], highs[:-1], strict=True)}

    def as_bands(labels: list[Any]) -> list[Any]:
        ages = bare_ages(set(labels))
        if not set(ages.values()) <= set(lows):
            return labels
        return [bands.get(ages.get(label, -1), label) for label in labels]

    def widened(node: Any, key: Any = None) -> Any:
        if isinstance(node, dict):
            return {name: widened(value, name) for name, value in node.items()}
        if key == "age":
            return as_bands(node) if isinstance(node, list) else as_bands([node])[0]
        return [widened(item) for item in node] if isinstance(node, list) else node

    keys = plain(draft.settings)
    keys |= {
        name: widened(keys[name])
        for name in ("assumptions", "scenarios", "grids", "summaries")
        if name in keys
    }
    draft.settings = Settings.parse(keys, "Model")
    if table := draft.tables.get("controls"):
        rows = table.plain()
        if "age" in table.keys:
            rows = rows.assign(age=as_bands(list(rows["age"])))
        if "year" in table.keys:
            events, step = components_of(table) != "population", int(lows[1] - lows[0])
            if not ((rows["year"][events] - draft.settings.start) % step).any():
                later = (rows.assign(year=rows["year"] + n)[events] for n in range(1, step))
                rows = pd.concat([rows, *later], ignore_index=True)
        draft.put(table.name, rows, STEP)


def _hides_infants(table: Table, population: Table) -> bool:
    lows, highs = age_bounds(table, population)
    return table.name.startswith("mortality") and lows[0] == 0 and highs[0] > 1


def split_ages(draft: Draft, keys: SplitAges) -> None:
    """Split the chosen tables, the population first, into single years of age."""
    given = draft.tables["population"]
    if "age" not in given.keys:
        given.fail(f"there are no ages to split. Add that column, or remove [{STEP}].")
    names = [name for name, table in draft.tables.items() if _grouped(table, given)]
    for name in named_tables(draft, keys.tables or [], STEP):
        if name not in names:
            draft.tables[name].fail(
                f"it has no age groups to split. Label them like 15-19, or change {STEP}.tables."
            )
    whole = splits_population(draft, keys)
    if not whole and "population" in names:
        given.fail(f"it is in age groups too. Add it to {STEP}.tables.")
    if not names:
        raise InputError(f"{STEP}: every table is by single years already. Remove the step.")
    # Beside a population that is split, no table can stay in groups.
    names = [name for name in names if whole or keys.tables is None or name in keys.tables]
    if whole:
        _check_annual(draft)
        _widen_selections(draft, given)
        deaths = draft.tables.get("mortality")
        infants = deaths is not None and "age" in deaths.keys and 1 in deaths.labels("age")
        change_settings(draft, step=None, a0=draft.settings.a0 if infants else None)
    for name in sorted(
        names, key=lambda name: (name != "population", name != "special_populations")
    ):
        table = draft.tables[name]
        if name in ("survivorship", "birth_blocks"):
            table.fail("the blocks of a growth matrix cannot be split. Give rates by age.")
        if _hides_infants(table, given):
            warn(
                f"{table.source} has no age 0 of its own, so its first group's deaths are spread "
                "smoothly, and too few fall on infants. Give the ages 0 and 1-4 apart.",
                code="infancy-assumed",
                table=table.name,
            )
        draft.put(name, _split(draft, table, given), STEP)
    if "mortality" in names:
        change_settings(draft, a1=None)
    draft.note(
        f"Split the age groups of {listing(names, 30)} into single years, by a monotone spline "
        "through the cumulative amounts. Each group keeps its people and their events."
        + " The step is now one year."
        * whole
    )
