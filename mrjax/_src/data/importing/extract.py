"""What the readers of all formats take and give."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mrjax._src.core import labels
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.space import describe

#: The labels of a dimension's total, and of those whose label is not known.
TOTAL, UNKNOWN = "total", "unknown"

#: The column of numbers, until the table's name for it is known.
VALUE = "value"

#: Offices round and blur their figures: a total may be off by this share, and this many people.
_SLIGHT, _FEW = 0.01, 10

_TOTALS = re.compile(
    r".*, total|total,.*|(.* )?i alt|yhteensä|samtliga|alle aldre|begge kjønn|båda könen",
    re.IGNORECASE,
)


def is_total(label: str, key: str) -> bool:
    """Whether a label stands for all the others, in the words of any of the offices."""
    return labels.is_total(label, key) or bool(_TOTALS.fullmatch(label))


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
class Log:
    """Where to say what was done with a file."""

    source: str
    notes: list[str]

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.source}: {sentence}")

    def warn(self, sentence: str, code: str = "left-out") -> None:
        warn(f"{self.source}: {sentence}", code=code)

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.source}: {problem}")

    def compare(self, what: str, totals: pd.Series, parts: pd.Series) -> None:
        """Say whether totals equal the sums of their parts, wherever both are known."""
        both = pd.concat([totals, parts], axis=1, join="inner").dropna()
        if both.empty:
            return
        given, summed = both.to_numpy(float).T
        if not (off := ~np.isclose(given, summed, rtol=1e-9)).any():
            self.note(f"Checked {what}: all {len(both):,} agree.")
            return
        worst = int(np.argmax(abs(given - summed)))
        cell = both.index.to_frame().iloc[worst].drop("_", errors="ignore")
        say = self.note if np.allclose(given, summed, rtol=_SLIGHT, atol=_FEW) else self.warn
        say(
            f"Checked {what}: {off.sum():,} of {len(both):,} differ, most of all for "
            f"{describe(cell.to_dict())}, where {given[worst]:,.10g} "
            f"is given and the parts make {summed[worst]:,.10g}. The parts are used."
        )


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
        raise InputError(
            f"{log.source}, row {odd.index[0]}: {odd.iloc[0]!r} is not a number. Download the "
            "file again, and import it as it comes."
        )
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
