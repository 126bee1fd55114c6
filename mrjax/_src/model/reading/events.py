"""Tables of events, as annual rates, annual counts or probabilities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrjax._src.core.components import COMPONENTS, EVENT_TABLES, HIGHEST_RATE
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import warn
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid, combined, grid, refuse_cell
from mrjax._src.data.states import spread_over
from mrjax._src.data.tables.table import Table
from mrjax._src.model.layout import CELLS, COUNT, PROBABILITY, RATE, Input, Layout
from mrjax._src.model.reading.rows import arrays, check_stayers


def _holds(table: Table, settings: Settings) -> str:
    if table.value == "probability":
        return PROBABILITY
    held = table.holds_count(settings.options(table.name))
    if held and (table.value != "count" or "exposure" in table.frame):
        table.fail('hold = "count" needs plain counts. Give them, or remove the key.')
    return COUNT if held or COMPONENTS[EVENT_TABLES[table.name]].counted else RATE


def _weights(table: Table, profile: Table | None, layout: Layout) -> Grid | None:
    """The weights that spread a table's counts, if it has them."""
    lacking = layout.space.lacking(table.keys)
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
    return grid(profile, layout.space, layout.settings.first_year) if profile else None


def _check_counts(table: Table, counts: Grid, profile: Table | None, layout: Layout) -> None:
    """Refuse counts of people that would have to be repeated, or that no weight spreads."""
    weights, weighted = _weights(table, profile, layout), profile.keys if profile else []
    lacking = spread_over(table.name, table.keys, weighted, layout.space)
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
    if weights is not None:
        axes = tuple(map(CELLS.index, lacking))
        lost = combined(lambda n, w: (n != 0) & (w.sum(axes, keepdims=True) == 0), counts, weights)
        problem = "the profile's weights for this count are all zero. Give it some."
        refuse_cell(table, layout.space, lost, problem)


def _filled(
    table: Table, rates: np.ndarray, people: np.ndarray, empty: np.ndarray, space: Space
) -> np.ndarray:
    """The rates, with that of their sex and age overall in cells with no events among nobody."""
    people = np.broadcast_to(people, empty.shape)
    fill, known = np.zeros(empty.shape), np.zeros(empty.shape, bool)
    for axes in (3, 4, 5), (1, 3, 4, 5):  # all states, and then both sexes too
        heads = people.sum(axes, keepdims=True)
        pooled = ratio((rates * people).sum(axes, keepdims=True), heads)
        fill, known = np.where(known, fill, pooled), known | (heads > 0)
    for age in range(1, empty.shape[2]) if table.name == "mortality" else ():
        fill[:, :, age] = np.where(known[:, :, age], fill[:, :, age], fill[:, :, age - 1])
    first = np.unravel_index(np.argmax(empty), empty.shape)
    warn(
        f"{table.source}: {empty.sum()} cell(s) have no events among no people, such as "
        f"{space.cell(first[1:], empty.shape[1:])}. They are filled with the rate of all "
        f"people of that sex and age ({fill[first]:.4g} there). Give rates to choose another.",
        code="empty-cells",
        table=table.name,
    )
    return np.where(empty, fill, rates)


def _from_counts(
    table: Table, values: np.ndarray, weights: Grid | None, layout: Layout
) -> np.ndarray:
    """Each row's crude rate: its events over its own exposure, or over the base population."""
    entry, space = layout.inputs[table.name], layout.space
    if weights is None and entry.exposure is not None:
        exposed, pattern = entry.exposure, np.ones(())
    else:
        people, lacking = layout.exposed(table.name)
        weights = weights or Grid(np.ones(()), entry.years[:1])
        by_year = combined(lambda w: (people * w).sum(lacking, keepdims=True), weights)
        events = Grid(entry.leaving(values, space), entry.years)
        refuse_cell(
            table,
            space,
            combined(lambda count, heads: (count != 0) & (heads == 0), events, by_year),
            "there are events, but nobody in the base population whom they could happen to. "
            "Correct the count, merge the cell with another, or give a rate or an exposure.",
        )
        heads, exposed = people.sum(lacking, keepdims=True), by_year.on(entry.years)
        pattern = np.where(exposed != 0, ratio(heads, exposed), 1)
        if entry.exposure is None:
            values = ratio(values, entry.at_origin(heads))
        else:
            exposed = entry.exposure
    if entry.axes != CELLS or exposed.all():
        return values
    empty = (exposed == 0) & (grid(table, space, layout.settings.first_year, 1).values > 0)
    empty[:, 1:] &= table.name != "fertility"
    if not empty.any():
        return values
    if table.name == "fertility":
        exposed = exposed * (np.arange(values.shape[1]) == 0).reshape(-1, 1, 1, 1, 1)
    return np.where(
        empty, _filled(table, values * pattern, exposed, empty, space) / pattern, values
    )


def read_events(
    table: Table, tables: Mapping[str, Table], layout: Layout
) -> tuple[Input, np.ndarray]:
    """A table of events, checked against its profile and the people whom they happen to."""
    name, space, settings = table.name, layout.space, layout.settings
    profile, own = tables.get(f"{name}_profile"), "exposure" in table.frame
    columns = [table.rates(), *([table.frame["exposure"].to_numpy()] if own else [])]
    entry, values, *exposure = arrays(
        table, space, settings.first_year, _holds(table, settings), *columns
    )
    entry = replace(entry, cohort=settings.options(name).cohort)
    if entry.holds == COUNT:
        _check_counts(table, Grid(values, entry.years), profile, layout)
        return entry, values
    if entry.axes != CELLS:
        check_stayers(table, space)
    men = (
        name == "fertility"
        and "sex" in table.keys
        and (table.frame["sex"] == "male") & (table.values > 0)
    )
    if np.any(men):
        table.fail("fertility is births of both sexes per woman. Remove the sex column.", men)
    weights = _weights(table, profile, layout)
    if table.value == "count":
        if entry.cohort == "end" and not own:
            keep = ', or set hold = "count"' * (name == "net_migration")
            table.fail(
                "counts by age at the step's end, or with a row for Birth, need an exposure "
                f"column, as the newborn are not in the base population. Add it{keep}."
            )
        confirmed = "hold" in settings.options(name).model_fields_set
        if not (own or confirmed) and entry.years[-1] > settings.first_year:
            kept = "negative net_migration" if name == "emigration" else "control totals"
            warn(
                f"{table.source}: the counts of {entry.years[-1]} and of every other year become "
                f"rates on the people of {settings.start}, so the projection will not give those "
                f"counts. Add an exposure column, give them as {kept}, or confirm with "
                f'hold = "rate" under [tables.{name}].',
                code="counts-as-rates",
                table=name,
            )
        entry = replace(entry, from_counts=True, exposure=exposure[0] if own else None)
        values = _from_counts(table, values, weights, replace(layout, inputs={name: entry}))
    refuse_cell(
        table,
        space,
        Grid(abs(entry.leaving(values, space)) > HIGHEST_RATE, entry.years),
        f"the rate is above {HIGHEST_RATE:,.0f} a year. If these are counts, name the column so.",
    )
    return entry, values
