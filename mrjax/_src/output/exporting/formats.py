"""Write tidy tables as CSV, Parquet and Excel, in which text stays text."""

import gzip
import json
from collections.abc import Sequence
from contextlib import ExitStack
from math import ceil, isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.files import inert, replacing
from mrjax._src.output.exporting.tidying import ExportTable

#: A sheet's rows below its header, a cell's characters, and the sheets that a table may fill.
_SHEET_ROWS, _CELL_TEXT, _MOST_SHEETS = 1_048_575, 32_767, 4


def as_json(value: Any, indent: int | None = None) -> str:
    def plain(x: Any) -> Any:
        return x.item() if isinstance(x, np.generic) else str(x)

    return json.dumps(value, indent=indent, ensure_ascii=False, default=plain)


def write_csv(table: ExportTable, path: Path, packed: bool) -> None:
    with gzip.open(path, "wb", compresslevel=3) if packed else path.open("wb") as file:
        for number, frame in enumerate(table.frames(inert)):
            # With this line ending, a carriage return within a label is quoted too.
            file.write(frame.to_csv(index=False, header=not number, lineterminator="\r\n").encode())


def write_parquet(table: ExportTable, path: Path, about: dict[str, Any]) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    with ExitStack() as files:
        writer = None
        for frame in table.frames():
            if writer is None:
                kinds = {
                    name: pa.string() if x.dtype.kind == "O" else pa.from_numpy_dtype(x.dtype)
                    for name, x in frame.items()
                }
                schema = pa.schema(kinds, {"mrjax": as_json(about)})
                writer = files.enter_context(ParquetWriter(path, schema))
            writer.write_table(pa.Table.from_pandas(frame, schema, preserve_index=False))


def _write_row(sheet: Any, row: int, cells: Sequence[Any], text: Any) -> None:
    for column, cell in enumerate(cells):
        if isinstance(cell, str) and cell.startswith("<r>"):  # xlsxwriter would take it as markup
            sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:], text)
        elif isinstance(cell, int | float) and isfinite(cell):
            sheet.write(row, column, cell)
        elif not pd.isna(cell):
            sheet.write_string(row, column, str(cell), text)


def write_excel(tables: dict[str, ExportTable], path: Path, about: dict[str, Any]) -> None:
    for name, table in tables.items():
        size = f"{path}: the table {name} has up to {prod(table.sizes.values()):,} rows"
        remedy = "Keep fewer dimensions (--by region), or write .parquet or .csv.gz."
        if (sheets := ceil(prod(table.sizes.values()) / _SHEET_ROWS)) > _MOST_SHEETS:
            raise InputError(f"{size}, and a sheet holds {_SHEET_ROWS:,}. {remedy}")
        if sheets > 1:
            warn(f"{size}, so it goes on in the sheet '{name} 2'. {remedy}", code="sheet-continued")
    with replacing(path) as draft:
        _write_book(tables, draft, about)


def _write_book(tables: dict[str, ExportTable], path: Path, about: dict[str, Any]) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "tmpdir": path.parent})
    text, bold = (book.add_format({"num_format": "@", "bold": bold}) for bold in (False, True))

    def new_sheet(name: str, header: Sequence[str]) -> Any:
        sheet = book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(header) - 1, 16)
        _write_row(sheet, 0, header, bold)
        return sheet

    for name, table in tables.items():
        sheet, count = None, 0
        for frame in table.frames():
            sheet = sheet or new_sheet(name, list(frame))
            for cells in frame.itertuples(index=False, name=None):
                if count and not count % _SHEET_ROWS:
                    sheet = new_sheet(f"{name} {count // _SHEET_ROWS + 1}", list(frame))
                _write_row(sheet, count % _SHEET_ROWS + 1, cells, text)
                count += 1
    sheet = new_sheet("about", ["key", "value"])
    for row, (key, value) in enumerate(pd.json_normalize(about, max_level=1).iloc[0].items(), 1):
        words = value if isinstance(value, str) else as_json(value)
        parts = [words[k : k + _CELL_TEXT] for k in range(0, len(words), _CELL_TEXT)]
        _write_row(sheet, row, [key, *parts], text)
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(error) from None
