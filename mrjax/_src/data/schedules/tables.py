"""Schedules as a model's tables: the rows that they stand for, and those as a JAX function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.groups import HasLabels
from mrjax._src.core.labels import AgeGroup
from mrjax._src.core.schema import DIMENSIONS, SCHEMAS
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.schedules import ScheduleKeys
from mrjax._src.data.grids import periods, positions
from mrjax._src.data.schedules.ages import Group, evaluation, groups_of
from mrjax._src.data.schedules.parameters import Parameters
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import Table, check
from mrjax_kernels.curves import schedule

#: The tables that a schedule can stand for.
SCHEDULED = [
    name
    for name, schema in SCHEMAS.items()
    if "age" in schema.keys and name not in ("population", "survivorship", "birth_blocks")
]

_AXES = {
    "migration": ("year", *DIMENSIONS[:-1], "origin", "destination"),
    "transitions": ("year", *DIMENSIONS[:-1], "to_status", "region"),
}

Values = Callable[[Mapping[str, Any]], jax.Array]


class TableFunction(NamedTuple):
    """A table as a function of its schedule's parameters.

    Attributes:
        parameters: A variable for each parameter. One given as a number has no dimension; those
            from a table have its dimensions, with the model's labels, and NaN where it has no row.
        values: A pure JAX function. It takes a mapping with an array for every parameter, shaped
            as in `parameters`, and returns the table's values along `axes`, in the parameters'
            precision. Cells without a row are zero. Batches go through `jax.vmap`.
        axes: ``year`` and the kernels' five axes; for migration the last is replaced by origin and
            destination, and for transitions by to_status and region. An axis that the table lacks
            has length one.
        years: The year from which each entry of the first axis holds.
    """

    parameters: xr.Dataset
    values: Values
    axes: tuple[str, ...]
    years: np.ndarray


def by_group(given: Parameters, groups: Sequence[Group], counts: bool, xp: Any = jnp) -> Values:
    """The function from parameters to each group's value, on a new last axis.

    `xp` is NumPy or JAX's NumPy.
    """
    ages = evaluation(given.family, groups, given.settings.age_scale, given.standard)
    widths = np.array([group.width for group in groups])

    def values(parameters: Mapping[str, Any]) -> jax.Array:
        dtype = xp.result_type(float, *parameters.values())
        cast = jax.tree.map(lambda x: xp.asarray(x, dtype), (dict(parameters), ages, widths))
        p, points, years = cast
        result = schedule(given.family.curve, p, points)
        if "level" in p:
            gross = (result * years).sum(-1, keepdims=True)
            result = result * p["level"][..., None] / xp.where(gross > 0, gross, 1)
        return result * years if counts else result

    return values


def evaluated(given: Parameters, groups: Sequence[Group], counts: bool = False) -> np.ndarray:
    """Each schedule's value in each group, in float64."""
    shape = (len(given.index.frame), len(groups))
    size = memory.arrays(20, shape[0], 500)  # a curve is read at some 500 points
    memory.require(size, f"The schedules of {given.index.source}", ["give fewer"])
    with np.errstate(all="ignore"):
        values = np.broadcast_to(by_group(given, groups, counts, np)(given.values), shape)
    if (bad := ~np.isfinite(values).all(1)).any():
        given.index.fail("the curve overflows. Check the parameters.", bad)
    if "level" in given.values and (bad := (given.values["level"] > 0) & ~values.any(1)).any():
        given.index.fail("the curve is zero at all these ages, so it has no `level`. Mend it.", bad)
    return values


def _read(name: str, settings: ScheduleKeys, source: str) -> tuple[Parameters, str]:
    """The parameters, and the name of the value that their curve gives the table."""
    if name not in SCHEDULED:
        raise InputError(f"{source}: a schedule cannot stand for that. {suggest(name, SCHEDULED)}")
    schema = SCHEMAS[name]
    given = Parameters(settings, source, [key for key in schema.keys if key != "age"])
    if missing := [key for key in schema.required if key not in given.index.keys]:
        other = f"{name}_profile"
        shared = f", or give counts and one curve for all as {other}" if other in SCHEMAS else ""
        raise InputError(f"{source}: give the parameters in a table by {listing(missing)}{shared}.")
    if settings.holds != "rate" and (given.family.deaths or settings.holds not in schema.values):
        raise InputError(f"{source}: this schedule cannot hold a {settings.holds}. Give rates.")
    return given, settings.holds if settings.holds in schema.values else schema.values[0]


def _groups(ages: Sequence[int]) -> list[Group]:
    return groups_of((AgeGroup(age) for age in sorted(ages)), last_open=True)


def schedule_table(name: str, settings: ScheduleKeys, population: Table, source: str = "") -> Table:
    """The table that a schedule stands for, at the population's ages."""
    source = source or f"schedules.{name}"
    given, value = _read(name, settings, source)
    if "age" not in population.keys:
        raise InputError(f"{source}: the population has no age. Give a rate instead.")
    groups, index = _groups(population.labels("age")), given.index
    values = evaluated(given, groups, counts=value == "count")
    frame = index.frame[index.keys].iloc[np.repeat(np.arange(len(values)), len(groups))]
    frame = frame.assign(age=np.tile([group.low for group in groups], len(values)))
    frame = frame.assign(**{value: values.ravel()}).reset_index(drop=True)
    return check(name, Rows(frame, index.source, numbered=False), TableOptions())


def table_function(model: HasLabels, name: str) -> TableFunction:
    """The parameters of the schedule behind a model's table, and the table as a function of them.

    ``values({key: array.values for key, array in parameters.items()})`` gives the numbers of
    ``model.table(name)``. For a profile these are the weights as given, before any scaling.
    """
    if name not in model.settings.schedules:
        have = listing(model.settings.schedules) or "none"
        raise InputError(f"The table {name!r} is not a schedule. The model's schedules: {have}.")
    given, holds = _read(name, model.settings.schedules[name], f"schedules.{name}")
    space, index, axes = model.space, given.index, _AXES.get(name, ("year", *DIMENSIONS))
    years, period = periods(index, model.settings.first_year)
    keys = [key for key in axes if key in index.keys]
    coords = {key: years if key == "year" else space.coordinate(key) for key in keys}
    place = tuple(period if key == "year" else positions(index, key, space) for key in keys)
    shape = tuple(len(labels) for labels in coords.values())
    remedies = ["give counts, with one schedule as their profile"]
    size = memory.arrays(3, *shape, space.size("age"))
    memory.require(size, f"The schedule for {name}", remedies)
    variables = {}
    for key, value in given.values.items():
        array = np.full(shape if value.ndim else (), np.nan)
        array[place if value.ndim else ()] = value if array.ndim else value.item()
        variables[key] = (keys if array.ndim else [], array)
    curve = by_group(given, _groups(space.labels["age"]), holds == "count")
    layout = [len(coords.get(key, [0])) for key in axes if key != "age"]

    def values(parameters: Mapping[str, Any]) -> jax.Array:
        chosen = {key: jnp.asarray(parameters[key]) for key in variables}
        rows = curve({key: x[place] if x.ndim else x for key, x in chosen.items()})
        cells = jnp.zeros((*shape, rows.shape[-1]), rows.dtype).at[place].set(rows)
        return jnp.moveaxis(cells.reshape(*layout, -1), -1, axes.index("age"))

    return TableFunction(xr.Dataset(variables, coords), values, axes, years)
