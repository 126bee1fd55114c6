"""Put a table's rows into an array, refusing labels that the model lacks and rows left out."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError, closest, listing, warn
from mrjax._src.core.labels import spaced
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF
from mrjax._src.core.space import Space, describe
from mrjax._src.data.tables.table import Table
from mrjax_kernels import Product, Series


class Grid(NamedTuple):
    """An array, NumPy's or JAX's, whose first axis runs over the `years` from which it holds."""

    values: Any
    years: np.ndarray

    @staticmethod
    def of(timeline: Any) -> "Grid":
        """The grid of an array, which holds in all years, or of a `Series`."""
        if isinstance(timeline, Series):
            return Grid(timeline.values, np.asarray(timeline.years))
        return Grid(timeline[None], np.zeros(1, int))

    def on(self, years: np.ndarray) -> Any:
        """The values that hold in each of `years`."""
        if len(self.years) == 1 or np.array_equal(years, self.years):
            return self.values
        periods = np.maximum(np.searchsorted(self.years, years, "right") - 1, 0)
        if len(years) and np.array_equal(periods, periods[0] + np.arange(len(years))):
            return self.values[periods[0] : periods[-1] + 1]
        return self.values[periods]

    def timeline(self) -> Any:
        """The grid as the kernels take it."""
        return self.values[0] if len(self.values) == 1 else Series(self.values, self.years)


def combined(function: Callable[..., Any], *grids: Grid) -> Grid:
    """A function of several grids' values, for every year in which one of them changes."""
    changing = [grid.years for grid in grids if len(grid.years) > 1]
    years = reduce(np.union1d, changing) if changing else grids[0].years
    return Grid(function(*(grid.on(years) for grid in grids)), years)


def product(factors: Sequence[Grid]) -> Any:
    """The factors' product, as the kernels take it."""
    parts = tuple(factor.timeline() for factor in factors) or (np.ones((1,) * 5),)
    return parts[0] if len(parts) == 1 else Product(parts)


def _check_ages(table: Table, space: Space) -> None:
    ages, step = space.labels["age"], space.step
    groups = f"{step}-year groups from {ages[0]} to {ages[-1]}+"
    for label, (group, row) in table.age_labels.items():
        last = group.low == ages[-1]
        if group.low not in ages or (not last and (group.open or group.width not in (None, step))):
            place = f"{table.source}, row {row}" if table.rows.numbered else table.source
            raise InputError(
                f"{place}: the age {label!r} does not fit the population's {groups}. "
                "Regroup the table to those ages.",
                code="age-mismatch",
                table=table.name,
            )
    listed = sorted(table.labels("age"))
    listed = listed[2:] if listed[:3] == [0, 1, 5] else listed
    gaps = {later - earlier for earlier, later in pairwise(listed)}
    apart = len(listed) > 2 and len(gaps) == 1 and gaps != {step}
    if apart and not table.schema.complete:
        gap = "left free" if table.name == "observed" else "taken as zero"
        warn(
            f"{table.source} lists ages {gaps.pop()} years apart, but the population has "
            f"{groups}. The ages between are {gap}; if these are wider groups, label them "
            "like 15-19.",
            code="age-gaps",
            table=table.name,
        )


def in_other_case(labels: Sequence[Any], index: Mapping[Any, int]) -> dict[Any, int]:
    """The positions of labels that differ from one of the model's by case or spaces alone."""
    words = {label: spaced(str(label)).casefold() for label in (*index, *labels)}
    ours, theirs = (Counter(words[x] for x in side) for side in (index, labels))
    folded = {words[label]: position for label, position in index.items()}
    return {x: folded[words[x]] for x in labels if ours[words[x]] == theirs[words[x]] == 1}


