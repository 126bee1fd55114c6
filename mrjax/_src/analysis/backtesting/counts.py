"""The observed counts, and the sums of a projection's cells that stand for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mrjax._src.core.ages import band
from mrjax._src.core.arguments import check_known
from mrjax._src.core.dates import date_name, elapsed, on_date
from mrjax._src.core.errors import InputError, closest, listing, suggest, warn
from mrjax._src.core.groups import Groupings, group_sums, matching
from mrjax._src.core.schema import Schema
from mrjax._src.core.space import ORDER
from mrjax._src.data.ages.totals import gathered, ladder_of
from mrjax._src.data.importing.recipes import recipe_of
from mrjax._src.data.keyed import added
from mrjax._src.data.preparing.frames import age_bounds
from mrjax._src.data.tables.table import Table, check

_COUNTS = Schema(("count",), required=("year",))


class Notes(list[str]):
    """What a back-test assumed or left out."""

    def warn(self, sentence: str) -> None:
        """Note something that changes what the scores mean."""
        self.append(sentence)
        warn(sentence, code="not-comparable")


@dataclass(frozen=True)
class Counts:
    """Observed counts that a projection has cells for.

    Attributes:
        rows: `year`, the dimensions and `count`.
        sums: For each dimension, its labels here and which of the projection's each adds up.
        lag: How much later in its year a count was taken than the projection's populations are.
    """

    rows: pd.DataFrame
    sums: Mapping[str, tuple[list[Any], sparse.csr_array]]
    lag: float = 0

    def times(self, rows: pd.DataFrame) -> np.ndarray:
        """When rows were counted, in the projection's years."""
        return rows["year"].to_numpy() + self.lag

    @property
    def single(self) -> bool:
        """Whether each count is of one of the projection's labels, in every dimension."""
        return all((matrix.sum(1) == 1).all() for _, matrix in self.sums.values())

    def summed(self, array: xr.DataArray, only: Sequence[str] = ORDER) -> xr.DataArray:
        """An array in the counts' cells, or in those of `only` some of their dimensions."""
        kept = [d for d in self.sums if d in only]
        array = array.sum([d for d in ORDER[1:] if d in array.dims and d not in kept], dtype=float)
        for dimension in kept:
            labels, matrix = self.sums[dimension]
            values = group_sums(matrix, array.values, array.dims.index(dimension))
            coords = {d: array[d].values for d in array.dims} | {dimension: labels}
            array = xr.DataArray(values, coords, array.dims)
        return array


def at_rows(array: xr.DataArray, rows: pd.DataFrame) -> np.ndarray:
    """An array's value for each row, on the first axis."""
    places = {
        d: xr.DataArray(array.get_index(d).get_indexer(pd.Index(rows[d])), dims="row")
        for d in map(str, array.dims)
        if d in rows
    }
    picked = array.drop_vars(list(array.coords)).isel(places)
    return (picked if places else picked.expand_dims(row=len(rows))).transpose("row", ...).values


def read_counts(given: Any, recipe: str | Path | Mapping[str, Any] | None = None) -> Table:
    """Check a table of counts by year: a path, a data frame or an array."""
    table = check("observed", given, recipe_of(recipe, {}, [])[0], _COUNTS)
    if table.frame.empty:
        table.fail("there are no rows. Add the counts.")
    return table


def lag_of(observed_date: str | None, base_date: str | None, notes: Notes) -> float:
    """The share of a year from the model's date to that of the counts, with a note of it."""
    if observed_date is None:
        if base_date is not None:
            notes.append(
                f"The counts are taken to be{on_date(base_date)}, as the model's people are. If "
                "they are not, give `observed_date`."
            )
        return 0
    try:
        date = date_name(observed_date)
    except ValueError as error:
        raise InputError(f"observed_date: {error}") from None
    if base_date is None:
        raise InputError(
            f"The counts are{on_date(date)}, but the model does not say when its people are "
            "counted. Set `base_date` in model.toml.",
            key="base_date",
        )
    lag = elapsed(date) - elapsed(base_date)
    side = "after" if lag > 0 else "before"
    how = (
        f"so each is set against the projection {12 * abs(lag):.3g} months {side} that of its year"
    )
    notes.append(
        f"The counts are{on_date(date)} and the model's people{on_date(base_date)}, "
        f"{how if lag else 'which is the same time'}."
    )
    return lag


