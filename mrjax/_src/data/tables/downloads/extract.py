"""What the presets take and give."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import Sheet, quoted
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.numbers import is_mark, parse_number

#: The labels of a dimension's total, and of those whose label is not known.
TOTAL, UNKNOWN = "total", "unknown"

#: The column of numbers, until the table's name for it is known; and the people at risk.
VALUE, EXPOSURE = "\0values", "exposure"

#: The column that says what the figures are, where a file has several kinds.
CONTENTS = "contents"


@dataclass(frozen=True)
class Request:
    """What is wanted of a file.

    Attributes:
        tables: The tables that were asked for, if any.
        years: The years that were asked for, if any.
        alone: Whether there is one file.
        flows: Whether the model has moves between its regions.
    """

    tables: Sequence[str] = ()
    years: Collection[int] = ()
    alone: bool = True
    flows: bool = False


@dataclass(frozen=True)
class Extract:
    """One table as a file has it, with its totals and overlaps.

    Attributes:
        table: The table that it will be, once that is known.
        frame: Labels as text, `year` as a whole number, and `VALUE`, which is NaN where missing.
        log: The file's log.
        holds: What the values are, once that is known.
        parents: For each region that lies within others, their labels, the nearest first.
        level: The regions of the level that was asked for, if the publisher names its levels.
        coded: Whether `parents` has all that lie within others, so that none need be looked for.
        recipe: The user's recipe, over the preset's.
        title: What the file says of itself.
        notes: All the text around the table.
        sheet: The name of its sheet, if it is in a workbook.
        cohort: The option `cohort` that the table needs, if any.
        columns: The names by which the file's columns could be chosen.
    """

    table: str
    frame: pd.DataFrame
    log: Log
    holds: str = ""
    parents: Mapping[str, Sequence[str]] = field(default_factory=dict)
    level: Sequence[str] | None = None
    coded: bool = False
    recipe: Recipe = field(default_factory=Recipe)
    title: str = ""
    notes: str = ""
    sheet: str = ""
    cohort: str | None = None
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Preset:
    """The recipe for a publisher's layout, and what only that publisher needs.

    Attributes:
        recipe: Keys of a recipe. Its `select` and `drop` yield to any choice of the user's.
        cells: The file's cells, if they had to be rearranged. Rows keep their numbers.
        table: The table that such a file holds, if the layout says.
        title: Words to add to the file's titles.
        labels: Labels that hold for the whole file, such as the year in its title.
        units: For patterns of the contents, what the values are and their scale.
        spans: Whether counts for 2010-2015 cover five years, and so are to be divided by five.
        western: Whether the publisher writes Windows-1252, so that it is no guess.
        unpack: What reads the cells, if they are no grid of labels and figures.
        finish: What is done to the extract once its columns have their meanings.
    """

    recipe: Mapping[str, Any] = field(default_factory=dict)
    cells: Sheet | None = None
    table: str = ""
    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    spans: bool = False
    western: bool = False
    unpack: Callable[[pd.DataFrame, Recipe, Request, Log], list[Extract]] | None = None
    finish: Callable[[Extract], Extract] | None = None


def row_with(cells: Sheet, *names: str, within: int = 30) -> int | None:
    """The position of the first row that has cells with all these names."""
    rows = range(min(within, len(cells.text)))
    return next((k for k in rows if set(names) <= set(cells.row(k))), None)


def keys_of(frame: pd.DataFrame, *without: str) -> list[str]:
    """The label columns."""
    return [name for name in frame if name not in (VALUE, EXPOSURE, *without)]


def sums(frame: pd.DataFrame, *over: str, of: str = VALUE) -> pd.Series:
    """The values added up over some columns. A sum with a missing part is missing."""
    keys = [frame[key] for key in keys_of(frame, *over)] or [pd.Series(0, frame.index, name="_")]
    found = frame[of].groupby(keys, sort=False).sum()
    return found.mask(frame[of].isna().groupby(keys, sort=False).any())


def summed(frame: pd.DataFrame, *over: str) -> pd.DataFrame:
    """The frame without some columns, its values added up."""
    columns = [sums(frame, *over, of=name) for name in (VALUE, EXPOSURE) if name in frame]
    return pd.concat(columns, axis=1).reset_index().drop(columns="_", errors="ignore")


def relabelled(column: pd.Series, change: Callable[[str], Any]) -> pd.Series:
    """A column with `change` applied once to each distinct label."""
    return column.map({label: change(label) for label in column.unique()})


def numbers_and_words(
    cells: pd.Series, marks: Mapping[str, float | str] | None
) -> tuple[pd.Series, pd.Series]:
    """Text as numbers, and the cells that are none.

    With `marks`, which gives the numbers that some stand for, any other mark or blank is NaN.
    """
    found = pd.to_numeric(cells, errors="coerce").to_numpy(float, copy=True)
    odd = np.flatnonzero(~np.isfinite(found) & cells.notna().to_numpy())
    codes, texts = pd.factorize(words := cells.iloc[odd].astype(str).str.strip())
    read = np.array([parse_number(text) for text in texts], float)
    unread = ~np.isfinite(read)
    for k, text in enumerate(texts):
        if marks is not None and (text in marks or not text or is_mark(text)):
            read[k] = meant if isinstance(meant := marks.get(text), int | float) else np.nan
            unread[k] = False
    found[odd] = np.where(unread, np.nan, read)[codes]
    return pd.Series(found, cells.index), words[unread[codes]]


def numbers(
    cells: pd.Series, log: Log, marks: Mapping[str, float | str] | None = None
) -> pd.Series:
    """Text as numbers, all of which must be numbers or marks. The index holds row numbers."""
    found, words = numbers_and_words(cells, marks)
    if len(words):
        raise InputError(
            f"{log.source}, row {words.index[0]}: {quoted(words.iloc[0])} is not a number. Correct "
            f"it, or say what it stands for with `marks` under [tables.{log.table or 'NAME'}].",
            code="bad-number",
            rows=words.index[words == words.iloc[0]],
        )
    return found


def with_header(cells: pd.DataFrame, log: Log, row: int = 0) -> pd.DataFrame:
    """The rows below the one at position `row`, under its names, and without empty ones."""
    body = cells.iloc[row + 1 :].set_axis([name.strip() for name in cells.iloc[row]], axis=1)
    body = body.loc[(body != "").any(axis=1), body.columns != ""]
    if body.columns.has_duplicates:
        twice = body.columns[body.columns.duplicated()][0]
        log.fail(f"two columns are headed {twice!r}. Keep one.")
    if body.empty:
        log.fail("there are no rows below the header. Check what was chosen for download.")
    return body


def nesting(codes: Mapping[str, str], gap: int = 1) -> dict[str, list[str]]:
    """The regions around each: those whose code starts its own, and is `gap` or more shorter."""
    by_code = {code: label for label, code in codes.items()}
    return {
        label: [by_code[code[:n]] for n in range(len(code) - gap, -1, -1) if code[:n] in by_code]
        for label, code in codes.items()
    }
