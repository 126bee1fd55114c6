"""From an Excel workbook to the cells of one sheet."""

import copy
import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError, listing, suggest, warn
from mrjax._src.data.tables import limits
from mrjax._src.data.tables.cells import TOP, Sheet, Stored
from mrjax._src.data.tables.names import Names, section

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

#: The opening tag of a cell that has content, and the reference in it, if any.
_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[\s>])(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]+)(\d+)["'])?[^<>]*+(?<!/)>"""
)
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^<>]*?\sr\s*=\s*["'](\d+))?""")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters.upper()[:8][::-1]))


def _span(xml: bytes) -> tuple[int, int]:
    """The last row and column with content. The range that a sheet declares is not trusted."""
    rows, columns = set(), set()
    for match in _CELL.finditer(xml):
        columns.add(match[1])
        rows.add(match[2])
    height = max((int(row) for row in rows if row), default=0)
    width = max((_column_number(column) for column in columns if column), default=0)
    if None in rows:  # cells without a reference follow the one before
        parts = _ROW.split(xml)
        numbers = [int(number) for number in parts[1::2] if number]
        height = max(height, *numbers, 0) + len(parts) // 2 - len(numbers)
        width += max(len(re.findall(rb"<(?:\w+:)?c[\s/>]", part)) for part in parts[::2])
    return height, width


def _require_limits(data: bytes, source: str) -> None:
    """Refuse a zipped workbook that unpacks to too much, or that has a sheet of too many cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        limits.require_size(sum(part.file_size for part in parts), source)
        if not any(part.filename.lower().endswith("workbook.xml") for part in parts):
            names = listing((part.filename for part in parts), 3)
            raise InputError(
                f"{source} is an archive of {names}, and no Excel workbook. Unpack it."
            )
        size = 0
        for part in parts:
            unbounded = copy.copy(part)
            unbounded.file_size = 2 * limits.most_bytes()  # the size stated may be too low
            with archive.open(unbounded) as stream:
                size = limits.unpacked_size(stream, source, size)  # type: ignore[arg-type]
        for part in parts:
            if b"sheetData" in (xml := archive.read(part)):
                limits.require_cells(*_span(xml), source, limits.MOST_SHEET_CELLS)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell if cell.isascii() else unicodedata.normalize("NFC", cell)
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return Stored(repr(cell).removesuffix(".0"))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell)


def _has_header(sheet: Any, names: Names) -> bool:
    rows = sheet.to_python(nrows=TOP)
    filled = ([cell for cell in map(_text, row) if cell.strip()] for row in rows)
    return any(len(row) > 1 and names.count(row) for row in filled)


def _has_figures(sheet: Any) -> bool:
    return sum(any(isinstance(x, float) for x in row[1:]) for row in sheet.to_python(nrows=TOP)) > 2


def _only_table(book: Any, titles: list[str], source: str, names: Names) -> str:
    """The only sheet with anything in it, or else the only one with a table."""
    filled, tables, figures = [], [], []
    for title in titles if len(titles) > 1 else ():
        sheet = book.get_sheet_by_name(title)
        if sheet.start is not None:
            filled.append(title)
            tables += [title] * _has_header(sheet, names)
            figures += [title] * _has_figures(sheet)
    tables = tables or figures
    if len(filled) > 1 and len(tables) != 1:
        raise InputError(
            f"{source} has the sheets {listing(filled, 30)}. "
            "Name one with `sheet` under [tables.NAME], or with --sheet in an import."
        )
    if len(filled) > 1:
        warn(
            f"{source} has the sheets {listing(filled)}, of which {tables[0]!r} was read, as the "
            f"only one with a table's header. Name it with `sheet` under {section(names.schema)}.",
            code="sheet-guessed",
        )
    if not titles:
        raise ValueError("it has no sheet of cells")
    return (tables or filled or titles)[0]


def _cells(sheet: Any, source: str) -> Sheet:
    rows = sheet.to_python(skip_empty_area=False) if sheet.start is not None else []
    text = np.empty((len(rows), len(rows[0]) if rows else 0), object)
    for position, row in enumerate(rows):
        text[position] = [_text(cell) for cell in row]
    return Sheet(text, source, merged=sheet.merged_cell_ranges or (), head=sheet.name)


def read_sheets(
    data: bytes, source: str, names: Names, wanted: Callable[[list[str]], list[str]]
) -> list[Sheet]:
    """The sheets that `wanted` picks of all the titles, or else the only one with a table.

    Their cells are text. A date is written as in 2020-05-09, and an error as nothing.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if not data.startswith(OLD_EXCEL):
            _require_limits(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        chosen, sheets = wanted(titles) or [_only_table(book, titles, source, names)], []
        for title in chosen:
            if not (
                same := [x for x in (title, *titles) if x in titles and x.strip() == title.strip()]
            ):
                raise InputError(f"{source} has no sheet {title!r}. {suggest(title, titles)}")
            name = f"{source}, sheet {title!r}" if len(chosen) > 1 else source
            sheets.append(_cells(book.get_sheet_by_name(same[0]), name))
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise ValueError(f"it is not a whole Excel workbook ({error})") from None
    return sheets