def positions(table: Table, key: str, space: Space) -> np.ndarray:
    """Each row's position along a dimension of the model."""
    dimension = LABELS_OF.get(key, key)
    if dimension not in space:
        table.fail(
            f"there is a column {key!r}, but the population has no {dimension}. "
            f"Remove the column, or give the population by {dimension}.",
            code="unknown-dimension",
        )
    if key == "age":
        _check_ages(table, space)
    index = {label: position for position, label in enumerate(space.labels[dimension])}
    if not index.keys() >= set(table.labels(key)):
        index |= in_other_case(table.labels(key), index)
    for label in table.labels(key):
        if label not in index:
            match = closest(label, index)
            remedy = f"Did you mean {match!r}?" if match else "Correct it, or add it there."
            problem = f"the {key} {label!r} is not in the population. {remedy}"
            table.fail(problem, table.frame[key] == label, code="unknown-label", column=key)
    found = np.array([index[label] for label in table.labels(key)], np.int32)
    return found[table.frame[key].cat.codes.to_numpy()]


def periods(table: Table, start: int) -> tuple[np.ndarray, Any]:
    """The years that a table lists, and each row's position among them."""
    if "year" not in table.keys or table.frame.empty:
        return np.array([start]), 0
    labels = np.array(table.labels("year"))
    years = np.sort(labels)
    if years[0] > start:
        table.fail(f"its first year is {years[0]}, but the model starts in {start}. Add {start}.")
    found = np.searchsorted(years, labels).astype(np.int32)
    return years, found[table.frame["year"].cat.codes.to_numpy()]


def place(table: Table, shape: tuple[int, ...], index: Sequence[Any], values: Any) -> np.ndarray:
    """An array of zeros with `values` at `index`, if there is room for it."""
    remedies = ["leave out a dimension that it varies little along", "give counts and a profile"]
    memory.require(memory.arrays(3, *shape), f"The table {table.source}", remedies)
    array = np.zeros(shape)
    if len(table.frame):
        array[tuple(np.broadcast_to(part, len(table.frame)) for part in index)] = values
    return array


def without_past_gaps(table: Table, start: int) -> Table:
    """Mortality without the years that lack rows, if a later year holds by `start`."""
    if table.name != "mortality" or "year" not in table.keys:
        return table
    rows = table.frame["year"].value_counts()
    first = max((year for year in rows.index if year <= start), default=min(rows.index))
    if not (gappy := sorted(x for x in rows.index if x < first and rows[x] < rows[first])):
        return table
    warn(
        f"{table.source}: the years {listing(gappy, 3)} lack rows, and are set aside. The model "
        f"starts with the figures of {first}.",
        code="years-unused",
        table=table.name,
    )
    return table.only(~table.frame["year"].isin(gappy).to_numpy())


def grid(
    table: Table,
    space: Space,
    start: int,
    values: Any = None,
    axes: Sequence[str] = DIMENSIONS,
) -> Grid:
    """A table's values, or `values` for its rows, by year and along `axes`.

    An axis that the table lacks has length one. Rows left out are zero, unless the table must be
    complete.
    """
    years, period = periods(table, start)
    index = [period, *(positions(table, key, space) if key in table.keys else 0 for key in axes)]
    shape = (len(years), *(space.size(key) if key in table.keys else 1 for key in axes))
    if table.schema.complete and len(table.frame) < prod(shape):
        gap = np.unravel_index(np.argmin(place(table, shape, index, 1)), shape)
        labels: dict[str, Any] = {"year": years, **space.labels}
        at = dict(zip(("year", *axes), gap, strict=True))
        cell = describe({key: labels[key][at[key]] for key in table.keys})
        count = prod(shape) - len(table.frame)
        others = f" ({count} rows are missing in all)" if count > 1 else ""
        table.fail(
            f"the row for {cell} is missing{others}. Add it, with 0 if that is meant.",
            code="missing-rows",
        )
    return Grid(place(table, shape, index, table.values if values is None else values), years)


def refuse_cell(table: Table, space: Space, marked: Grid, problem: str, **fields: Any) -> None:
    """Refuse the first marked cell of a table, if there is one."""
    if marked.values.any():
        period, *index = np.unravel_index(np.argmax(marked.values), marked.values.shape)
        year = f", year {marked.years[period]}" if len(marked.years) > 1 else ""
        cell = space.cell(index, marked.values.shape[1:])
        fields = {"code": "bad-table", "table": table.name} | fields
        raise InputError(f"{table.source}, {cell}{year}: {problem}", **fields)
