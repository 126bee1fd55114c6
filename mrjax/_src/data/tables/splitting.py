"""From text to cells: find the delimiter, and split the rows at it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.cells import TOP, Sheet
from mrjax._src.data.tables.limits import LONGEST_ROW, MOST_COLUMNS, require_cells
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.numbers import is_number

#: The comma is last, since it also stands in numbers and names.
_DELIMITERS = "\t;|,"
_SAMPLE = 100_000


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _likeliest(sample: str, names: Names) -> tuple[str, bool]:
    """The delimiter that reveals a header or gives most rows one length, and whether it is sure."""
    if re.fullmatch(r"\s*[A-Za-z]+\s+-?\d+,\d+\s*", sample):  # one value, with a decimal comma
        return ";", False
    named, alike, headed, lone = {}, {}, {}, {}
    for delimiter in (d for d in _DELIMITERS if d in sample):
        rows = [row for row in islice(_records(sample, delimiter), TOP) if len(row) > 1]
        lengths = Counter(map(len, rows))
        header = max(rows, key=names.count, default=[])
        named[delimiter], alike[delimiter] = names.count(header), max(lengths.values(), default=0)
        headed[delimiter] = named[delimiter] and lengths[len(header)] == alike[delimiter]
        lone[delimiter] = lengths[len(header)] == 1
    steady = [d for d in alike if alike[d] > 0.6 * max(alike.values())]
    if "\t" in steady and named["\t"] + (alike["\t"] == max(alike.values())):
        best = "\t"
    else:  # a title may list the columns, with commas between them
        titled = lone.get(",") and "," not in steady and max(alike.values()) > 3
        fit = [d for d in named if d != "," or not titled]
        best = max(fit, key=lambda d: (named[d], d in steady), default=",")
    lines = sum(map(bool, map(str.strip, sample.split("\n")[:TOP])))
    regular = 2 * alike.get(best, 0) > lines and (best != "," or headed[best])
    return best, named.get(best, 0) > 1 or bool(regular)


def _aligned(text: str, count: int, source: str, names: Names) -> Sheet | None:
    """The cells of a text whose columns are set apart by spaces, under a header that names some."""
    top = [line.strip() for line in text[:_SAMPLE].split("\n")[:TOP]]
    for gap in re.compile(r"\s{2,}"), re.compile(r"\s+"):
        rows = [gap.split(line) for line in top]
        usual = Counter(len(row) for row in rows if is_number(row[-1])).most_common(1)
        width = usual[0][0] if usual else 0
        heads = [k for k, row in enumerate(rows) if len(row) == width and names.count(row)]
        below = rows[heads[0] + 1 :] if heads else []
        if width > 1 and 2 * sum(len(row) == width for row in below) > sum(map(any, below)):
            break
    else:
        return None
    require_cells(count, width + 1, source)
    lines = [line.strip() for line in text.split("\n")]
    rows = [gap.split(x, width) if k >= heads[0] else [x] for k, x in enumerate(lines)]
    cells = np.array([row + [""] * (width + 1 - len(row)) for row in rows], object)
    return Sheet(cells, source, " ", np.array([len(row) for row in rows]))


def _lengths(text: str, delimiter: str, source: str) -> np.ndarray:
    lengths: list[int] = []
    try:
        lengths.extend(map(len, _records(text, delimiter)))
    except csv.Error:
        raise InputError(
            f"{source}, row {len(lengths) + 1}: a cell has no end. Close its quotation mark."
        ) from None
    return np.array(lengths)


def _parsed(text: str, delimiter: str, width: int, chunked: bool = False) -> np.ndarray:
    """Rows padded to `width`. A row of that width goes first, for pandas to take it from.

    Reading in chunks is faster, but lets a longer row pass if it is the first of its chunk.
    """
    first = delimiter.join("x" * width) + "\n"
    frame = pd.read_csv(
        io.BytesIO((first + text).encode()),
        sep=delimiter,
        header=None,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=chunked,
    )
    return frame.to_numpy()[1:]


def split(text: str, source: str, names: Names) -> Sheet:
    """A text's cells. A first line such as ``sep=;`` names the delimiter and counts as empty."""
    if "\n" not in text:
        text = text.replace("\r", "\n")
    delimiter = names.options.delimiter
    if stated := re.match(r'"?sep=([^\w\r\n"])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = delimiter or stated[1], text[stated.end() :]
    lines = text.count("\n") + (not text.endswith("\n"))
    if len(text) > lines * LONGEST_ROW:
        raise InputError(
            f"{source} is too large: its rows are over the limit of {LONGEST_ROW:,} characters. "
            "Check that it is the right file."
        )
    if delimiter is None:
        delimiter, sure = _likeliest(text[:_SAMPLE], names)
        if not sure and (aligned := _aligned(text, lines, source, names)):
            return aligned
    width = (gaps := text.count(delimiter)) // lines + 1
    require_cells(lines, width if '"' not in text else min(width, MOST_COLUMNS), source)
    if gaps % lines == 0 and '"' not in text and delimiter != " ":
        try:
            cells = _parsed(text, delimiter, width, chunked=True)
            if len(cells) == lines and all(cells[:, -1]):  # no row is short, so none is long
                return Sheet(cells, source, delimiter)
        except ValueError:
            pass  # some rows are longer than others after all
    lengths = _lengths(text, delimiter, source)
    require_cells(len(lengths), width := int(lengths.max(initial=1)), source)
    try:
        cells = _parsed(text, delimiter, width)
    except pd.errors.ParserError as error:
        if "EOF inside string" not in str(error):
            raise
        raise InputError(
            f"{source}, row {len(lengths)}: a cell has no end. Close its quotation mark."
        ) from None
    return Sheet(cells, source, delimiter, lengths if len(lengths) == len(cells) else None)
