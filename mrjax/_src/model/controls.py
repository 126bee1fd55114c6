"""Sort the rows of `controls` and `observed` into margins, whose groups do not overlap."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mrjax._src.core import groups
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.groups import HasLabels
from mrjax._src.core.labels import is_total
from mrjax._src.core.results import ENTERING
from mrjax._src.core.schema import ALL, DIMENSIONS
from mrjax._src.data.ages.totals import age_bands
from mrjax._src.data.control_labels import components_of, respellings
from mrjax._src.data.grids import Grid, positions
from mrjax._src.data.tables.table import Table
from mrjax._src.model.changes import has
from mrjax_kernels import Margin, Rates
from mrjax_kernels.controls import POPULATION, SHIFTED

#: What can have a total, with the component whose rates the step scales to meet it.
_SCALED = {POPULATION: None, SHIFTED: None} | {
    event: name for name, kind in COMPONENTS.items() for event in kind.events
}


class Totals(NamedTuple):
    """A margin, with the position in its table of the row behind each total, or -1."""

    margin: Margin
    table: Table
    rows: Grid


class _Axis(NamedTuple):
    """How a table's rows divide one dimension.

    Attributes:
        partitions: Ways to divide it. Each holds the group of every label.
        partition: The one that each row belongs to.
        group: Each row's group in it.
    """

    partitions: list[np.ndarray]
    partition: np.ndarray
    group: np.ndarray


def _meant(model: HasLabels, table: Table, dimension: str, label: str) -> np.ndarray:
    """The positions of the model's labels that a label of the table stands for."""
    named = dimension == "region" and any(label in g for g in model.settings.groups.values())
    if label == ALL or (is_total(label, dimension) and not named):
        return np.arange(model.space.size(dimension))
    try:
        return np.flatnonzero(groups.chosen_labels(model, dimension, [label], table.source))
    except InputError as error:
        if not named and (alike := respellings([label], model.space.labels.get(dimension, ()))):
            return np.array([model.space.labels[dimension].index(alike[label])])
        table.fail(str(error).removeprefix(f"{table.source}: "), table.frame[dimension] == label)


def _axis(model: HasLabels, table: Table, dimension: str) -> _Axis:
    size, first = model.space.size(dimension), np.zeros(len(table.frame), int)
    if dimension not in table.keys:
        return _Axis([np.zeros(size, int)], first, first)
    if not table.schema.totals and dimension == "age":
        bands, band = age_bands(table, model.space)
        return _Axis([bands], first, band)
    if not table.schema.totals:
        return _Axis([np.arange(size)], first, positions(table, dimension, model.space))
    own = {label: k for k, label in enumerate(model.space.labels.get(dimension, ()))}
    partitions, places = [np.arange(size)], []
    for label in table.labels(dimension):
        meant = [own[label]] if label in own else _meant(model, table, dimension, label)
        if len(meant) == 1 < size:
            places.append((0, meant[0]))
            continue
        free = (k for k, taken in enumerate(partitions) if (taken[meant] < 0).all())
        if (index := next(free, len(partitions))) == len(partitions):
            partitions.append(np.full(size, -1))
        places.append((index, partitions[index].max() + 1))
        partitions[index][meant] = places[-1][1]
    partition, group = np.array(places)[table.frame[dimension].cat.codes.to_numpy()].T
    return _Axis([np.where(p < 0, p.max() + 1, p) for p in partitions], partition, group)


def _components(rates: Rates, table: Table) -> np.ndarray:
    """What each row is a total of, if the model has that to scale."""
    names = components_of(table)
    for name in dict.fromkeys(names):
        if name not in _SCALED:
            table.fail(f"there is no component {name!r}. {suggest(name, _SCALED)}", names == name)
        if (needed := _SCALED[name]) and not has(rates, needed):
            table.fail(f"the model has no {needed} to scale. Add that table.", names == name)
    if (negative := (table.values < 0) & (names != SHIFTED)).any():
        table.fail(f"only {SHIFTED} can be negative. Correct the count.", negative)
    return names


def _periods(model: HasLabels, table: Table, rows: np.ndarray, name: str) -> tuple[np.ndarray, ...]:
    """The years from which totals change, and the place of each row's step among them.

    The step before the first stands for the base population.
    """
    start, step = model.settings.start, model.space.step
    if "year" not in table.keys:
        return np.array([start]), np.zeros(len(rows), int)
    starts = table.frame["year"].to_numpy(int)[rows] - step * (name == POPULATION)
    years = np.unique([start - step, *np.unique(starts), *np.unique(starts + step)])
    return years, np.searchsorted(years, starts)


def usable(model: HasLabels, table: Table) -> np.ndarray:
    """Which rows are for the base year or a later one in which a step starts."""
    if "year" not in table.keys:
        return np.ones(len(table.frame), bool)
    since = table.frame["year"].to_numpy(int) - model.settings.start
    return (since >= 0) & (since % model.space.step == 0)


def _margin(
    model: HasLabels, table: Table, rows: np.ndarray, name: str, axes: list[_Axis]
) -> Totals:
    partitions = [axis.partitions[axis.partition[rows[0]]] for axis in axes]
    if name in ENTERING and partitions[DIMENSIONS.index("age")].any():
        marked = np.isin(np.arange(len(table.frame)), rows)
        table.fail(f"{name} have no age. Leave the age blank.", marked)
    years, period = _periods(model, table, rows, name)
    index = (period, *(axis.group[rows] for axis in axes))
    found = np.full((len(years), *(partition.max() + 1 for partition in partitions)), -1)
    found[index] = rows
    if (twice := found[index] != rows).any():
        again = np.arange(len(table.frame)) == rows[twice][0]
        other = table.frame.index[found[index][twice][0]]
        table.fail(f"row {other} is a total of the same people. Keep one.", again)
    length = 1 if name == POPULATION else model.space.step
    targets = Grid(np.where(found >= 0, table.values[found] * length, 0), years)
    members = tuple(
        None if p.max() == 0 or np.array_equal(p, np.arange(len(p))) else p.astype(np.int32)
        for p in partitions
    )
    bound = Grid(1.0 * (found >= 0), years).timeline()
    margin = Margin(targets.timeline(), bound, members, name, table.name)
    return Totals(margin, table, Grid(found, years))


def totals(model: HasLabels, tables: Mapping[str, Table], rates: Rates) -> Iterator[Totals]:
    """The margins of a model's `controls` and `observed`, in the order of `Rates.controls`."""
    for table in filter(None, map(tables.get, ("controls", "observed"))):
        if table.frame.empty:
            continue
        names, kept = _components(rates, table), usable(model, table)
        axes = [_axis(model, table, dimension) for dimension in DIMENSIONS]
        kinds = np.array([np.unique(names, return_inverse=True)[1], *(a.partition for a in axes)])
        codes = np.ravel_multi_index(tuple(kinds), kinds.max(1) + 1)
        for code in np.unique(codes[kept]):
            rows = np.flatnonzero(kept & (codes == code))
            yield _margin(model, table, rows, names[rows[0]], axes)
