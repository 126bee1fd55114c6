"""A result as tidy tables, in CSV, Parquet or Excel."""

import gzip
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from math import ceil, isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax.errors import InputError, extra, listing, suggest, warn
from mrjax.files import check_output, open_result, replacing
from mrjax.tables.schema import DIMENSIONS
from mrjax.version import FORMAT_VERSION, __version__

FORMATS = (".csv", ".csv.gz", ".parquet", ".xlsx")

#: The cells of one variable that are in memory at a time.
_BLOCK = 250_000

#: A sheet's rows below its header, a cell's characters, and the sheets that a table may fill.
_SHEET_ROWS, _CELL_TEXT, _MOST_SHEETS = 1_048_575, 32_767, 4

#: The dimensions of flows, which are kept or summed with `region`.
_ENDS = ("origin", "destination", "pair")

#: Text that a spreadsheet would evaluate, unless it is simply a negative number.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


def inert(cell: Any) -> Any:
    """A cell for a CSV file: text that a spreadsheet would run gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def check_export(path: Path, *others: str) -> str:
    """The format that a path names, if it can be written. `others` are allowed suffixes too."""
    suffixes = (*others, *FORMATS)
    suffix = next((s for s in suffixes if path.name.lower().endswith(s)), None)
    if suffix is None:
        raise InputError(f"{path}: the output's name must end in {' or '.join(suffixes)}.")
    check_output(path, path.suffix.lower())
    if suffix == ".parquet":
        extra("pyarrow", "parquet", f"Writing {path}")
    return suffix


def table_paths(path: Path, suffix: str, names: Sequence[str]) -> list[Path]:
    """A file for each table: `path` for the first, and the likes of out.births.csv beside it."""
    stem = path.name[: -len(suffix)]
    return [path, *(path.with_name(f"{stem}.{name}{suffix}") for name in names[1:])]


@dataclass(frozen=True)
class _Table:
    """The variables that have the same dimensions, once those in `summed` are added up."""

    arrays: dict[str, xr.DataArray]
    sizes: dict[str, int]
    summed: Sequence[str]

    def _labels(self) -> dict[str, xr.Variable]:
        """The label columns. Pairs are known by their origin and destination, not by number."""
        coords = next(iter(self.arrays.values())).coords
        given = {str(n): c.variable for n, c in coords.items() if set(c.dims) <= set(self.sizes)}
        labels = {name: c for name, c in given.items() if not c.dims}
        for d, size in self.sizes.items():
            along = {name: c for name, c in given.items() if d in c.dims}
            labels |= {d: along.pop(d)} if d in along else {}
            labels |= along or ({} if d in labels else {d: xr.Variable(d, np.arange(size))})
        return labels

    def _blocks(self) -> Iterator[dict[str, slice]]:
        rows = max(prod(self.sizes.values()), 1)
        room = max(_BLOCK * rows // max(1, *(x.size for x in self.arrays.values())), 1)
        widths = {}
        for dimension, size in reversed(self.sizes.items()):
            widths[dimension] = max(min(size, room), 1)
            room //= max(size, 1)
        for index in np.ndindex(*(ceil(max(n, 1) / widths[d]) for d, n in self.sizes.items())):
            starts = zip(self.sizes, index, strict=True)
            yield {d: slice(k * widths[d], (k + 1) * widths[d]) for d, k in starts}

    def frames(self, text: Callable[[Any], Any] = lambda cell: cell) -> Iterator[pd.DataFrame]:
        """The rows that hold any value, a block at a time, with `text` applied to all text."""

        def treated(x: xr.Variable) -> xr.Variable:
            words = x.dtype.kind in "OU"
            return x.copy(data=np.vectorize(text, [object])(x.values)) if words else x

        labels = {name: treated(x) for name, x in self._labels().items()}
        for block in self._blocks():
            shape = {d: len(range(self.sizes[d])[part]) for d, part in block.items()}
            columns = {n: x.isel(block, missing_dims="ignore") for n, x in labels.items()}
            for name, array in self.arrays.items():
                part, over = array.variable.isel(block), [d for d in self.summed if d in array.dims]
                columns[name] = part.sum(over, skipna=False, dtype=float) if over else treated(part)
            flat = {text(name): x.set_dims(shape).values.ravel() for name, x in columns.items()}
            yield pd.DataFrame(flat).dropna(how="all", subset=list(flat)[len(labels) :])


def _summed(result: xr.Dataset, by: Sequence[str] | None) -> list[str]:
    dimensions = [str(d) for d in result.dims]
    kept = [by] if isinstance(by, str) else list(dimensions if by is None else by)
    known = {*dimensions, *(d for d in _ENDS if d in result.coords)}
    known |= {"region"} if known & set(_ENDS) else set()
    for name in (name for name in kept if name not in known):
        raise InputError(f"by: the result has no {name!r}. {suggest(name, sorted(known))}")
    kept += _ENDS if "region" in kept else ["pair"] * bool(set(kept) & set(_ENDS))
    return [d for d in (*DIMENSIONS, *_ENDS) if d in dimensions and d not in kept]


def _chosen(result: xr.Dataset, variables: Sequence[str] | None, summed: list[str]) -> list[str]:
    """The variables to write. Only people add up: not rates, spreads or quantiles."""
    known = sorted(map(str, result.data_vars), key=lambda name: name != "population")
    names = [variables] if isinstance(variables, str) else list(dict.fromkeys(variables or known))
    for name in (name for name in names if name not in known):
        raise InputError(f"The result has no variable {name!r}. {suggest(name, known)}")

    def adds_up(x: xr.DataArray) -> bool:
        people = x.attrs.get("units") == "people" and x.attrs.get("statistic", "mean") == "mean"
        return people or not set(summed) & set(x.dims)

    if others := [name for name in names if not adds_up(result[name])]:
        problem = f"{listing(others)} cannot be summed over {listing(summed)}"
        if variables or len(others) == len(names):
            raise InputError(f"by: {problem}, as only people add up. Leave out `by`.")
        warn(f"{problem}, and will be left out. `mrjax run --by` gives spreads of sums.")
    if not names:
        raise InputError("The result has no variables. Export one that has.")
    return [name for name in names if name not in others]


def _tables(result: xr.Dataset, names: list[str], summed: list[str]) -> dict[str, _Table]:
    """The tables, each under a name that suits a file and a sheet."""
    groups: dict[frozenset[str], _Table] = {}
    for name in names:
        sizes = {str(d): size for d, size in result[name].sizes.items() if d not in summed}
        groups.setdefault(frozenset(sizes), _Table({}, sizes, summed)).arrays[name] = result[name]
    tables: dict[str, _Table] = {}
    for table in groups.values():
        name = re.sub(r"\W", "_", next(iter(table.arrays)))[:26]
        taken = name.lower() in ("", "about", "history", *map(str.lower, tables))
        tables[f"{name}_{len(tables) + 1}" if taken else name] = table
    return tables


def _about(result: xr.Dataset, tables: dict[str, _Table], summed: list[str]) -> dict[str, Any]:
    """How the result was made, and what each variable means."""

    def plain(attrs: dict[Any, Any]) -> dict[str, Any]:
        return {str(key): np.asarray(value, object).tolist() for key, value in attrs.items()}

    about = {"mrjax_version": __version__} | plain(result.attrs)
    for key in {"settings", "input_sha256", "prepared"} & set(about):
        about[key] = json.loads(about[key])
    variables = {
        name: {"table": title} | plain(array.attrs)
        for title, table in tables.items()
        for name, array in table.arrays.items()
    }
    return about | ({"summed_over": summed} if summed else {}) | {"variables": variables}


def _json(value: Any, indent: int | None = None) -> str:
    def plain(x: Any) -> Any:
        return x.item() if isinstance(x, np.generic) else str(x)

    return json.dumps(value, indent=indent, ensure_ascii=False, default=plain)


def _csv(table: _Table, path: Path, packed: bool) -> None:
    with gzip.open(path, "wb", compresslevel=3) if packed else path.open("wb") as file:
        for number, frame in enumerate(table.frames(inert)):
            # With this line ending, a carriage return within a label is quoted too.
            file.write(frame.to_csv(index=False, header=not number, lineterminator="\r\n").encode())


def _parquet(table: _Table, path: Path, about: dict[str, Any]) -> None:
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
                schema = pa.schema(kinds, {"mrjax": _json(about)})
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


def _check_sheets(tables: dict[str, _Table], path: Path) -> None:
    for name, table in tables.items():
        size = f"{path}: the table {name} has up to {prod(table.sizes.values()):,} rows"
        remedy = "Keep fewer dimensions (--by region), or write .parquet or .csv.gz."
        if (sheets := ceil(prod(table.sizes.values()) / _SHEET_ROWS)) > _MOST_SHEETS:
            raise InputError(f"{size}, and a sheet holds {_SHEET_ROWS:,}. {remedy}")
        if sheets > 1:
            warn(f"{size}, so it goes on in the sheet '{name} 2'. {remedy}")


def _excel(tables: dict[str, _Table], path: Path, about: dict[str, Any]) -> None:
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
        words = value if isinstance(value, str) else _json(value)
        parts = [words[k : k + _CELL_TEXT] for k in range(0, len(words), _CELL_TEXT)]
        _write_row(sheet, row, [key, *parts], text)
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(error) from None


def _opened(path: Path) -> xr.Dataset:
    """A result's file, left on disk if it is in today's format."""
    try:
        result = xr.open_dataset(path, engine="netcdf4", cache=False)
    except (OSError, ValueError):
        return open_result(path)
    if result.attrs.get("format_version") == FORMAT_VERSION:
        return result
    result.close()
    return open_result(path)


def export(
    result: xr.Dataset | xr.DataArray | str | Path,
    path: str | Path,
    *,
    variables: Sequence[str] | None = None,
    by: Sequence[str] | None = None,
) -> list[Path]:
    """Write a result as tidy tables: a column for each dimension and for each variable.

    Variables with the same dimensions share a table. Excel has a sheet for each table; otherwise
    the first is `path` and the others lie beside it, as ``out.births.csv`` does beside ``out.csv``.

    Args:
        result: Any result, one of its variables, or its netCDF file.
        path: A file that ends in .csv, .csv.gz, .parquet or .xlsx.
        variables: The variables to write, if not all.
        by: Those of sex, age, region, birthplace and status to keep; the others are summed over.

    Returns:
        The files written.
    """
    suffix = check_export(path := Path(path))
    if isinstance(result, str | Path):
        with _opened(Path(result)) as opened:
            return export(opened, path, variables=variables, by=by)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if not isinstance(result, xr.Dataset):
        raise InputError(f"export takes a result, not a {type(result).__name__}. Project it first.")
    summed = _summed(result, by)
    tables = _tables(result, _chosen(result, variables, summed), summed)
    about, paths = _about(result, tables, summed), table_paths(path, suffix, list(tables))
    if suffix == ".xlsx":
        _check_sheets(tables, path)
        with replacing(path) as draft:
            _excel(tables, draft, about)
        return [path]
    about["files"] = {name: file.name for name, file in zip(tables, paths, strict=True)}
    with ExitStack() as drafts:
        for table, file in zip(tables.values(), paths, strict=True):
            check_export(file)
            if suffix == ".parquet":
                _parquet(table, drafts.enter_context(replacing(file)), about)
            else:
                _csv(table, drafts.enter_context(replacing(file)), suffix == ".csv.gz")
        if suffix != ".parquet":
            paths.append(path.with_name(f"{path.name}.json"))
            drafts.enter_context(replacing(paths[-1])).write_text(_json(about, 2), "utf-8")
    return paths
