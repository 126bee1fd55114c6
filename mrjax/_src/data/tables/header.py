"""Find the rows that head a table, among titles and other rows above it.

`find_header` goes by the names of columns. A download's names may be in any language, so
`rows_above_figures` goes by where its numbers stand.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.cells import TOP, Sheet
from mrjax._src.data.tables.headings import dimension_of, has_label, read_heading
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.numbers import is_mark, is_number
from mrjax._src.data.tables.vocabulary import meaning_of

_MOST_TIERS = 8


@dataclass(frozen=True)
class Header:
    """Where a table starts.

    Attributes:
        first: The position of the header's first row. The rows above it are titles.
        tiers: Its rows. It has several where, say, the sexes stand above the ages.
        names: Each column's name: the lowest that mrjax knows, or else the lowest.
    """

    first: int
    tiers: list[list[str]]
    names: list[str]

    @property
    def stop(self) -> int:
        """The position of the first row below the header."""
        return self.first + len(self.tiers)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def top_rows(cells: Sheet) -> dict[int, list[str]]:
    """The first rows that have anything in them, by position."""
    start = 0
    if (cells.text[:TOP] == "").all():
        start = int((cells.text != "").any(axis=1).argmax()) if cells.text.size else 0
    rows = {k: cells.row(k) for k in range(start, min(start + TOP, len(cells.text)))}
    return {k: row for k, row in rows.items() if _filled(row)}


def _main_row(cells: Sheet, names: Names) -> int:
    """The row that names most columns, or else the first about as full as most."""
    rows = top_rows(cells)
    if not rows:
        raise InputError(f"{cells.source} is empty. It needs a header and rows.")
    named = {k: names.count(row) for k, row in rows.items()}
    filled = {k: _filled(row) for k, row in rows.items()}
    best = max(rows, key=lambda k: (named[k], filled[k], any(map(is_number, rows.get(k + 1, ())))))
    usual = Counter(filled.values()).most_common(1)[0][0]
    if named[best] > 1 or (named[best] and filled[best] >= min(usual, 2)):
        return best
    return next(k for k in rows if filled[k] >= max(usual - 1, min(usual, 2)))


def _labels_in(row: list[str], names: Names) -> int:
    """How many cells of a row give labels, or -1 if it has a cell that is no heading."""
    headings = []
    for cell in filter(None, row):
        headings.append(read_heading(cell, names))
        if headings[-1] is None and not names.is_unread(cell):
            return -1
    return sum(map(has_label, headings))


def _continues(above: list[str], row: list[str], lead: int, names: Names) -> bool:
    """Whether `row` is a further row of a header: labels under wider ones, or names under them.

    A row of data has a label in the table's first column, `lead`.
    """
    if not _filled(row) or (row[lead] and not names.is_key(row[lead])):
        return False
    labels = _labels_in(row, names)
    if labels == 0:
        return _labels_in(above, names) > 0 and all(map(names.is_key, filter(None, row)))
    spans = len({upper for upper, lower in zip(above, row, strict=True) if lower} - {""})
    return labels > 1 and spans < _filled(row)


def given_rows(cells: Sheet, names: Names) -> range:
    """The header's rows as the options give them, if they do."""
    rows = names.options.header_rows
    for position in (*rows[:1], *rows[-1:]):
        if position >= len(cells.text) or not _filled(cells.row(position)):
            cells.fail(position, "the row is empty. Correct `header` under [tables.NAME].")
    return rows


def header_of(cells: Sheet, rows: range, names: Names) -> Header:
    """The header that stands in some rows."""
    tiers = [cells.row(position) for position in rows]
    columns = [[cell for cell in column[::-1] if cell] for column in zip(*tiers, strict=True)]
    chosen = [next(filter(names.is_key, column), "".join(column[:1])) for column in columns]
    return Header(rows.start, tiers, chosen)


def find_header(cells: Sheet, names: Names) -> Header:
    """The header, with any rows of labels just above and below it."""
    if len(given := given_rows(cells, names)) > 1:
        return header_of(cells, given, names)
    first = given[0] if given else _main_row(cells, names)
    tiers = [cells.row(first)]
    lead = int((cells.text[first : first + 5] != "").any(axis=0).argmax())
    while len(tiers) < 4 and first + len(tiers) < len(cells.text):
        if not _continues(tiers[-1], row := cells.row(first + len(tiers)), lead, names):
            break
        tiers.append(row)
    while len(tiers) < 4 and first and not any(map(names.is_value, tiers[-1])):
        if _labels_in(row := cells.row(first - 1), names) < 2:
            break
        first, tiers = first - 1, [row, *tiers]
    return header_of(cells, range(first, first + len(tiers)), names)


def _ends(row: list[str]) -> tuple[int, int]:
    """The positions of a row's first and last cells with anything in them."""
    filled = [k for k, cell in enumerate(row) if cell]
    return filled[0], filled[-1]


def _are_labels(figures: list[str]) -> bool:
    """Whether the numbers of a row are years, or ages that rise from zero in even steps."""
    if all(dimension_of(cell) == "year" for cell in figures):
        return True
    ages = [int(cell) for cell in figures if cell.isdecimal()]
    steps = {later - earlier for earlier, later in pairwise(ages)}
    return len(ages) == len(figures) > 2 and ages[0] == 0 and steps <= {1, 4, 5, 10}


def _heads_figures(above: list[str], row: list[str], lead: int) -> bool:
    """Whether a row is a further row of a header that was found by the figures below it."""
    figures = [cell for cell in row[lead + 1 :] if is_number(cell)]
    if not any(row[lead + 1 :]):  # the names of the columns of labels, or a label over its rows
        return any(map(meaning_of, row))
    if not figures:
        headed = not row[lead] or meaning_of(row[lead]) or not above[lead]
        return bool(headed) and not any(is_mark(cell) and not cell.isalpha() for cell in row)
    return _are_labels(figures) and not (row[lead] and above[lead] and not meaning_of(row[lead]))


def rows_above_figures(cells: Sheet, names: Names) -> range:
    """The first row as wide as the rows of figures, and the rows of headings around it."""
    if given := given_rows(cells, names):
        return given
    rows = top_rows(cells)
    ends = [_ends(row) for row in rows.values() if any(map(is_number, row[_ends(row)[0] + 1 :]))]
    if not ends:
        found = find_header(cells, names)
        return range(found.first, found.stop)
    counts = Counter(last for _, last in ends)
    width = max(counts, key=lambda last: (counts[last], last))
    lead = min(first for first, last in ends if last == width)
    first, *wide = (k for k, row in rows.items() if _ends(row)[1] >= width)
    for k in wide:  # a wide row that stands apart, above a row of words, is a title
        if first + 1 in rows or any(is_number(x) or is_mark(x) for x in rows[k][lead + 1 :]):
            break
        first = k
    stop = first + 1
    while (
        stop - first < _MOST_TIERS
        and stop in rows
        and _heads_figures(rows[stop - 1], rows[stop], lead)
    ):
        stop += 1
    while stop - first < _MOST_TIERS and first - 1 in rows and _ends(rows[first - 1])[1] > lead:
        first -= 1
    return range(first, stop)
