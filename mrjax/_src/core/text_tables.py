"""Results as plain text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

#: Rows beyond which a table shows only a selection.
MOST_ROWS = 12


def numbers(values: Any, form: str = ",.0f") -> list[str]:
    """Formatted numbers, with blanks for those that are missing."""
    return [format(value, form) if np.isfinite(value) else "" for value in np.ravel(values)]


def columns_of(data: xr.Dataset, forms: Mapping[str, tuple[str, str]]) -> dict[str, list[str]]:
    """The `numbers` of those variables that `data` has, from each one's heading and format."""
    return {head: numbers(data[name], form) for name, (head, form) in forms.items() if name in data}


def table(columns: Mapping[str, Sequence[Any]]) -> str:
    """Aligned columns under their headings: the first to the left, the others to the right."""
    cells = [
        ["".join(c if c.isprintable() else "?" for c in str(cell)) for cell in (heading, *column)]
        for heading, column in columns.items()
    ]
    widths = [max(map(len, column)) for column in cells]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in zip(*cells, strict=True)
    )


def summed(array: xr.DataArray, *kept: str) -> xr.DataArray:
    """An array summed over all its dimensions but `kept`."""
    return array.sum([d for d in array.dims if d not in kept], skipna=False, dtype=float)


def largest(sizes: np.ndarray) -> tuple[np.ndarray, str]:
    """The flat positions to show: all if few, and else the largest, with a note of the rest."""
    if (hidden := sizes.size - MOST_ROWS) <= 0:
        return np.arange(sizes.size), ""
    return np.argsort(-sizes, axis=None, kind="stable")[:MOST_ROWS], f"\nand {hidden:,} smaller"


def spaced(count: int, most: int = MOST_ROWS + 1) -> list[int]:
    """Positions a round number apart, from the first to the last, and about `most` at most."""
    strides = (s * 10**k for k in range(9) for s in (1, 2, 5))
    stride = next(s for s in strides if count - 1 <= s * (most - 1))
    return sorted({*range(0, count, stride), count - 1})


def shown_years(result: xr.Dataset) -> xr.Dataset:
    """The result at evenly spaced years, with the last."""
    return result.isel(year=spaced(result.sizes["year"]))
