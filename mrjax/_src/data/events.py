"""Counts, rates and profiles of events, as annual rates or annual counts by cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid, grid
from mrjax._src.data.tables.table import Table

#: A higher annual rate is a slip, and would keep a step running for hours.
HIGHEST_RATE = 1e4


def _axes(dimensions: Sequence[str]) -> tuple[int, ...]:
    """The axes of a grid that hold these dimensions."""
    return tuple(1 + DIMENSIONS.index(dimension) for dimension in dimensions)


@dataclass(frozen=True)
class Inputs:
    """A model's checked tables, with what is needed to make sense of them."""

    tables: Mapping[str, Table]
    settings: Settings
    space: Space
    population: np.ndarray

    @cached_property
    def at_risk(self) -> np.ndarray:
        """The base population that events happen to."""
        from mrjax._src.model.building.special import at_risk

        return at_risk(self)

    def grid(self, table: Table, values: Any = None, axes: Sequence[str] = DIMENSIONS) -> Grid:
        return grid(table, self.space, self.settings.start, values, axes)

    def constant(self, value: Any) -> Grid:
        """A grid that holds one value for every cell and year."""
        return Grid(np.full((1,) * 6, value, float), np.array([self.settings.start]))

    def lacking(self, table: Table) -> list[str]:
        """The model's dimensions that a table does not have."""
        keys = ["region" if key == "origin" else key for key in table.keys]
        return [d for d in DIMENSIONS if d in self.space and d not in keys]

    def refuse(self, table: Table, marked: np.ndarray, years: np.ndarray, problem: str) -> None:
        """Refuse the first marked cell of a grid, if there is one."""
        if marked.any():
            period, *index = np.unravel_index(np.argmax(marked), marked.shape)
            year = f", year {years[period]}" if len(years) > 1 else ""
            cell = self.space.cell(index, marked.shape[1:])
            raise InputError(
                f"{table.source}, {cell}{year}: {problem}", code="bad-table", table=table.name
            )

    def profile(self, table: Table) -> Grid | None:
        """The weights that spread a table's counts, if it has them."""
        profile = self.tables.get(f"{table.name}_profile")
        lacking = self.lacking(table)
        if profile and (table.value != "count" or not set(profile.keys) & set(lacking)):
            profile.fail(
                f"a profile spreads counts over ages or other labels that they lack, but "
                f"{table.source} has no such counts. Remove the profile, or give counts there."
            )
        spread = table.name == "entrants" or (profile and "age" in profile.keys)
        if table.value == "count" and "age" in lacking and not spread:
            table.fail(
                f"the counts have no age. Add an age column, or a table {table.name}_profile "
                "with the columns age and weight.",
                code="no-age-profile",
            )
        return self.grid(profile) if profile else None


def row_values(table: Table) -> np.ndarray:
    """Each row's value; for a count with an exposure, the rate that they make."""
    if "exposure" not in table.frame:
        return table.values
    exposure = table.frame["exposure"].to_numpy()
    if (bad := (exposure == 0) & (table.values != 0)).any():
        table.fail("there are events but no exposure. Correct one of the two.", bad)
    return ratio(table.values, exposure)


def per_person(table: Table, totals: Grid, inputs: Inputs) -> list[Grid]:
    """The factors that turn `row_values` into rates: a level, then any profile.

    `totals` holds the values by the cell that the events happen to.
    """
    profile = inputs.profile(table)
    if table.value != "count" or ("exposure" in table.frame and profile is None):
        level, years = inputs.constant(1).values, totals.years[:1]
        peak = totals.values
    else:
        people = inputs.at_risk[None, : 1 if table.name == "fertility" else None]
        lacking = _axes(inputs.lacking(table))
        years = totals.years[:1] if profile is None else profile.years
        weights = 1 if profile is None else profile.values
        exposure = (people * weights).sum(lacking, keepdims=True)
        heads = people.sum(lacking, keepdims=True) if "exposure" in table.frame else 1
        level, both = ratio(heads, exposure), np.union1d(years, totals.years)
        inputs.refuse(
            table,
            (totals.on(both) != 0) & (Grid(level, years).on(both) == 0),
            both,
            "there are events, but nobody in the base population whom they could happen to. "
            "Correct the count, merge the cell with another, or give a rate or an exposure.",
        )
        peak = totals.values * level.max(0) * np.max(weights)
    inputs.refuse(
        table,
        abs(peak) > HIGHEST_RATE,
        totals.years,
        f"the rate is above {HIGHEST_RATE:,.0f} a year. If these are counts, name the column so.",
    )
    return [Grid(level, years), *([] if profile is None else [profile])]


