"""Numbers and tables as a reader sees them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

MINUS, MISSING = "\u2212", "\u2013"

#: The rows that a table has at most, but for that of the regions.
MOST_ROWS = 100


def number(value: float, form: str) -> str:
    """A formatted number, with a true minus sign."""
    text = format(value, form) if np.isfinite(value) else MISSING
    return text.replace("-", MINUS) if text.strip("+0.") else text.lstrip("+")


def people(value: float, sign: str = "") -> str:
    """A count: whole, unless there are so few that this would hide it."""
    return number(value, f"{sign}z.2g" if 1e-4 < abs(value) < 9.5 else f"{sign}z,.0f")


def rounded(value: float) -> str:
    """A count for a headline, as in ``1.05 billion``."""
    for unit, name in (1e9, "billion"), (1e6, "million"):
        if value >= 0.9995 * unit:
            size = value / unit
            return f"{size:,.{2 if size < 10 else 1}f} {name}"
    return people(value)


def percent(value: float, sign: str = "") -> str:
    """A number of per cent."""
    return number(value, f"{sign}z,.1f") + "%" * bool(np.isfinite(value))


class PageTable(NamedTuple):
    """Columns of text under their headings. The first names the rows."""

    title: str
    columns: Mapping[str, Sequence[str]]
    note: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))[:MOST_ROWS]

    @property
    def hidden(self) -> int:
        """How many rows are left out."""
        return max(len(next(iter(self.columns.values()))) - MOST_ROWS, 0)
