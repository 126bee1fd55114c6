"""Fill in the labels that are written once for a block of rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrjax.tables.body import Body
from mrjax.tables.cells import Cells
from mrjax.tables.names import Names


def _unmerged(body: Body, cells: Cells, keys: list[int]) -> list[np.ndarray]:
    """The columns, with the label of each merged range in all its rows."""
    columns = [c.copy() if k in keys and cells.merged else c for k, c in enumerate(body.columns)]
    for (top, left), (bottom, _) in cells.merged:
        first, stop = np.searchsorted(body.rows, [top, bottom + 1])
        if left in keys and first < stop and body.rows[first] == top:
            columns[left][first:stop] = columns[left][first]
    return columns


def _filled_down(
    column: np.ndarray, outer: list[np.ndarray], inner: list[np.ndarray]
) -> np.ndarray:
    """A column with its blanks filled from above, if no block of it has a label twice.

    A block is a run of rows with the same `outer` labels. A blank is filled only in a row that has
    an `inner` label to tell it from the row above.
    """
    blank = column == ""
    opens = np.arange(len(column)) == 0
    for other in outer:
        opens[1:] |= other[1:] != other[:-1]
    written = pd.DataFrame({"block": opens.cumsum()[~blank], "label": column[~blank]})
    if written.duplicated().any():
        return column
    follows = blank & ~opens & np.any([other != "" for other in inner], axis=0)
    return column[np.maximum.accumulate(np.where(follows, 0, np.arange(len(column))))]


def fill_labels(body: Body, cells: Cells, names: Names) -> Body:
    """Fill merged cells, and blanks below a label. In a table of totals a blank means all."""
    keys = [k for k, name in enumerate(body.names) if names.is_key(name)]
    columns = _unmerged(body, cells, keys)
    for place, key in enumerate([] if names.schema.totals else keys[:-1]):
        if not all(columns[key]):
            outer, inner = (
                [columns[k] for k in part] for part in (keys[:place], keys[place + 1 :])
            )
            columns[key] = _filled_down(columns[key], outer, inner)
    return replace(body, columns=columns)