def _fill_empty(table: Table, level: Grid, exposure: np.ndarray, inputs: Inputs) -> Grid:
    """Give listed cells with no events among nobody the rate of their sex and age overall."""
    empty = (exposure == 0) & (inputs.grid(table, 1).on(level.years) > 0)
    empty = np.broadcast_to(empty[:, : level.values.shape[1]], level.values.shape)
    if not empty.any():
        return level
    exposure = np.broadcast_to(exposure, empty.shape)
    fill, known = np.zeros(empty.shape), np.zeros(empty.shape, bool)
    states = ["birthplace", "status", "region"]
    for axes in map(_axes, (states, ["sex", *states])):
        people = exposure.sum(axes, keepdims=True)
        pooled = ratio((level.values * exposure).sum(axes, keepdims=True), people)
        fill, known = np.where(known, fill, pooled), known | (people > 0)
    for age in range(1, empty.shape[2]) if table.name == "mortality" else ():
        fill[:, :, age] = np.where(known[:, :, age], fill[:, :, age], fill[:, :, age - 1])
    first = np.unravel_index(np.argmax(empty), empty.shape)
    warn(
        f"{table.source}: {empty.sum()} cell(s) have no events among no people, such as "
        f"{inputs.space.cell(first[1:], empty.shape[1:])}. They are filled with the rate of all "
        f"people of that sex and age ({fill[first]:.4g} there). Give rates to choose another.",
        code="empty-cells",
        table=table.name,
    )
    return Grid(np.where(empty, fill, level.values), level.years)


def rate_factors(table: Table, inputs: Inputs) -> list[Grid]:
    """The factors of a table's annual rates, or of its probabilities, by cell."""
    sexes = 1 if table.name == "fertility" else None
    given = inputs.grid(table, row_values(table))
    given = given._replace(values=given.values[:, :sexes])
    scale, *profile = per_person(table, given, inputs)
    years = np.union1d(given.years, scale.years) if len(scale.years) > 1 else given.years
    level = Grid(given.on(years) * scale.on(years), years)
    if table.value == "count":
        exposure = ratio(1, scale.on(years))
        if "exposure" in table.frame:
            exposure = inputs.grid(table, table.frame["exposure"]).on(years)[:, :sexes]
        level = _fill_empty(table, level, exposure, inputs)
    return [level, *profile]


def count_factors(table: Table, inputs: Inputs, given: Sequence[str] = ()) -> list[Grid]:
    """The factors of a table's annual counts by cell; the caller sees to the dimensions `given`."""
    counts, profile = inputs.grid(table), inputs.profile(table)
    lacking = [d for d in inputs.lacking(table) if d not in given and inputs.space.size(d) > 1]
    weighted = inputs.tables[f"{table.name}_profile"].keys if profile else []
    for dimension in lacking:
        if dimension == "sex" and profile and dimension not in weighted:
            warn(
                f"Neither {table.source} nor its profile is by sex, so each sex gets half.",
                code="sexes-halved",
                table=table.name,
            )
        elif dimension not in weighted:
            table.fail(
                f"the counts are not by {dimension}, and a count is never repeated. Add that "
                f"column, or give each {dimension}'s weight in a table {table.name}_profile."
            )
    if profile is None:
        return [counts]
    full = [inputs.space.size(d) if d in lacking else 1 for d in DIMENSIONS]
    weights = profile.values * np.ones(full)
    sums = weights.sum(_axes(lacking), keepdims=True)
    years = np.union1d(counts.years, profile.years)
    inputs.refuse(
        table,
        (counts.on(years) != 0) & (Grid(sums, profile.years).on(years) == 0),
        years,
        "the profile's weights for this count are all zero. Give it some.",
    )
    return [counts, Grid(ratio(weights, sums), profile.years)]
