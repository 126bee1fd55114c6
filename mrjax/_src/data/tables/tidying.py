"""From a file's cells to a frame with one named column for each label and value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, suggest
from mrjax._src.data.tables.body import Body, find_body, without_row_numbers, without_unnamed
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.header import find_header
from mrjax._src.data.tables.kinds import infer_kind, stated_kind, warn_of_units
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.outline import fill_labels
from mrjax._src.data.tables.values import read_values
from mrjax._src.data.tables.wide import UNNAMED, lengthen


def tidy(cells: Sheet, names: Names) -> pd.DataFrame:
    """The table among a file's cells. The index holds the numbers of the file's rows."""
    header = find_header(cells, names)
    body = without_row_numbers(find_body(cells, header, names), names)
    body = fill_labels(body, cells, names)
    body = without_unnamed(lengthen(body, header, cells, names), cells)
    kind = stated_kind(names)
    body = read_values(body, cells, names, kind)
    if body.names[-1] == UNNAMED:
        kind = kind or infer_kind(body.columns[-1], body.notes, names, cells.source)
        body = replace(body, names=[*body.names[:-1], kind])
    if names.options.scale is None:
        warn_of_units(body.notes, names, cells.source)
    return _frame(body)


def _frame(body: Body) -> pd.DataFrame:
    index = pd.Index(body.rows + 1)
    columns = {k: pd.Series(c, index, c.dtype, copy=False) for k, c in enumerate(body.columns)}
    return pd.DataFrame(columns, index, copy=False).set_axis(body.names, axis=1)


def _scaled(column: pd.Series, scale: float) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    return (numbers * scale).where(np.isfinite(numbers), column)


def adjusted(frame: pd.DataFrame, names: Names, source: str) -> pd.DataFrame:
    """A file's frame with the `labels` and `scale` of its options applied."""
    options, ours = names.options, [names.ours(str(name)) for name in frame.columns]
    for key, renamed in options.labels.items():
        if key not in ours:
            remedy = suggest(key, filter(None, ours))
            raise InputError(f"{source} has no column {key!r} for `labels` to change. {remedy}")
        column = frame.iloc[:, ours.index(key)].astype(object)
        labels = {x: renamed.get(str(x).strip(), x) for x in column.unique()}
        frame.isetitem(ours.index(key), column.map(labels).to_numpy(object))
    if options.scale is not None:
        for k, name in enumerate(map(str, frame.columns)):
            if not (names.is_key(name) or names.is_unread(name) or ours[k] == "exposure"):
                frame.isetitem(k, _scaled(frame.iloc[:, k], options.scale).to_numpy())
    return frame
