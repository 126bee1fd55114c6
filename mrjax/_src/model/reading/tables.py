"""`read`: all of a model's tables as parameters, with the layout that says what they mean."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data import states
from mrjax._src.data.grids import Grid, combined, refuse_cell
from mrjax._src.data.tables.table import Table
from mrjax._src.model.assembly import children, plan_of, readings
from mrjax._src.model.calendar_years import check_totals
from mrjax._src.model.layout import CELLS, PROBABILITY, Input, Layout, Parameters
from mrjax._src.model.reading.births import by_end_age
from mrjax._src.model.reading.deaths import read_mortality
from mrjax._src.model.reading.events import read_events
from mrjax._src.model.reading.rows import arrays

_BLOCKS = ("survivorship", "birth_blocks")

#: The tables whose values are parameters as they stand, beside the profiles.
_AS_GIVEN = ("pool_arrivals", "sex_ratio", "newborns", *_BLOCKS)


def _check_company(tables: Mapping[str, Table], space: Space) -> None:
    """Refuse tables that need another, exclude another, or have no place in this population."""
    needs = {name: name.removesuffix("_profile") for name in tables}
    needs |= {"pool_departures": "pool_arrivals", "pool_arrivals": "pool_departures"}
    for name, table in tables.items():
        if needs[name] not in tables:
            table.fail(f"this table goes with one named {needs[name]}. Add that, or remove this.")
    excluded = {"survivorship": ["mortality"], "birth_blocks": ["fertility"]}
    if "survivorship" in tables and "destination" in tables["survivorship"].keys:
        excluded["survivorship"] += ["migration", "pool_departures"]
    if "survivorship" in tables and "to_status" in tables["survivorship"].keys:
        excluded["survivorship"] += ["transitions"]
    for name, others in excluded.items():
        for other in others:
            if name in tables and other in tables:
                tables[other].fail(f"{tables[name].source} holds this already. Remove one of them.")
    first = space.labels.get("age", (0,))[0]
    for name in ("fertility", "birth_blocks"):
        if name in tables and first > 0:
            tables[name].fail(
                f"the population starts at age {first}, so births cannot join it. Remove this "
                f"table, and give those who reach {first} each year in the table entrants."
            )


def _check_block(table: Table) -> None:
    regions, statuses = "destination" in table.keys, "to_status" in table.keys
    paired = regions == ("origin" in table.keys) and (not statuses or "status" in table.keys)
    if not paired or (regions and (statuses or "region" in table.keys)):
        table.fail("give either origin and destination, or status and to_status.")
    if table.name == "birth_blocks" and "age" not in table.keys:
        table.fail("there is no column 'age'. Add it, or give fertility instead.")


def _check_sums(tables: Mapping[str, Table], parameters: Parameters, layout: Layout) -> None:
    """Refuse more survivors than people, and movers for whom a pool has no destination."""
    space = layout.space
    grids = {name: Grid(parameters[name], entry.years) for name, entry in layout.inputs.items()}
    if table := tables.get("survivorship"):
        excess = combined(
            lambda x: layout.inputs["survivorship"].leaving(x, space) > 1 + 1e-12, grids[table.name]
        )
        excess.values[:, :, -2:-1] = False
        problem = "more people survive than there were. Only the ratio into the open age group"
        refuse_cell(table, space, excess, f"{problem} may exceed 1.")
    if table := tables.get("pool_departures"):
        stuck = combined(
            lambda rate, weight: (rate > 0) & (weight.sum(-1, keepdims=True) == weight),
            grids["pool_departures"],
            grids["pool_arrivals"],
        )
        problem = (
            f"people leave, but no other region has any weight in {tables['pool_arrivals'].source}."
        )
        refuse_cell(table, space, stuck, f"{problem} Give one some.")


def check_children(tables: Mapping[str, Table], parameters: Parameters, layout: Layout) -> None:
    """Refuse a model in which children would have no mother, or no state to be born into."""
    space, population = layout.space, tables["population"]
    if "sex_ratio" in tables and "sex" not in space:
        tables["sex_ratio"].fail("the population has no sex. Remove this table.")
    if "female" not in space.labels.get("sex", ["female"]):
        population.fail("there are no women to bear children. Add them.")
    if table := tables.get("newborns"):
        if not {"to_birthplace", "to_status"} & set(table.keys):
            table.fail(
                "it does not say what the child is. Add a column to_status or to_birthplace."
            )
        sums = parameters["newborns"].sum((3, 4))[:, None, None]
        short = (sums > 0) & (abs(sums - 1) > 1e-6) & (table.value == "probability")
        refuse_cell(
            table,
            space,
            Grid(short, layout.inputs["newborns"].years),
            "these mothers' children do not add up to a probability of 1. List every kind of "
            "child, or name the column weight to have them scaled.",
        )
    shares = children(parameters, layout).get("newborns")
    if shares is not None and (lost := Grid.of(shares).values.sum((3, 4)) < 0.5).any():
        where = (
            f" in {space.labels['region'][np.argwhere(lost)[0, -1]]}" if "region" in space else ""
        )
        raise InputError(
            f"{population.source}: no birthplace is named for those born{where}. "
            'Set it in model.toml, as in [birthplace] newborns = "native".',
            key="birthplace",
        )


def _check_immigrants(table: Table, profile: Table | None, layout: Layout) -> None:
    unstated = states.born_abroad(
        table.name, table.keys, profile.keys if profile else (), layout.space
    )
    if unstated and states.foreign_birthplace(layout.space, layout.settings) is None:
        table.fail(
            "the immigrants have no birthplace. Add that column, or name one in model.toml, "
            'as in [birthplace] immigrants = "foreign".'
        )


def check_method(tables: Mapping[str, Table], layout: Layout) -> None:
    """Refuse tables, and options of tables, that the method or the closure cannot take."""
    settings, fields = layout.settings, readings(layout)
    for name, options in settings.tables.items():
        if options.cohort and (name not in EVENT_TABLES or name == "entrants"):
            raise InputError(
                f"tables.{name}: only events can be by cohort. Remove `cohort`.",
                key=f"tables.{name}",
            )
        if options.hold == "count" and name != "net_migration":
            raise InputError(
                f"tables.{name}: only net_migration can `hold` counts. Remove it; to keep counts "
                "of emigrants, give them as negative net_migration.",
                key=f"tables.{name}",
            )
    if (listed := layout.inputs.get("migration")) and (
        listed.holds == PROBABILITY,
        listed.cohort,
    ) != fields["migration"]:
        problem = "give it as migration is given: both as probabilities or by cohort, or not."
        tables["pool_departures"].fail(problem)
    stationary, stepwise = settings.open_age == "stationary", plan_of(layout).stepwise
    for name, table in tables.items() if "age" in layout.space else ():
        chances = table.value == "probability" and name in EVENT_TABLES
        if not stepwise and (name in _BLOCKS or (chances and name != "mortality")):
            table.fail(
                f"the {settings.method} method takes rates, and this table is by step. "
                'Set method = "transition" or "office", or give rates.'
            )
        if (
            settings.method == "office"
            and name == "survivorship"
            and layout.inputs[name].axes != CELLS
        ):
            table.fail(
                "the office method moves people before they die, and these blocks after. Give "
                'mortality and the moves apart, or set method = "transition".'
            )
        by_step = chances and stepwise and (name != "mortality" or layout.inputs[name].cohort)
        if stationary and (name == "survivorship" or by_step):
            table.fail('the stationary closure needs rates. Set open_age = "accumulate".')


def read(
    tables: Mapping[str, Table], settings: Settings, space: Space, at_risk: np.ndarray
) -> tuple[dict[str, Any], Layout]:
    """The parameters of some tables of events, and their layout.

    Args:
        tables: The checked tables. Each component is read apart, so any may be left out.
        settings: The model's settings.
        space: Its labels.
        at_risk: The base population that counts are divided by, in the kernels' layout.
    """
    _check_company(tables, space)
    given, (tables, settings) = settings, by_end_age(tables, settings, space)
    layout, found = Layout(space, settings, {}, at_risk), dict[str, tuple[Input, np.ndarray]]()
    for name, table in tables.items():
        if name in _BLOCKS:
            _check_block(table)
        if name == "mortality":
            found |= read_mortality(table, tables, layout)
        elif name in EVENT_TABLES:
            _check_immigrants(table, tables.get(f"{name}_profile"), layout)
            found[name] = read_events(table, tables, layout)
        elif name in _AS_GIVEN or name.endswith("_profile"):
            holds = "annual count" if table.value == "count" else table.value
            found[name] = arrays(table, space, settings.first_year, holds, table.values)
    layout = replace(layout, inputs={name: entry for name, (entry, _) in found.items()})
    if (deaths := layout.inputs.get("mortality")) and "age" in deaths.keys:
        layout = replace(layout, certain_death=deaths.holds == PROBABILITY and not deaths.cohort)
    parameters = {name: values for name, (_, values) in found.items()}
    _check_sums(tables, parameters, layout)
    check_totals(tables, layout)
    if "fertility" in tables or "birth_blocks" in tables:
        check_children(tables, parameters, layout)
    if settings.method == "office" and "survivorship" in tables and "fertility" in tables:
        warn(
            f"{tables['survivorship'].source} has no ratio for the newborn, so none of them dies. "
            'Give 1 - ratio as probabilities in the table mortality, with a row for "Birth".',
            code="cohort-assumed",
            table="survivorship",
        )
    check_method(tables, layout)
    return parameters, replace(layout, settings=given)
