"""Fill in the labels that are written once for a block of rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrjax._src.core.schema import ALL
from mrjax._src.data.tables.body import Body
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.names import Names


def _unmerged(body: Body, cells: Sheet, keys: list[int]) -> list[np.ndarray]:
    """The columns, with the label of each merged range in all its rows."""
    columns = [c.copy() if k in keys else c for k, c in enumerate(body.columns)]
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


def _name_subtotals(columns: list[np.ndarray], key: int, inner: list[int]) -> None:
    """Relabel each row such as ``North Total``, which a pivot table puts under those of North."""
    labels = columns[key]
    for row in np.flatnonzero(np.all([columns[k][1:] == "" for k in inner], axis=0)) + 1:
        if labels[row].strip().casefold() == f"{labels[row - 1].strip()} total".casefold():
            labels[row] = labels[row - 1]
            for k in inner:
                columns[k][row] = ALL


def fill_labels(body: Body, cells: Sheet, names: Names) -> Body:
    """Fill merged cells, and blanks below a label. In a table of totals a blank means all."""
    keys = [k for k, name in enumerate(body.names) if names.is_key(name)]
    if not cells.merged and all(all(body.columns[k]) for k in keys):
        return body
    columns = _unmerged(body, cells, keys)
    headings = np.zeros(len(body.rows), bool)  # rows with nothing but the label of those below
    for place, key in enumerate([] if names.schema.totals else keys[:-1]):
        outer, inner, given = keys[:place], keys[place + 1 :], columns[key]
        columns[key] = _filled_down(given, [columns[k] for k in outer], [columns[k] for k in inner])
        bare = np.all([c == "" for k, c in enumerate(columns) if k not in (*outer, key)], axis=0)
        headings[:-1] |= bare[:-1] & (given != columns[key])[1:]
        _name_subtotals(columns, key, inner)
    return replace(body, columns=columns).only(~headings)
