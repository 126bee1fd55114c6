"""From an Excel workbook to the cells of one sheet."""

import copy
import datetime
import io
import re
import unicodedata
import zipfile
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
            raise ValueError("it is not an Excel workbook")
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


def _chosen(book: Any, source: str, names: Names) -> Any:
    """The sheet that is named, or else the only one with anything in it, or with a table."""
    from python_calamine import SheetTypeEnum

    titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if (title := names.options.sheet) is not None:
        if title not in titles:
            raise InputError(f"{source} has no sheet {title!r}. {suggest(title, titles)}")
        return book.get_sheet_by_name(title)
    filled, tables = [], []
    for title in titles:
        sheet = book.get_sheet_by_name(title)
        if sheet.start is not None:
            filled.append(title)
            tables += [title] * _has_header(sheet, names)
        if len(titles) == 1:
            return sheet
    if len(filled) > 1 and len(tables) != 1:
        raise InputError(
            f"{source} has the sheets {listing(filled)}. Name one with `sheet` under [tables.NAME]."
        )
    if len(filled) > 1:
        warn(
            f"{source} has the sheets {listing(filled)}, of which {tables[0]!r} was read, as the "
            f"only one with a table's header. Name it with `sheet` under {section(names.schema)}.",
            code="sheet-guessed",
        )
    if not titles:
        raise ValueError("it has no sheet of cells")
    return book.get_sheet_by_name((tables or filled or titles)[0])


def read_sheet(data: bytes, source: str, names: Names) -> Sheet:
    """A sheet's cells as text. A date is written as in 2020-05-09, and an error as nothing."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if not data.startswith(OLD_EXCEL):
            _require_limits(data, source)
        sheet = _chosen(CalamineWorkbook.from_filelike(io.BytesIO(data)), source, names)
        rows = sheet.to_python(skip_empty_area=False) if sheet.start is not None else []
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise ValueError(f"it is not a whole Excel workbook ({error})") from None
    text = np.empty((len(rows), len(rows[0]) if rows else 0), object)
    for position, row in enumerate(rows):
        text[position] = [_text(cell) for cell in row]
    return Sheet(text, source, merged=sheet.merged_cell_ranges or ())
