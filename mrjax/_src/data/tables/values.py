"""Turn the text of a file's values into numbers, and its marks into what they stand for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrjax._src.core.errors import warn
from mrjax._src.data.tables.body import Body
from mrjax._src.data.tables.cells import Sheet, Stored, quoted
from mrjax._src.data.tables.decimals import decimal_marks, read_both_ways
from mrjax._src.data.tables.names import Names, section
from mrjax._src.data.tables.numbers import is_mark, is_number
from mrjax._src.data.tables.wide import UNNAMED

_SAMPLE = 200


def _holds_values(name: str, names: Names) -> bool:
    return name == UNNAMED or names.is_value(name)


def _measures(body: Body, names: Names) -> list[int]:
    """The columns of values, and those of an unknown name that start as numbers."""

    def numeric(column: np.ndarray) -> bool:
        start = [cell for cell in column[:_SAMPLE] if cell.strip() and not is_mark(cell)]
        return bool(start) and all(map(is_number, start))

    return [
        k
        for k, name in enumerate(body.names)
        if _holds_values(name, names)
        or (not (names.is_key(name) or names.is_unread(name)) and numeric(body.columns[k]))
    ]


def _plain_numbers(column: np.ndarray, cells: Sheet, decimal: str | None) -> np.ndarray | None:
    """The column's numbers, if all are written as a program would and a point is for decimals."""
    if decimal == ",":
        return None
    try:
        numbers = column.astype(float)
    except ValueError:
        return None
    if not np.isfinite(numbers).all():
        return None
    if decimal or cells.delimiter == "," or all(type(cell) is Stored for cell in column):
        return numbers
    fractions = (np.abs(numbers) < 1) & (numbers != 0)
    return numbers if fractions.any() or "." not in "".join(column) else None


def _stays(body: Body, names: Names) -> np.ndarray:
    """Which rows of a table of moves go from a state to itself."""
    ours = [names.ours(name) for name in body.names]
    for ends in (("origin", "destination"), ("status", "to_status")):
        if ends == names.schema.required:
            found = [body.columns[ours.index(end)] for end in ends if end in ours]
            if len(found) == 2 and "rate" in names.schema.values:
                codes, labels = pd.factorize(np.concatenate(found))
                trimmed = pd.factorize(np.array([label.strip() for label in labels], object))[0]
                return np.equal(*trimmed[codes].reshape(2, -1))
    return np.zeros(len(body.rows), bool)


def _unmarked(body: Body, k: int, cells: Sheet, names: Names) -> Body:
    """The body with the marks of column `k` replaced as the options say, or their rows left out."""
    marks = {mark.strip(): meaning for mark, meaning in names.options.marks.items()}
    codes, found = pd.factorize(body.columns[k])
    texts = [text.strip() for text in found]
    omitted = np.array([marks.get(text) == "omit" for text in texts], bool)[codes]
    vacant = np.array([not text or is_mark(text) for text in texts], bool)[codes]
    stays = vacant & _stays(body, names) if vacant.any() else vacant
    omitted |= stays
    if body.names[k] == UNNAMED and not names.schema.complete and "" not in marks:
        blank = np.array([not text for text in texts], bool)[codes] & ~stays
        if blank.any() and not names.schema.totals:
            warn(
                f"{cells.source} has {blank.sum():,} empty cells, the first in row "
                f"{body.rows[blank][0] + 1}, which were read as rows left out. If they are "
                f"withheld values, say what they stand for under {section(names.schema)}: "
                'marks = { "" = 0 }.',
                code="gaps",
            )
        omitted |= blank
    column = body.columns[k].copy()
    for code, text in enumerate(texts):
        if marks.get(text, "omit") != "omit":
            column[codes == code] = Stored(repr(marks[text]))
    return replace(body, columns=[*body.columns[:k], column, *body.columns[k + 1 :]]).only(~omitted)


def _with_numbers(column: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The numbers, with the text of any cell that is none, for the message that will name it."""
    unread = ~np.isfinite(numbers)
    return np.where(unread, column, numbers.astype(object)) if unread.any() else numbers


def read_values(body: Body, cells: Sheet, names: Names, kind: str | None) -> Body:
    """The body with numbers for values. A column of unknown name stays text if it is plain.

    Args:
        body: The table, as text.
        cells: Its file.
        names: The meaning of its columns' names.
        kind: What its unnamed values are, if it has any and that is known.
    """
    decimal, measures = names.options.decimal, _measures(body, names)
    plain = {k: _plain_numbers(body.columns[k], cells, decimal) for k in measures}
    if not names.options.marks and all(numbers is not None for numbers in plain.values()):
        read = {
            k: x for k, x in plain.items() if x is not None and _holds_values(body.names[k], names)
        }
        return replace(body, columns=[read.get(k, c) for k, c in enumerate(body.columns)])
    for k in measures:
        if _holds_values(body.names[k], names) or names.options.marks:
            body = _unmarked(body, k, cells, names)
    kinds = [kind if body.names[k] == UNNAMED else names.ours(body.names[k]) for k in measures]
    readings = [
        read_both_ways(body.columns[k], held) for k, held in zip(measures, kinds, strict=True)
    ]
    if names.options.scale not in (None, 1):  # a rate per 100,000 may well be in the thousands
        readings = [replace(reading, kind=None) for reading in readings]
    marks = [decimal] * len(measures) if decimal else decimal_marks(readings, body.rows, cells)
    columns = list(body.columns)
    for k, reading, mark in zip(measures, readings, marks, strict=True):
        if reading.kind in ("count", "exposure") and "%" in "".join(reading.texts):
            row, text = reading.first(np.array(["%" in text for text in reading.texts]))
            cells.fail(body.rows[row], f"{quoted(text)} is a percentage. Give the {reading.kind}.")
        printed = any(is_number(text) and not text.strip().isdecimal() for text in reading.texts)
        if _holds_values(body.names[k], names) or (printed and plain[k] is None):
            columns[k] = _with_numbers(columns[k], reading.numbers[mark][reading.codes])
    return replace(body, columns=columns)
