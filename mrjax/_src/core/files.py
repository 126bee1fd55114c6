"""Write outputs whole or not at all, and read results back."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from mrjax._src.core.conventions import with_conventions, without_conventions
from mrjax._src.core.errors import InputError
from mrjax._src.core.version import FORMAT_VERSION


def check_output(path: Path, *suffixes: str) -> None:
    """Refuse, before the work is done, a place where its result could not be written."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: the output's name must end in {' or '.join(suffixes)}.", code="cannot-write"
        )
    if not path.parent.is_dir():
        raise InputError(
            f"{path}: the folder {path.parent} does not exist. Create it.", code="cannot-write"
        )
    if (suffixes and path.is_dir()) or not os.access(path.parent, os.W_OK):
        raise InputError(
            f"{path} cannot be written. Choose another name or folder.", code="cannot-write"
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write a file or folder to, which becomes `path` once the block has succeeded."""
    check_output(path)
    # On Windows, what is made in a folder of tempfile's can be read by its owner alone.
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        scratch.mkdir()
        yield scratch / path.name
        if path.is_dir() and (scratch / path.name).is_dir():  # Windows replaces no folder
            path.rmdir()
        os.replace(scratch / path.name, path)
    except OSError as error:
        locked = isinstance(error, PermissionError)
        remedy = "Close any program that has it open, or check" if locked else "Check"
        problem = f"{path} could not be written: {error}. {remedy} the disk."
        raise InputError(problem, code="cannot-write") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def save(result: xr.Dataset, path: str | Path) -> None:
    """Write a result as CF netCDF. An earlier file is replaced only by a complete new one."""
    # Labels read from netCDF keep their old width, and would be cut to it.
    result = with_conventions(result.drop_encoding().assign_attrs(format_version=FORMAT_VERSION))
    with replacing(Path(path)) as draft:
        try:
            result.to_netcdf(draft, engine="netcdf4")
        except RuntimeError as error:  # how netCDF reports a full disk
            raise OSError(error) from None


def open_result(path: str | Path) -> xr.Dataset:
    """Read a result that any release of mrjax up to this one wrote."""
    try:
        result = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as netCDF: {error}. Check the path.", code="unreadable-file"
        ) from None
    version = result.attrs.get("format_version")
    if version is None:
        raise InputError(
            f"{path} is not a result of mrjax. Write one with `mrjax run -o`.",
            code="unreadable-file",
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mrjax reads up to {FORMAT_VERSION}. "
            "Upgrade mrjax.",
            code="newer-format",
        )
    return without_conventions(result.drop_encoding())


#: Text that a spreadsheet would evaluate, unless it is simply a negative number.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


def inert(cell: Any) -> Any:
    """A cell for a CSV file: text that a spreadsheet would run gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def table_paths(path: Path, suffix: str, names: Sequence[str]) -> list[Path]:
    """A file for each table: `path` for the first, and the likes of out.births.csv beside it."""
    stem = path.name[: -len(suffix)]
    return [path, *(path.with_name(f"{stem}.{name}{suffix}") for name in names[1:])]
