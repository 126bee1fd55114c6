"""The base population, and the dimensions that it gives the model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.grids import grid
from mrjax._src.data.tables.table import Table

#: The birthplace that tracking adds for immigrants, unless the settings name another.
ABROAD = "abroad"


def _step(table: Table, settings: Settings) -> int:
    if "age" not in table.keys:
        return settings.step or 1
    ages = sorted(table.labels("age"))
    if len(ages) < 2:
        table.fail("there is only one age group. Add more, or remove the age column.")
    widths = np.diff(ages)
    step = int(np.bincount(widths).argmax())
    if (widths != step).any():
        odd = int(np.argmax(widths != step))
        table.fail(
            f"the age groups are {step} years wide, but {ages[odd + 1]} follows {ages[odd]}. "
            "Give every group, and label any of another width in full, like 105-109.",
            table.frame["age"] == ages[odd + 1],
        )
    if settings.step not in (None, step):
        table.fail(
            f"the age groups set the step at {step}, not {settings.step}. Remove `step`.",
            code="step-mismatch",
        )
    return step


def arrival_birthplaces(tables: Iterable[Table | None], settings: Settings) -> list[Any]:
    """The birthplaces of those whom some tables bring; None is a table that names none."""
    places = []
    for table in tables:
        if table is not None and "birthplace" in table.keys:
            places += table.labels("birthplace")
        elif table is None or table.name == "immigration":
            places.append(settings.birthplace.immigrants or ABROAD)
    return places


def _tracked(
    space: Space, tables: Mapping[str, Table], settings: Settings, more: Sequence[Any]
) -> Space:
    """The space with birthplaces added: those of the newborn, of immigrants, and `more`."""
    if "region" not in space:
        tables["population"].fail("tracking birthplace needs regions. Add a region column.")
    arrivals = [tables[name] for name in ("immigration", "entrants") if name in tables]
    places = [*home_birthplaces(space, settings), *arrival_birthplaces(arrivals, settings), *more]
    return replace(space, labels={**space.labels, "birthplace": tuple(dict.fromkeys(places))})


def home_birthplaces(space: Space, settings: Settings) -> list[Any]:
    """The birthplace of those born in each region, as the settings have it."""
    regions, given = space.labels.get("region", (None,)), settings.birthplace.newborns
    if not isinstance(given, dict):
        return [given or region for region in regions]
    for region in given:
        space.index("region", region, "birthplace.newborns")
    if missing := [region for region in regions if region not in given]:
        raise InputError(f"birthplace.newborns gives no birthplace for {listing(missing)}. Add it.")
    return [given[region] for region in regions]


def base_population(
    tables: Mapping[str, Table], settings: Settings, birthplaces: Sequence[Any] = ()
) -> tuple[Space, np.ndarray]:
    """The model's dimensions, and its people in the kernels' layout.

    Where birthplace is tracked, `birthplaces` are added to those that the tables give.
    """
    table = tables["population"]
    if "year" in table.keys and (other := table.frame["year"] != settings.start).any():
        table.fail(
            f"the base population is that of {settings.start}. Keep only that year.",
            other,
            code="other-year",
        )
    labels = {key: tuple(table.labels(key)) for key in DIMENSIONS if key in table.keys}
    labels |= {key: tuple(sorted(labels[key])) for key in ("sex", "age") if key in labels}
    space = given = Space(labels, _step(table, settings))
    tracking = "birthplace" in settings.track and "birthplace" not in space
    if tracking:
        space = _tracked(space, tables, settings, birthplaces)
    sizes = " x ".join(f"{len(labels):,} by {key}" for key, labels in space.labels.items())
    remedies = ["merge regions or age groups"]
    if "birthplace" in space:
        remedies.insert(0, "group birthplaces with [birthplace] newborns, or do not track them")
    memory.require(
        memory.arrays(memory.STEP_ARRAYS, space.cells), f"A population of {sizes}", remedies
    )
    people = grid(table, given, settings.start).values[0]
    if tracking:
        home = np.array(home_birthplaces(space, settings), object)
        people = people * (space.coordinate("birthplace")[:, None] == home)[:, None, :]
    return space, people
