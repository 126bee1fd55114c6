"""What the steps share: tables as plain frames, their age groups, and the people behind rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.ages import Bounds, regrouping, usual_gap
from mrjax._src.core.arguments import check_known
from mrjax._src.core.components import COMPONENTS, EVENT_TABLES
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF
from mrjax._src.data.control_labels import respellings
from mrjax._src.data.keyed import looked_up, require_labels, sum_at
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.tables.table import Table


def renamed(table: Table, key: str, names: Mapping[Any, Any]) -> Table:
    """A table with other names for some labels of a column."""
    if not names:
        return table
    frame = table.frame.assign(**{key: table.frame[key].cat.rename_categories(names)})
    return replace(table, rows=replace(table.rows, frame=frame))


def respelt(table: Table, population: Table) -> Table:
    """A table with the population's spelling of labels that differ from it by letter case."""
    for key in table.keys:
        dimension = LABELS_OF.get(key, key)
        if dimension in population.keys and dimension not in ("year", "age"):
            names = respellings(table.labels(key), population.labels(dimension))
            table = renamed(table, key, names)
    return table


def respell(draft: Draft) -> None:
    """Give the tables the population's spelling, as the steps match labels exactly.

    Totals may name groups, which can be spelt like regions; they are matched when they are used.
    """
    if population := draft.tables.get("population"):
        for name, table in draft.tables.items():
            draft.tables[name] = table if table.schema.totals else respelt(table, population)


def named_tables(draft: Draft, names: Sequence[str], step: str) -> list[str]:
    """The tables that a step's `tables` lists, if the model has them."""
    check_known(names, draft.tables, f"{step}.tables: the model has no table")
    return list(dict.fromkeys(names))


def home_of(table: Table) -> str | None:
    """The column of the region where a table's events happen."""
    return next((key for key in ("origin", "region") if key in table.keys), None)


def has_rates(draft: Draft, name: str) -> bool:
    """Whether a table's counts are turned into rates."""
    per_person = name in EVENT_TABLES and not COMPONENTS[EVENT_TABLES[name]].counted
    return per_person and draft.settings.options(name).hold != "count"


def age_bounds(table: Table, population: Table | None = None) -> Bounds:
    """The lower and upper bounds of a table's age groups; an open group's is infinite.

    A table that may leave rows out does not show how wide a bare age is. It is then taken to be
    no wider than the population's groups, or beside single years as wide as its ages are apart.
    """
    lows = np.array(sorted(table.labels("age")), np.int64)
    highs = np.append(lows[1:], np.inf)
    ages = sorted(population.labels("age")) if population and "age" in population.keys else []
    if not table.schema.complete and len(lows):
        step = usual_gap(ages, 1)
        gap = usual_gap(lows, step) if len(lows) > 2 else step
        highs = np.minimum(highs, lows + (gap if step == 1 else min(step, gap)))
    for group, _ in table.age_labels.values():
        if group.open or group.width:
            highs[lows == group.low] = np.inf if group.open else group.low + (group.width or 0)
    if len(lows) and (table.name == "population" or ages[-1:] == [lows[-1]]):
        highs[-1] = np.inf
    if (over := highs[:-1] > lows[1:]).any():
        age = lows[1:][over][0]
        table.fail("this age lies within the group before it. Mend one.", table.frame["age"] == age)
    return lows, highs


def _regrouped(people: pd.DataFrame, population: Table, table: Table) -> pd.DataFrame:
    """People in a table's age groups, spread evenly over any group that it cuts."""
    old, new = age_bounds(population, table), age_bounds(table, population)
    shares = regrouping(old, new)
    own, theirs = np.nonzero(shares)
    links = {"age": old[0][own], "to": new[0][theirs], "part": shares[own, theirs]}
    parts = people.merge(pd.DataFrame(links))
    return parts.assign(age=parts["to"], count=parts["count"] * parts["part"])[list(people)]


def people_behind(
    rows: pd.DataFrame,
    table: Table,
    population: Table,
    profile: tuple[Table, int] | None = None,
    by_year: bool = False,
) -> np.ndarray:
    """The people whom the events in each of `rows`, labelled as `table` is, can happen to.

    A `profile` has weights to count each person by, and the year whose weights to take. With
    `by_year`, the people are by year, as the rows are.
    """
    people = population.plain()
    if table.name.removesuffix("_profile") in ("fertility", "birth_blocks") and "sex" in people:
        people["count"] *= people["sex"] == "female"
    if profile is not None:
        weights, year = profile[0].plain(), profile[1]
        if "year" in weights:
            weights = weights[weights["year"] == weights["year"][weights["year"] <= year].max()]
        keys = [key for key in profile[0].keys if key in DIMENSIONS and key in people]
        people = _regrouped(people, population, profile[0]) if "age" in keys else people
        people["count"] *= np.nan_to_num(sum_at(people, weights, keys, "weight"))
    if "age" in rows and "age" in people:
        people = _regrouped(people, population, table)
    rows = rows.rename(columns={"origin": "region"})
    keys = [key for key in (*DIMENSIONS, *["year"] * by_year) if key in rows and key in people]
    return np.nan_to_num(sum_at(rows, people, keys, "count"))


def exposure_at(cells: pd.DataFrame, rows: pd.DataFrame, people: np.ndarray) -> np.ndarray:
    """Each cell's exposure: that which `rows` give it, or else its `people`."""
    if "exposure" not in rows:
        return people
    own = rows.groupby(list(cells), as_index=False)[["exposure"]].max()
    exposure = looked_up(cells, own, list(cells), "exposure")
    return np.where(np.isnan(exposure), people, exposure)


def exposed(draft: Draft) -> Table:
    """The base population without the special populations, to whom no events happen."""
    population, special = draft.tables["population"], draft.tables.get("special_populations")
    if special is not None and "year" in special.keys:
        years = [year for year in special.labels("year") if year <= draft.settings.start]
        special = special.only((special.frame["year"] == max(years, default=None)).to_numpy())
    if special is None or special.frame.empty:
        return population
    rest = population.values - people_behind(population.plain(), population, special)
    frame = population.frame.assign(count=np.maximum(rest, 0))
    return replace(population, rows=replace(population.rows, frame=frame))


def check_labels(table: Table, population: Table, keys: Sequence[str]) -> None:
    """Refuse labels of a table that the people who are to weight it lack."""
    for key in keys:
        dimension = "region" if key == "origin" else key
        if dimension not in population.keys:
            population.fail(f"there is no column {dimension!r}, as {table.source} has. Add it.")
        if key != "age":  # its groups may differ
            require_labels(table, key, population.labels(dimension), population.source)


def change_settings(draft: Draft, **changes: Any) -> None:
    """Replace some of the draft's settings."""
    draft.settings = draft.settings.model_copy(update=changes)
