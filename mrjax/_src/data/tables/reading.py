"""Read a file, a data frame or an array as rows whose labels are still as typed."""

import hashlib
import io
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.errors import InputError, extra, listing, warn
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables import limits
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.reading import (
    LabelledSheet,
    hinting,
    is_download,
    may_be_foreign,
    may_be_own,
    read_download,
    read_unknown,
)
from mrjax._src.data.tables.kinds import NO_RATE
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import Names, naming_section, table_name
from mrjax._src.data.tables.opening import Files, cells_of, each_file, joined, part_labels, reading
from mrjax._src.data.tables.rows import Rows
from mrjax._src.data.tables.shaping import shaped
from mrjax._src.data.tables.tidying import tidy

#: Endings that make a file a table's only where no other file has that table's name.
SPARE_SUFFIXES = (".px", ".json", ".zip")
_TEXTS = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt")
SUFFIXES = (*_TEXTS, ".xlsx", ".xls", ".parquet", ".nc", *SPARE_SUFFIXES)

#: A file or a sheet, and the labels that it is listed under.
Part = tuple[Sheet | pd.DataFrame, dict[str, str]]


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


def open_parts(files: Files, names: Names) -> tuple[list[Part], str]:
    """Each file or sheet of a table, and the SHA-256 of the files."""
    paths, recipe, digest, parts = each_file(files), names.options, hashlib.sha256(), list[Part]()
    for path, outer in zip(paths, part_labels(files, [x.stem for x in paths], recipe), strict=True):
        with reading(path):
            digest.update(data := limits.read_bytes(path))
            if path.name.lower().endswith(".nc"):
                parts.append((_netcdf(path, names.schema), outer))
            elif path.name.lower().endswith(".parquet"):
                parts.append((_parquet(data, str(path)), outer))
            else:
                sheets = cells_of(data, path, names)
                inner = part_labels(recipe.sheet, [cells.head for cells in sheets], recipe)
                if len(inner) != len(sheets):
                    raise InputError(f"{path} is no workbook. Remove `sheet` under [tables.NAME].")
                parts += [(cells, outer | x) for cells, x in zip(sheets, inner, strict=True)]
    return parts, digest.hexdigest()


def _own_frame(part: Part, names: Names, source: str) -> tuple[pd.DataFrame, Names]:
    given, labels = part
    if isinstance(given, pd.DataFrame):
        columns, names = names.by_position([str(name) for name in given.columns], source)
        frame = given.set_axis(columns, axis=1)
    else:
        if given.doubt:
            warn(given.doubt, code="encoding-guessed")
        with hinting(given, names):
            frame, names = tidy(given, names)
    present = {names.ours(name) for name in frame.columns}
    return frame.assign(**{key: x for key, x in labels.items() if key not in present}), names


def _download(sheets: list[LabelledSheet], names: Names, table: str, source: str) -> Rows | None:
    """The rows of an office's file, or None for a table of the user's own."""
    if not is_download(first := sheets[0][0], names, table):
        foreign = may_be_foreign(first, names, table)
        return read_unknown(sheets, names, table, source) if foreign else None
    try:
        return read_download(sheets, names, Log(source, table=table))
    except InputError:
        if may_be_own(first, names, table):
            return None
        raise


def read_file(
    files: Files, schema: Schema, sheet: Recipe | str | None = None, table: str = ""
) -> Rows:
    """Read a table in any of the supported formats by its recipe, keeping its labels as text.

    Args:
        files: The file, or several to join.
        schema: What the table may hold.
        sheet: Its recipe, or only the name of its sheet.
        table: Which of a model's tables it is like, if its schema is its own.
    """
    recipe = sheet if isinstance(sheet, Recipe) else Recipe(sheet=sheet)
    paths, names, table = each_file(files), Names(schema, recipe), table or table_name(schema)
    for path in (path for path in paths if not path.name.lower().endswith(SUFFIXES)):
        kinds = listing(SUFFIXES, len(SUFFIXES))
        raise InputError(f"{path}: mrjax reads tables named {kinds}. Save it as one.")
    source = listing(paths, 3)
    with naming_section(schema), reading(source):
        parts, digest = open_parts(files, names)
        sheets = [(cells, labels) for cells, labels in parts if isinstance(cells, Sheet)]
        if (
            table
            and len(sheets) == len(parts)
            and (rows := _download(sheets, names, table, source))
        ):
            return replace(rows, digest=digest)
        frames, named = zip(*(_own_frame(part, names, source) for part in parts), strict=True)
        numbered = not paths[0].name.lower().endswith(".nc")
        rows = shaped(Rows(joined(list(frames), source), source, numbered, digest), named[0], table)
    return replace(rows, shaped=isinstance(sheet, Recipe))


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
