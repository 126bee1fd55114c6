"""`export`: the files that a result becomes, and the record that goes with them."""

import json
import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.conventions import without_conventions
from mrjax._src.core.errors import InputError, extra, listing, warn
from mrjax._src.core.files import check_output, open_result, replacing, table_paths
from mrjax._src.core.version import FORMAT_VERSION, __version__
from mrjax._src.output.exporting.formats import as_json, write_csv, write_excel, write_parquet
from mrjax._src.output.exporting.tidying import ExportTable, summed_dimensions, tidy_tables

FORMATS = (".csv", ".csv.gz", ".parquet", ".xlsx")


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


def _warn_of_leftovers(paths: list[Path], suffix: str) -> None:
    """Say when tables of an earlier export would be taken for part of this one."""
    ours = re.compile(rf"{re.escape(paths[0].name[: -len(suffix)])}\.\w+{re.escape(suffix)}")
    left = sorted(p for p in paths[0].parent.iterdir() if ours.fullmatch(p.name) and p not in paths)
    if left and paths[0].exists():
        warn(
            f"This export does not replace {listing(left)}. Remove what is of an earlier one.",
            code="stale-files",
        )


def _about(result: xr.Dataset, tables: dict[str, ExportTable], summed: list[str]) -> dict[str, Any]:
    """How the result was made, and what each variable means."""

    def plain(attrs: dict[Any, Any]) -> dict[str, Any]:
        return {str(key): np.asarray(value, object).tolist() for key, value in attrs.items()}

    about = {"mrjax_version": __version__} | plain(result.attrs)
    about.pop("measures", None)  # figures, which a table holds if they were asked for
    for key in {"settings", "input_sha256", "prepared"} & set(about):
        about[key] = json.loads(about[key])
    variables = {
        name: {"table": title} | plain(array.attrs)
        for title, table in tables.items()
        for name, array in table.arrays.items()
    }
    return about | ({"summed_over": summed} if summed else {}) | {"variables": variables}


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
    result = without_conventions(result)
    summed = summed_dimensions(result, by)
    tables = tidy_tables(result, variables, summed)
    about, paths = _about(result, tables, summed), table_paths(path, suffix, list(tables))
    if suffix == ".xlsx":
        write_excel(tables, path, about)
        return [path]
    _warn_of_leftovers(paths, suffix)
    about["files"] = {name: file.name for name, file in zip(tables, paths, strict=True)}
    with ExitStack() as drafts:
        for table, file in zip(tables.values(), paths, strict=True):
            check_export(file)
            if suffix == ".parquet":
                write_parquet(table, drafts.enter_context(replacing(file)), about)
            else:
                write_csv(table, drafts.enter_context(replacing(file)), suffix == ".csv.gz")
        if suffix != ".parquet":
            paths.append(path.with_name(f"{path.name}.json"))
            drafts.enter_context(replacing(paths[-1])).write_text(as_json(about, 2), "utf-8")
    return paths
