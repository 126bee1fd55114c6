"""Read a file, a data frame or an array as rows whose labels are still as typed."""

import hashlib
import io
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.errors import InputError, extra, listing
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.tables import limits
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.decoding import decode
from mrjax._src.data.tables.kinds import NO_RATE
from mrjax._src.data.tables.names import Names, naming_section
from mrjax._src.data.tables.splitting import split
from mrjax._src.data.tables.tidying import adjusted, tidy
from mrjax._src.data.tables.workbooks import OLD_EXCEL, ZIP, read_sheet

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".xlsx", ".xls", ".parquet", ".nc")


@dataclass(frozen=True)
class Rows:
    """A table as it was given.

    Attributes:
        frame: The rows. Its index holds the numbers by which the user would find them, which
            repeat where a row of the file has several values.
        source: What to call the table in a message.
        numbered: Whether rows have numbers at all; an array's are known by their labels.
        digest: The SHA-256 of the file, if it came from one.
    """

    frame: pd.DataFrame
    source: str
    numbered: bool = True
    digest: str | None = None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Word whatever goes wrong with a file for its user."""
    try:
        yield
    except InputError as error:
        if error.code == "bad-input":
            error.code = "unreadable-file"
        raise
    except FileNotFoundError:
        message = f"{path} does not exist. Check its path under [tables]."
        raise InputError(message, code="missing-file") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = " ".join(str(error).split()).removeprefix("Error tokenizing data. C error: ")
        message = f"{path} cannot be read: {reason}. Mend it or save it again."
        raise InputError(message, code="unreadable-file") from None


def _cells(data: bytes, path: Path, names: Names) -> Sheet:
    name, source = path.name.lower(), str(path)
    if name.endswith(".gz"):
        data = limits.gunzip(data, source)
    if name.endswith((".xlsx", ".xls")) or data.startswith((ZIP, OLD_EXCEL)):
        return read_sheet(data, source, names)
    return split(decode(data, source, names.options.encoding), source, names)


def _parquet(data: bytes, source: str) -> pd.DataFrame:
    parquet = extra("pyarrow.parquet", "parquet", f"Reading {source}")
    about = parquet.read_metadata(io.BytesIO(data))
    groups = map(about.row_group, range(about.num_row_groups))
    limits.require_size(sum(group.total_byte_size for group in groups), source)
    limits.require_cells(about.num_rows, about.num_columns, source)
    return from_frame(pd.read_parquet(io.BytesIO(data)), source).frame


def _netcdf(path: Path, schema: Schema) -> pd.DataFrame:
    with xr.open_dataset(path, engine="netcdf4") as dataset:
        limits.require_size(dataset.nbytes, str(path))
        limits.require_cells(math.prod(dataset.sizes.values()), 1, str(path))
        return from_array(dataset.load(), schema, str(path)).frame


def read_cells(path: Path, options: TableOptions | None = None) -> pd.DataFrame:
    """A file's cells as text, with no header taken. The index holds the row numbers."""
    with _reading(path):
        cells = _cells(limits.read_bytes(path), path, Names(options=options or TableOptions()))
    if not any(map(any, cells.text)):
        raise InputError(f"{path} is empty. It needs a header and rows.")
    return pd.DataFrame(cells.text, pd.RangeIndex(1, len(cells.text) + 1), dtype=object)


def read_file(path: Path, schema: Schema, sheet: TableOptions | str | None = None) -> Rows:
    """Read a table in any of the supported formats, keeping its labels as text.

    Args:
        path: The file.
        schema: What the table may hold.
        sheet: Its entry in `[tables]`, or only the name of its sheet.
    """
    options = sheet if isinstance(sheet, TableOptions) else TableOptions(sheet=sheet)
    name, source, names = path.name.lower(), str(path), Names(schema, options)
    if not name.endswith(SUFFIXES):
        kinds = listing(SUFFIXES, len(SUFFIXES))
        raise InputError(f"{path}: mrjax reads tables named {kinds}. Save it as one.")
    with naming_section(schema), _reading(path):
        data = limits.read_bytes(path)
        if name.endswith(".nc"):
            frame = _netcdf(path, schema)
        elif name.endswith(".parquet"):
            frame = _parquet(data, source)
        else:
            frame = tidy(_cells(data, path, names), names)
    digest = hashlib.sha256(data).hexdigest()
    return Rows(adjusted(frame, names, source), source, not name.endswith(".nc"), digest)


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
        if not named and schema.values[0] == "rate" and given.max() > NO_RATE:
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
