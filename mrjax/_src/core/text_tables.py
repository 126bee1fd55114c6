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


def shown_years(result: xr.Dataset) -> xr.Dataset:
    """The result at evenly spaced years, with the last."""
    count = result.sizes["year"]
    stride = next(s for s in (1, 2, 5, 10, 20, 50, 100, count) if count <= s * MOST_ROWS)
    return result.isel(year=sorted({*range(0, count, stride), count - 1}))
