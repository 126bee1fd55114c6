"""Read a file, a data frame or an array as rows, without interpreting them."""

import gzip
import hashlib
import io
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrjax.errors import InputError, extra, listing, suggest
from mrjax.settings import TableOptions
from mrjax.tables.schema import VALUES, Schema

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet", ".nc")

#: No annual rate is this high, so an unnamed array that is must hold something else.
_NO_RATE = 10


@dataclass(frozen=True)
class Rows:
    """A table as it was given.

    Attributes:
        frame: The rows. Its index holds the numbers by which the user would find them.
        source: What to call the table in a message.
        numbered: Whether rows have numbers at all; an array's are known by their labels.
        digest: The SHA-256 of the file, if it came from one.
    """

    frame: pd.DataFrame
    source: str
    numbered: bool = True
    digest: str | None = None


def _text(data: bytes, path: Path) -> pd.DataFrame:
    name = path.name.lower()
    if name.endswith(".gz"):
        data = gzip.decompress(data)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {line}: the text is not UTF-8. Save it as UTF-8.") from None
    return pd.read_csv(
        io.StringIO(text),
        sep="\t" if ".tsv" in name else ",",
        header=None,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
    )


def _workbook(data: bytes, path: Path, sheet: str | None) -> pd.DataFrame:
    from python_calamine import CalamineError

    try:
        book = pd.ExcelFile(io.BytesIO(data), engine="calamine")
    except CalamineError as error:
        raise ValueError(error) from None
    sheets = [str(name) for name in book.sheet_names]
    if sheet is None and len(sheets) > 1:
        raise InputError(
            f"{path} has the sheets {listing(sheets)}. Name one with `sheet` under [tables]."
        )
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggest(sheet, sheets)}")
    return pd.read_excel(
        book, sheet_name=sheet or sheets[0], header=None, dtype=object, na_filter=False
    )


def _with_header(cells: pd.DataFrame) -> pd.DataFrame:
    """Take the first row as the header, number rows as an editor would, and skip empty ones."""
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    maybe = cells[cells[0].to_numpy() == ""]
    cells = cells.drop(maybe.index[(maybe == "").all(axis=1)])
    return cells.iloc[1:].set_axis([str(name) for name in cells.iloc[0]], axis=1)


def read_cells(path: Path, options: TableOptions | None = None) -> pd.DataFrame:
    """A file's cells as text, with no header taken. The index holds the row numbers."""
    try:
        data = path.read_bytes()
        if path.name.lower().endswith((".xlsx", ".xls")):
            cells = _workbook(data, path, options.sheet if options else None).astype(str)
        else:
            cells = _text(data, path)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}. Mend it or save it again.") from None
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def read_file(path: Path, schema: Schema, sheet: TableOptions | str | None = None) -> Rows:
    """Read a table in any of the supported formats, keeping text as text."""
    sheet = sheet.sheet if isinstance(sheet, TableOptions) else sheet
    name = path.name.lower()
    if not name.endswith(SUFFIXES):
        raise InputError(f"{path}: mrjax reads tables named {listing(SUFFIXES)}. Save it as one.")
    try:
        data = path.read_bytes()
        digest = hashlib.sha256(data).hexdigest()
        if name.endswith(".nc"):
            rows = from_array(xr.load_dataset(path, engine="netcdf4"), schema, str(path))
            return Rows(rows.frame, rows.source, False, digest)
        if name.endswith(".parquet"):
            extra("pyarrow", "parquet", f"Reading {path}")
            frame = from_frame(pd.read_parquet(io.BytesIO(data)), str(path)).frame
        else:
            cells = _workbook(data, path, sheet) if name.endswith(".xlsx") else _text(data, path)
            frame = _with_header(cells)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its path under [tables].") from None
    except (pd.errors.EmptyDataError, IndexError, KeyError):
        raise InputError(f"{path} is empty. It needs a header and rows.") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(f"{path} cannot be read: {reason}. Mend it or save it again.") from None
    return Rows(frame, str(path), True, digest)


def from_frame(frame: pd.DataFrame | pd.Series, source: str) -> Rows:
    """Take a data frame; a named index counts as columns. Rows are numbered from 1."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    return Rows(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), source)


def from_array(given: xr.DataArray | xr.Dataset, schema: Schema, source: str) -> Rows:
    """Take an array, or a dataset of a value and its exposure. NaN is a row left out."""
    if isinstance(given, xr.Dataset) and len(given) == 1:
        given = next(iter(given.data_vars.values()))
    if isinstance(given, xr.DataArray):
        named = given.name in VALUES
        if not named and schema.values[0] == "rate" and given.max() > _NO_RATE:
            raise InputError(
                f"{source}: an array without a name holds rates, but this one reaches "
                f"{float(given.max()):g}. Name it for what it holds, as in .rename('count')."
            )
        given = given.to_dataset(name=given.name if named else schema.values[0])
    for dimension in given.dims:
        if dimension not in given.coords:
            raise InputError(f"{source}: the dimension {dimension!r} has no labels. Assign some.")
    arrays = xr.broadcast(*given.data_vars.values())
    if not arrays:
        raise InputError(f"{source} has no variable. Add one named {schema.values[0]!r}.")
    value = next((array for array in arrays if array.name in VALUES), arrays[0])
    kept = np.flatnonzero(value.notnull().values)
    codes = np.unravel_index(kept, value.shape) if value.ndim else ()
    columns = {
        str(dimension): pd.Categorical([str(x) for x in value[dimension].values]).take(code)
        for dimension, code in zip(value.dims, codes, strict=True)
    }
    values = {str(array.name): array.values.ravel()[kept] for array in arrays}
    return Rows(pd.DataFrame(columns | values), source, numbered=False)
