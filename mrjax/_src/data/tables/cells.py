"""A file's cells, before any of them has a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError

#: The header is looked for in this many rows.
TOP = 100


class Stored(str):
    """The text of a number that a workbook stores as a number, and so has a point for decimals."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file or a sheet.

    Attributes:
        text: Strings by row and column. Row 0 is the file's row 1.
        source: What to call the file in a message.
        delimiter: What was between the cells of a text file.
        lengths: The cells that each row of a text file had, if some had fewer than others.
        merged: A sheet's merged ranges, each as its first and its last (row, column).
        head: How a text file starts, or the name of a sheet.
        doubt: What is to be said of a text's encoding, if it had to be guessed.
        format: The format that the kind of file implies.
    """

    text: np.ndarray
    source: str
    delimiter: str | None = None
    lengths: np.ndarray | None = None
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]] = ()
    head: str = ""
    doubt: str = ""
    format: str = ""

    def row(self, position: int) -> list[str]:
        """A row's cells, trimmed."""
        return [cell.strip() for cell in self.text[position]]

    def frame(self) -> pd.DataFrame:
        """The cells as a frame whose index holds the row numbers."""
        if not any(map(any, self.text)):
            raise InputError(f"{self.source} is empty. It needs a header and rows.")
        return pd.DataFrame(self.text, pd.RangeIndex(1, len(self.text) + 1), dtype=object)

    def fail(self, position: int, problem: str) -> NoReturn:
        """Refuse the file for a row."""
        raise InputError(
            f"{self.source}, row {position + 1}: {problem}",
            code="unreadable-file",
            rows=[position + 1],
        )


def quoted(text: str) -> str:
    """A cell for a message: in quotes, on one line, and cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
