"""Tell the notes below a table from rows of data that were cut short."""

import re

import numpy as np

from mrjax._src.core.errors import warn
from mrjax._src.data.tables.cells import Sheet, quoted
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.numbers import is_mark, is_number

_MOST = 500

#: How a row starts that is a note, whatever its other cells hold.
_KEYWORD = re.compile(
    r"(data )?(sources?|(foot)?notes?|quelle|fuente|units?|contact|citation)( \d+)? ?:"
    r"|(last|latest) update|(data )?(extracted|exported|downloaded|generated) (on|at|from)\b"
    r"|# |©|```|[-_]{3,}$|(footnote|fn)seqid|symbol legend|how to cite|table information",
    re.IGNORECASE,
)
#: How a row starts that is a note unless it has a value.
_SIGN = re.compile(
    r"[*†‡§#¹²³]|[(\[]\w{1,2}[)\]]|\w{1,2}[)/] |(:|\.\.+|-) |[^:]+:( |$)"
    r"|((foot)?notes?|sources?|(crown )?copyright|end of table)\b",
    re.IGNORECASE,
)


def _lead(row: list[str]) -> str:
    return next(filter(None, row), "")


def _looks_labelled(row: list[str], seen: dict[int, set[str]]) -> bool:
    """Whether a row has a label of the rows above it, or an age, year or sex where they do."""
    for column, labels in seen.items():
        cell = row[column]
        if cell in labels:
            return True
        if labels and (dimension := dimension_of(cell)) and dimension == dimension_of(min(labels)):
            return True
    return False


def _is_prose(row: list[str]) -> bool:
    """Whether a row reads as a sentence, and not as the name of a place."""
    words = " ".join(row).split()
    uncapitalised = any(word.islower() and len(word) > 3 for word in words[1:])
    return len(words) > 5 or (len(words) > 1 and (uncapitalised or words[-1].endswith(".")))


def _starts_notes(cells: Sheet, position: int, seen: dict[int, set[str]], apart: bool) -> bool:
    """Whether a row is the first of the notes. It is `apart` if an empty row is above it."""
    row = cells.row(position)
    lead = _lead(row)
    rest = row[row.index(lead) + 1 :]
    if _KEYWORD.match(lead) and not any(lead in labels for labels in seen.values()):
        return True
    cut_short = any(label.startswith(lead) for label in seen.get(row.index(lead), ()))
    if cut_short or _looks_labelled(row, seen) or any(map(is_mark, rest)) or is_number(lead):
        return False
    if not apart and any(map(is_number, rest)):
        return False
    if _SIGN.match(lead) or (apart and _is_prose(row)):
        return True
    if apart or _is_prose(row):
        warn(
            f"{cells.source}, row {position + 1}: {quoted(lead)} has no value, and was taken for a "
            "footnote. If it is data, complete it; if not, start it with 'Note:'.",
            code="footnote-guessed",
        )
        return True
    return False


def count_footnotes(cells: Sheet, rows: np.ndarray, keys: list[int], measures: list[int]) -> int:
    """How many of the last of `rows` are notes.

    Args:
        cells: The file.
        rows: The positions of its rows below the header, without the empty ones.
        keys: The columns that hold labels.
        measures: Those that may hold numbers.
    """
    start = len(rows)
    while start > max(len(rows) - _MOST, 0):
        row = cells.row(rows[start - 1])
        captioned = _KEYWORD.match(_lead(row)) or _lead(row).endswith(":")
        if any(is_number(row[k]) for k in measures) and not captioned:
            break
        start -= 1
    if start in (len(rows), 0):
        return 0
    seen = {k: {cell.strip() for cell in set(cells.text[rows[:start], k])} - {""} for k in keys}
    for first in range(start, len(rows)):
        if _starts_notes(cells, rows[first], seen, apart=rows[first] > rows[first - 1] + 1):
            later = (cells.row(position) for position in rows[first + 1 :])
            data = any(sum(row[k] in seen[k] for k in keys) > 1 for row in later)
            return 0 if data else len(rows) - first
    return 0
