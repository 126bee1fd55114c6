"""What the readers of all formats take and give."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.log import Log

#: The labels of a dimension's total, and of those whose label is not known.
TOTAL, UNKNOWN = "total", "unknown"

#: The column of numbers, until the table's name for it is known.
VALUE = "value"


@dataclass(frozen=True)
class Request:
    """The choices of `import_files` that readers need. `alone` is whether there is one file."""

    tables: Sequence[str] = ()
    level: str | None = None
    vintage: int | None = None
    holds: str | None = None
    encoding: str | None = None
    select: Mapping[str, str] = field(default_factory=dict)
    sum_over: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    alone: bool = True


@dataclass(frozen=True)
class Extract:
    """One table as a file has it, with its totals and overlaps.

    Attributes:
        table: The table that it will be.
        frame: Labels as text, `year` as a whole number, and `VALUE`, which is NaN where missing.
        log: The file's log.
        holds: What the values are.
        parents: For each region that lies within others, their labels, the nearest first.
        level: The regions of the level that was asked for, if one was.
    """

    table: str
    frame: pd.DataFrame
    log: Log
    holds: str = "count"
    parents: Mapping[str, Sequence[str]] = field(default_factory=dict)
    level: Sequence[str] | None = None


def keys_of(frame: pd.DataFrame, *without: str) -> list[str]:
    """The label columns."""
    return [name for name in frame if name not in (VALUE, *without)]


def sums(frame: pd.DataFrame, *over: str) -> pd.Series:
    """The values added up over some columns. A sum with a missing part is missing."""
    keys = [frame[key] for key in keys_of(frame, *over)] or [pd.Series(0, frame.index, name="_")]
    found = frame[VALUE].groupby(keys, sort=False).sum()
    return found.mask(frame[VALUE].isna().groupby(keys, sort=False).any())


def summed(frame: pd.DataFrame, *over: str) -> pd.DataFrame:
    """The frame without some columns, its values added up."""
    return sums(frame, *over).reset_index().drop(columns="_", errors="ignore")


def relabelled(column: pd.Series, change: Callable[[str], Any]) -> pd.Series:
    """A column with `change` applied once to each distinct label."""
    return column.map({label: change(label) for label in column.unique()})


def numbers(cells: pd.Series, log: Log, missing: Sequence[str] = ()) -> pd.Series:
    """Text as numbers, with NaN for the marks in `missing`. The index holds row numbers."""
    found = pd.to_numeric(cells, errors="coerce").astype(float)
    odd = cells[~np.isfinite(found)]
    if len(odd := odd[~odd.str.strip().isin(missing)]):
        message = f"{log.source}, row {odd.index[0]}: {odd.iloc[0]!r} is not a number. Correct it."
        raise InputError(message, code="bad-number", rows=odd.index)
    return found


def with_header(cells: pd.DataFrame, log: Log, row: int = 0) -> pd.DataFrame:
    """The rows below the one at position `row`, under its names, and without empty ones."""
    body = cells.iloc[row + 1 :].set_axis([name.strip() for name in cells.iloc[row]], axis=1)
    body = body.loc[(body != "").any(axis=1), body.columns != ""]
    if body.columns.has_duplicates:
        twice = body.columns[body.columns.duplicated()][0]
        log.fail(f"two columns are headed {twice!r}. Download the table with one row of headings.")
    if body.empty:
        log.fail("there are no rows below the header. Download the file again.")
    return body


def nesting(codes: Mapping[str, str], gap: int = 1) -> dict[str, list[str]]:
    """The regions around each: those whose code starts its own, and is `gap` or more shorter."""
    by_code = {code: label for label, code in codes.items()}
    return {
        label: [by_code[code[:n]] for n in range(len(code) - gap, -1, -1) if code[:n] in by_code]
        for label, code in codes.items()
    }