def kept_dimensions(
    table: Table, by: Sequence[str] | str | None, known: Sequence[Any]
) -> list[str]:
    """The dimensions to score by."""
    given = [d for d in ORDER[1:] if d in table.keys]
    kept = given if by is None else [by] if isinstance(by, str) else list(by)
    check_known(kept, given, f"by: {table.source} has no dimension")
    for dimension in kept:
        if dimension not in known:
            table.fail(
                f"the counts are by {dimension}, and the projection is not. Name the dimensions "
                "to score with `by`."
            )
    return [d for d in given if d in kept]


def _ages(table: Table, ages: np.ndarray) -> dict[Any, np.ndarray]:
    """The projection's age groups within each observed one."""
    lows, highs = age_bounds(table)
    stated = {group.low for group, _ in table.age_labels.values() if group.width or group.open}
    step = ages[1] - ages[0] if len(ages) > 1 else 1
    found = {}
    for low, high in zip(lows.tolist(), highs, strict=True):
        if low not in stated:  # a bare age is the projection's own group
            high = np.inf if low == ages[-1] else low + step
            if step < min(np.diff(lows), default=0) and len(lows) > 2:
                table.fail("the ages seem to be wider groups. Label them like 5-9 and 85+.")
        if (inside := band(ages, low, high)) is None:
            table.fail(
                f"this age group cuts through the projection's, which start at {listing(ages, 3)} "
                f"and end with {ages[-1]}+. Regroup the counts, or leave out age with `by`.",
                table.frame["age"] == low,
            )
        found[low] = np.flatnonzero(inside)
    return found


def _labels(
    table: Table, dimension: str, labels: np.ndarray, groupings: Groupings, notes: Notes
) -> dict[Any, np.ndarray]:
    """The projection's labels that each observed one stands for, where there are any."""
    index = {str(label): position for position, label in enumerate(labels)}
    groups = {name for named in groupings.values() for name in named if dimension == "region"}
    found, unknown = {}, []
    for label in table.labels(dimension):
        if label in index:
            found[label] = np.array([index[label]])
        elif label in groups:
            inside = matching(labels, dimension, label, table.source, groupings)
            found[label] = np.flatnonzero(inside)
        else:
            unknown.append(label)
    spare = [label for label in index if label not in found]
    for label in unknown[:50]:
        if not found or closest(label, spare, cutoff=1):
            problem = f"the {dimension} {label!r} is not in the projection. {suggest(label, spare)}"
            table.fail(problem, table.frame[dimension] == label)
    if unknown:
        notes.warn(
            f"{table.source} has {len(unknown)} {dimension} label(s) that the projection lacks, "
            f"which are left out: {listing(unknown)}."
        )
    return found


def _check_summable(table: Table, kept: list[str], coords: Mapping[str, np.ndarray]) -> None:
    """Refuse to add up counts over a dimension that they do not cover."""
    summed = [key for key in table.keys if key not in ("year", *kept)]
    if not summed:
        return
    sizes = table.plain().groupby(["year", *kept])["count"].transform("size")
    if (short := sizes < np.prod([len(table.labels(key)) for key in summed])).any():
        table.fail(f"rows are missing, so this cannot be summed over {listing(summed)}.", short)
    for key in (key for key in summed if key in coords):
        ours, theirs = coords[key], table.labels(key)
        if key == "age":
            closed = {g.low for g, _ in table.age_labels.values() if g.width and g.low < ours[-1]}
            whole = min(theirs) == ours[0] and max(theirs) not in closed
        else:
            whole = set(theirs) == set(ours)
        if not whole:
            table.fail(f"its {key} labels are not the projection's, so their sums would differ.")


def matched(
    table: Table,
    kept: list[str],
    coords: Mapping[str, np.ndarray],
    groupings: Groupings,
    notes: Notes,
    lag: float,
) -> Counts:
    """The counts by the `kept` dimensions, for a projection that has these labels."""
    table = gathered(table, ladder_of(coords["age"])) if "age" in kept else table
    _check_summable(table, kept, coords)
    rows, sums = added(table.plain(), ["year", *kept], ["count"]), {}
    for dimension in kept:
        labels = coords[dimension]
        if dimension == "age":
            found = _ages(table, labels)
        else:
            found = _labels(table, dimension, labels, groupings, notes)
        columns = np.concatenate(list(found.values()))
        starts = np.cumsum([0, *map(len, found.values())])
        matrix = sparse.csr_array(
            (np.ones(len(columns)), columns, starts), (len(found), len(labels))
        )
        sums[dimension], rows = (list(found), matrix), rows[rows[dimension].isin(list(found))]
        if len(unseen := np.delete(labels, columns)):
            notes.warn(
                f"{table.source} has no counts for {len(unseen)} of the projection's {dimension} "
                f"labels, which are not scored: {listing(unseen)}."
            )
    return Counts(rows.reset_index(drop=True), sums, lag)
