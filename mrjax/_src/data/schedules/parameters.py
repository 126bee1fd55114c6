"""Read and check the parameters of one schedule, or of a table of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.schedules import ScheduleKeys
from mrjax._src.data.schedules.families import family_named
from mrjax._src.data.schedules.measures import MEASURES
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import Table, as_floats, as_rows, check

#: What a fit reports beside the parameters and their standard errors.
FIT_COLUMNS = ("convergence", "variant", "idle", "at_bound", "loss", "explained", "dispersion")


def _rows(table: Any, source: str) -> Rows:
    if table is None:
        return Rows(pd.DataFrame(index=[1]), source, numbered=False)
    rows = as_rows(table, Schema(VALUES), source)
    frame = rows.frame.rename(columns=lambda name: str(name).strip())
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{rows.source} has two columns named {twice!r}. Keep one.")
    if "convergence" in frame:  # a fit's own table, whose measures only describe its parameters
        frame = frame.drop(columns=list(MEASURES), errors="ignore")
    return replace(rows, frame=frame)


def _index(rows: Rows, keys: list[str], holds: str, source: str) -> Table:
    """The key columns, parsed and free of repeats, of rows that are fit to use."""
    value = "_".join(["row", *keys])  # a name that no key has
    labels = replace(rows, frame=rows.frame[keys].assign(**{value: 0.0}))
    options = TableOptions(columns={key: key for key in [*keys, value]})
    index = check(source, labels, options, Schema((value,), tuple(keys), complete=True))
    if "convergence" in rows.frame and (bad := rows.frame["convergence"] != "converged").any():
        index.fail("this fit failed. Fit it again, or give it other parameters.", bad)
    if "holds" in rows.frame and (bad := rows.frame["holds"] != holds).any():
        kind = rows.frame["holds"][bad].iloc[0]
        index.fail(f'this curve gives a {kind}. Set holds = "{kind}", or fit it to rates.', bad)
    return index


class Parameters:
    """An entry of `[schedules]`, checked. Its table may differ by `dimensions`, or by anything.

    Attributes:
        index: A row for each schedule, with the labels that tell them apart.
        values: Each parameter: one number for all, or one for each row.
    """

    def __init__(self, settings: ScheduleKeys, source: str, dimensions: Sequence[str] = ()) -> None:
        self.settings, self.family = settings, family_named(settings.curve, source)
        self.standard = None if settings.standard is None else settings.standard.table
        rows, known = _rows(settings.table, source), [*self.family.ranges, "level"]
        reported = ["holds", *FIT_COLUMNS, *(f"{name}_se" for name in known)]
        columns = [name for name in rows.frame if name in known]
        keys = [name for name in rows.frame if name not in known and name not in reported]
        for key in keys:
            if key == "age" or (dimensions and key not in dimensions):
                raise InputError(
                    f"{rows.source}: the column {key!r} is neither a parameter of {settings.curve} "
                    f"nor something that they can differ by. {suggest(key, [*known, *dimensions])}"
                )
        for name in set(columns) & set(settings.parameters):
            raise InputError(f"{source}: {name} is given twice, once in a table. Keep one.")
        self.family.check_parameters([*columns, *settings.parameters], source)
        self.index = _index(rows, keys, settings.holds, source)
        values = {name: np.array(value) for name, value in settings.parameters.items()}
        for size, *shape in [*self.family.terms.values(), ["level"]]:
            for name in (name for name in (size, *shape) if name in columns):
                values[name] = self._numbers(rows.frame[name], name != size and values[size] == 0)
        for name, value in values.items():
            self._check_sign(name, value, source)
        self.values = {name: values[name] for name in known if name in values}

    def _numbers(self, column: pd.Series, unused: Any) -> np.ndarray:
        """A parameter's values. Those that shape a term of size zero may be blank."""
        if (blank := (column.isna() | (column.astype(str).str.strip() == "")) & unused).any():
            column = column.astype(object).mask(blank, self.family.ranges[str(column.name)].usual)
        if (bad := ~np.isfinite(numbers := as_floats(column))).any():
            problem = f"{column.name} is not a number. Give one, with a point for decimals."
            self.index.fail(problem, bad)
        return numbers

    def _check_sign(self, name: str, value: np.ndarray, source: str) -> None:
        vanishing = self.family.may_vanish(name)
        if name not in self.family.signed and (bad := value < 0 if vanishing else value <= 0).any():
            problem = f"{name} must be {'zero or more' if vanishing else 'above zero'}. Correct it."
            if value.ndim:
                self.index.fail(problem, bad)
            raise InputError(f"{source}: {problem}")

    def labelled(self, values: np.ndarray, **last: Any) -> xr.DataArray:
        """Values for each schedule, laid out by its labels; NaN where there is none."""
        coords = {key: self.index.labels(key) for key in self.index.keys}
        coords |= {key: sorted(coords[key]) for key in ("year", "sex") if key in coords}
        place = tuple(pd.Index(x).get_indexer(self.index.frame[key]) for key, x in coords.items())
        array = np.full([len(labels) for labels in (coords | last).values()], np.nan)
        array[place] = values if place else values[0]
        return xr.DataArray(array, coords | last, [*coords, *last])
