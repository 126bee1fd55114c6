"""Tell a table's rows and columns of data from the empty ones, units and repeated headers."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.cells import Sheet, quoted
from mrjax._src.data.tables.footnotes import count_footnotes
from mrjax._src.data.tables.header import Header
from mrjax._src.data.tables.names import Names, plain
from mrjax._src.data.tables.numbers import is_number

_UNIT = re.compile(r"|\(.*\)|\[.*\]|years?|units?:?|code|name|text", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    """A table's data.

    Attributes:
        names: The name of each column.
        columns: Each column's cells.
        rows: The position in the file of each row.
        notes: The text around the data: titles, units and footnotes.
    """

    names: list[str]
    columns: list[np.ndarray]
    rows: np.ndarray
    notes: list[str]

    def only(self, kept: np.ndarray | slice) -> "Body":
        """The body with only some of its rows."""
        return replace(self, columns=[c[kept] for c in self.columns], rows=self.rows[kept])


def _data_rows(cells: Sheet, header: Header) -> np.ndarray:
    """The rows below the header that are not empty, and repeat neither it nor a title."""
    above = {tuple(map(plain, cells.row(k))) for k in range(header.first, header.stop)}
    above |= {
        tuple(map(plain, row)) for row in cells.text[max(header.first - 20, 0) : header.first]
    }
    above.add(("",) * len(header.names))
    codes, firsts = pd.factorize(cells.text[header.stop :, 0])
    leads = {row[0] for row in above}
    suspect = np.array([plain(first) in leads for first in firsts], bool)[codes]
    rows = np.arange(header.stop, len(cells.text))
    for column in range(1, len(header.names)):  # narrow them down before looking at each
        codes, found = pd.factorize(cells.text[rows[suspect], column])
        known = {row[column] for row in above}
        suspect[suspect] = np.array([plain(cell) in known for cell in found], bool)[codes]
        if not suspect.any():
            return rows
    written = rows[suspect][(cells.text[rows[suspect]] != "").any(axis=1)]
    suspect[[k - header.stop for k in written if tuple(map(plain, cells.text[k])) not in above]] = 0
    return rows[~suspect]


def _is_units(row: list[str], keys: list[int], measures: list[int]) -> bool:
    unlabelled = bool(keys) and all(_UNIT.fullmatch(row[k]) for k in keys)
    return unlabelled and not any(is_number(row[k]) for k in measures)


def _refuse_data_above(cells: Sheet, header: Header, rows: np.ndarray, keys: list[int]) -> None:
    """Refuse a row above the header that is as full as it, and has labels of the rows below."""
    named = [k for k, name in enumerate(header.names) if name]
    for position in range(max(header.first - 20, 0), header.first):
        row = cells.row(position)
        full = len(named) > 1 and all(row[k] for k in named) and any(map(is_number, row))
        if full and any(row[k] in cells.text[rows, k] for k in keys):
            cells.fail(position, f"data stand above the header in row {header.stop}. Move them.")


def find_body(cells: Sheet, header: Header, names: Names) -> Body:
    """The rows of data, in all the file's columns."""
    keys = [k for k, name in enumerate(header.names) if names.is_key(name)]
    measures = [
        k
        for k, name in enumerate(header.names)
        if name and not (k in keys or names.is_unread(name))
    ]
    rows = _data_rows(cells, header)
    notes = list(range(max(header.first - 20, 0), header.first))
    if len(rows) > 1 and _is_units(cells.row(rows[0]), keys, measures):
        notes, rows = [*notes, rows[0]], rows[1:]
    if footnotes := count_footnotes(cells, rows, keys, measures):
        notes, rows = [*notes, *rows[-footnotes:]], rows[:-footnotes]
    _refuse_data_above(cells, header, rows, keys)
    whole = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    text = cells.text[rows[0] : rows[-1] + 1] if whole else cells.text[rows]
    words = [" ".join(filter(None, cells.row(position))) for position in notes]
    return Body(header.names, list(text.T), rows, list(filter(None, words)))


def without_row_numbers(body: Body, names: Names) -> Body:
    """The body with the row numbers that R and pandas write made an empty column."""
    if body.names[0] or len(body.names) < 3 or not len(body.rows):
        return body
    first, start = body.columns[0], int(body.columns[0][0] == "1")
    labelled = "age" in map(names.ours, body.names) or any(
        names.is_key(name) and len(set(column)) > 1
        for name, column in zip(body.names, body.columns, strict=True)
    )  # otherwise the numbers may be single years of age
    if labelled and all(cell == str(start + k) for k, cell in enumerate(first)):
        return replace(body, columns=[np.full(len(first), "", object), *body.columns[1:]])
    return body


def without_unnamed(body: Body, cells: Sheet) -> Body:
    """The body without the columns that have no name, which must be empty."""
    named = [k for k, name in enumerate(body.names) if name]
    for k in sorted(set(range(len(body.names))) - set(named)):
        filled = [
            row for row in np.flatnonzero(body.columns[k] != "") if body.columns[k][row].strip()
        ]
        if not filled:
            continue
        position, cell = body.rows[filled[0]], quoted(body.columns[k][filled[0]])
        if cells.delimiter and k > max(named, default=k):
            raise InputError(
                f"{cells.source}: line {position + 1} has more cells than the header, from {cell} "
                f"on. Put quotation marks round any number or label with {cells.delimiter!r} in "
                "it, or name the column."
            )
        cells.fail(position, f"{cell} is in column {k + 1}, which has no name. Name or clear it.")
    return replace(
        body, names=[body.names[k] for k in named], columns=[body.columns[k] for k in named]
    )
