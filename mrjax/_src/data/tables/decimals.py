"""Read columns of numbers, whose decimal mark the file as a whole must settle."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrjax._src.data.tables.cells import Sheet, Stored, quoted
from mrjax._src.data.tables.numbers import parse_number

#: Values that are never in the thousands.
_SMALL = ("rate", "probability", "ratio")
_OTHER = {".": ",", ",": "."}
_REMEDY = 'Say which under [tables.NAME]: decimal = "." or decimal = ",".'


@dataclass(frozen=True)
class Readings:
    """A column's distinct cells, read with each decimal mark.

    Attributes:
        kind: What the column holds, if that is known.
        codes: Each row's position among the distinct cells.
        texts: The distinct cells.
        numbers: For each mark their numbers, with NaN for a cell that is none.
    """

    kind: str | None
    codes: np.ndarray
    texts: np.ndarray
    numbers: dict[str, np.ndarray]

    def only_with(self, mark: str) -> np.ndarray:
        """Which distinct cells are numbers with this decimal mark alone."""
        return ~np.isnan(self.numbers[mark]) & np.isnan(self.numbers[_OTHER[mark]])

    def ambiguous(self) -> np.ndarray:
        """Which are a different number with each."""
        point, comma = self.numbers.values()
        return (point != comma) & ~np.isnan(point) & ~np.isnan(comma)

    def first(self, marked: np.ndarray) -> tuple[int, str]:
        """The first row that has one of the marked cells, and that cell."""
        row = int(np.argmax(marked[self.codes]))
        return row, self.texts[self.codes[row]].strip()


def read_both_ways(column: np.ndarray, kind: str | None) -> Readings:
    """Read a column with a decimal point and with a decimal comma."""
    apart = np.array([float(x) if type(x) is Stored else x for x in column], object)
    codes, found = pd.factorize(apart)
    numbers = {
        mark: np.array([parse_number(x, mark) if isinstance(x, str) else x for x in found], float)
        for mark in _OTHER
    }
    texts = np.array([x if isinstance(x, str) else "" for x in found], object)
    return Readings(kind, codes, texts, numbers)


def _shown(readings: Readings, rows: np.ndarray, cells: Sheet) -> str | None:
    """The mark that some cell can only be read with, as ``0,5`` and ``1.234.567`` a comma."""
    marks = [mark for mark in _OTHER if readings.only_with(mark).any()]
    if len(marks) > 1:
        usual, odd = sorted(marks, key=lambda mark: -readings.only_with(mark)[readings.codes].sum())
        (row, text), (other, example) = (
            readings.first(readings.only_with(m)) for m in (odd, usual)
        )
        cells.fail(
            rows[row],
            f"{quoted(text)} has another decimal mark than {quoted(example)} in row "
            f"{rows[other] + 1}. Write all the numbers with one.",
        )
    return marks[0] if marks else None


def _implied(readings: Readings, delimiter: str | None) -> str | None:
    """The mark of a column whose every separator has three digits after it, as in ``1.234``."""
    unclear = [text.strip() for text in readings.texts[readings.ambiguous()]]
    used = {"." if "." in text else "," for text in unclear}
    if len(used) > 1:
        return None
    mark = used.pop()
    whole = [text.strip() for text in readings.texts if re.fullmatch(r"\s*-?[1-9]\d*\s*", text)]
    if readings.kind in _SMALL or (delimiter, mark) == (",", "."):
        return mark
    if any(abs(float(text)) >= 1000 for text in whole):  # a few odd cells, typed either way
        return None
    if delimiter == ",":
        return "."
    # Whatever writes 900 without decimals would not write 1.230 with a last zero.
    return _OTHER[mark] if whole and any(text.endswith("0") for text in unclear) else None


def decimal_marks(columns: list[Readings], rows: np.ndarray, cells: Sheet) -> list[str]:
    """Each column's decimal mark, from its own cells, or else the other columns' or its kind."""
    shown = [_shown(readings, rows, cells) for readings in columns]
    others = set(shown) - {None}
    marks = []
    for readings, mark in zip(columns, shown, strict=True):
        if mark is None and readings.ambiguous().any():
            mark = next(iter(others)) if len(others) == 1 else _implied(readings, cells.delimiter)
            if mark is None:
                row, text = readings.first(readings.ambiguous())
                low, high = sorted(parse_number(text, either) for either in _OTHER)
                cells.fail(
                    rows[row],
                    f"{quoted(text)} is ambiguous: it is {low:g} or {high:g}, as its separator "
                    f"may mark thousands or a fraction. {_REMEDY}",
                )
        marks.append(mark or ".")
    return marks
