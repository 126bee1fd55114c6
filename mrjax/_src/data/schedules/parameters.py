"""Read and check the parameters of one schedule, or of a table of them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.schedules import ScheduleKeys
from mrjax._src.data.schedules.families import Family, family_named
from mrjax._src.data.schedules.measures import MEASURES
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import Table, as_floats, as_rows, check

#: What a fit reports beside the parameters and their standard errors.
FIT_COLUMNS = ("convergence", "variant", "idle", "at_bound", "loss", "explained", "dispersion")


@dataclass(frozen=True)
class Parameters:
    """The checked parameters of some schedules.

    Attributes:
        index: A row for each schedule, with the labels that tell them apart.
        values: Each parameter: one number for all, or one for each row.
    """

    family: Family
    index: Table
    values: dict[str, np.ndarray]
    settings: ScheduleKeys

    @property
    def standard(self) -> Any:
        return None if self.settings.standard is None else self.settings.standard.table


def labelled_rows(rows: Rows, keys: list[str], name: str) -> Table:
    """The key columns of some rows, parsed and free of repeats."""
    value = "_".join(["row", *keys])  # a name that no key has
    frame = rows.frame[keys].assign(**{value: 0.0})
    options = TableOptions(columns={key: key for key in [*keys, value]})
    schema = Schema((value,), tuple(keys), complete=True)
    return check(name, replace(rows, frame=frame), options, schema)


def _rows(settings: ScheduleKeys, source: str) -> Rows:
    given = settings.table
    if given is None:
        return Rows(pd.DataFrame(index=[1]), source, numbered=False)
    rows = as_rows(given, Schema(VALUES), source)
    frame = rows.frame.rename(columns=lambda name: str(name).strip())
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{rows.source} has two columns named {twice!r}. Keep one.")
    if "convergence" in frame:  # a fit's own table, whose measures only describe its parameters
        frame = frame.drop(columns=list(MEASURES), errors="ignore")
    return replace(rows, frame=frame)


def _column(index: Table, column: pd.Series, unused: Any, usual: float) -> np.ndarray:
    """A parameter's values. Those that shape a term of size zero may be blank."""
    blank = (column.isna() | (column.astype(str).str.strip() == "")).to_numpy()
    numbers = as_floats(column.astype(object).mask(blank & unused, usual))
    if (bad := ~np.isfinite(numbers)).any():
        index.fail(f"{column.name} is not a number. Give one, with a point for decimals.", bad)
    return numbers


def _check_signs(family: Family, index: Table, values: dict[str, np.ndarray], source: str) -> None:
    for name, value in values.items():
        vanishing = family.may_vanish(name)
        if name not in family.signed and (bad := value < 0 if vanishing else value <= 0).any():
            problem = f"{name} must be {'zero or more' if vanishing else 'above zero'}. Correct it."
            if value.ndim:
                index.fail(problem, bad)
            raise InputError(f"{source}: {problem}")


def read_parameters(
    settings: ScheduleKeys, source: str, dimensions: Collection[str] | None = None
) -> Parameters:
    """Check an entry of `[schedules]`, whose table may differ by `dimensions` or by anything."""
    family, rows = family_named(settings.curve, source), _rows(settings, source)
    known = [*family.ranges, "level"]
    reported = ["holds", *FIT_COLUMNS, *(f"{name}_se" for name in known)]
    columns = [name for name in rows.frame if name in known]
    keys = [name for name in rows.frame if name not in known and name not in reported]
    for key in keys:
        if key == "age" or (dimensions is not None and key not in dimensions):
            raise InputError(
                f"{rows.source}: the column {key!r} is neither a parameter of {family.name} nor "
                f"something that they can differ by. {suggest(key, [*known, *(dimensions or ())])}"
            )
    for name in set(columns) & set(settings.parameters):
        raise InputError(f"{source}: {name} is given twice, once in a table. Keep one.")
    terms = family.terms_of([*columns, *settings.parameters], source)
    index = labelled_rows(rows, keys, source)
    if "convergence" in rows.frame and (bad := rows.frame["convergence"] != "converged").any():
        index.fail("this fit failed. Fit it again, or give it other parameters.", bad)
    if "holds" in rows.frame and (bad := rows.frame["holds"] != settings.holds).any():
        kind = rows.frame["holds"][bad].iloc[0]
        index.fail(f'this curve gives a {kind}. Set holds = "{kind}", or fit it to rates.', bad)
    values = {name: np.array(value) for name, value in settings.parameters.items()}
    for term in [*(family.terms[name] for name in terms), {"level": None}]:
        size = next(iter(term))
        for name in (name for name in term if name in columns):
            unused = (values[size] == 0) if name != size else False
            usual = family.ranges[name].usual if name != size else 0.0
            values[name] = _column(index, rows.frame[name], unused, usual)
    _check_signs(family, index, values, source)
    return Parameters(family, index, {n: values[n] for n in known if n in values}, settings)


def by_labels(index: Table, values: np.ndarray, last: dict[str, Any] | None = None) -> xr.DataArray:
    """Values for each row of `index`, laid out by its labels; NaN where there is no row."""
    coords = {key: index.labels(key) for key in index.keys}
    coords |= {key: sorted(coords[key]) for key in ("year", "sex") if key in coords}
    place = tuple(pd.Index(coords[key]).get_indexer(index.frame[key]) for key in index.keys)
    coords |= last or {}
    array = np.full([len(labels) for labels in coords.values()], np.nan)
    array[place] = values if place else values[0]
    return xr.DataArray(array, coords, list(coords))
