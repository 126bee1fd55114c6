"""From a file's cells to a frame with one named column for each label and value."""

from dataclasses import replace

import pandas as pd

from mrjax._src.data.tables.body import Body, find_body, without_row_numbers, without_unnamed
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.header import find_header
from mrjax._src.data.tables.kinds import infer_kind, stated_kind, warn_of_units
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.outline import fill_labels
from mrjax._src.data.tables.values import read_values
from mrjax._src.data.tables.wide import UNNAMED, lengthen


def tidy(cells: Sheet, names: Names) -> tuple[pd.DataFrame, Names]:
    """The table among a file's cells, and the options with a name for each position in them.

    The index holds the numbers of the file's rows.
    """
    header = find_header(cells, names)
    given, names = names.by_position(header.names, cells.source)
    header = replace(header, names=given)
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
    return frame_of(body), names


def frame_of(body: Body) -> pd.DataFrame:
    """The body as a frame, with the numbers of the file's rows for its index."""
    index = pd.Index(body.rows + 1)
    columns = {k: pd.Series(c, index, c.dtype, copy=False) for k, c in enumerate(body.columns)}
    return pd.DataFrame(columns, index, copy=False).set_axis(body.names, axis=1)
