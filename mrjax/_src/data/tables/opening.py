"""From a file, or several files or sheets, to cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.settings.section import listed
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables import cubes, limits
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.decoding import decode
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.splitting import split
from mrjax._src.data.tables.workbooks import OLD_EXCEL, ZIP, read_sheets

#: A table's file; several to join; or several, each under its label.
Files = Path | Sequence[Path] | Mapping[str, Path]


def each_file(files: Files) -> list[Path]:
    """The paths, however they are given."""
    return list(files.values()) if isinstance(files, Mapping) else listed(files)


@contextmanager
def reading(path: object) -> Iterator[None]:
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
    except (OSError, ValueError, LookupError, EOFError, zlib.error) as error:
        reason = " ".join(str(error).split()).removeprefix("Error tokenizing data. C error: ")
        message = f"{path} cannot be read: {reason}. Mend it or save it again."
        raise InputError(message, code="unreadable-file") from None


def _sheets(titles: list[str], recipe: Recipe) -> list[str]:
    """The sheets that the recipe names, or those that a table is continued over."""
    if recipe.sheet is not None:
        return (
            list(recipe.sheet.values()) if isinstance(recipe.sheet, dict) else listed(recipe.sheet)
        )
    level = "State" if recipe.level == "state" else "County"
    if set(flows := [f"{level} Outflow", f"{level} Inflow"]) <= set(titles):
        return flows
    parts = r"Data\d+" if "Index" in titles else r"Sheet \d+" if "Structure" in titles else None
    return [title for title in titles if parts and re.fullmatch(parts, title)]


def _text(data: bytes, source: str, names: Names) -> Sheet:
    px = cubes.is_px(data)
    text, doubt = decode(
        data, source, names.options.encoding or (cubes.px_encoding(data) if px else None)
    )
    if px:
        cells = cubes.read_px(text, source)
    elif re.match(r'\s*(\{\s*"|\[\s*[{\[])', text[:1000]):
        cells = cubes.read_json_stat(text, source)
    else:
        cells = split(text, source, names)
    return replace(cells, head=text[:2000], doubt=doubt)


def _unzipped(data: bytes, source: str) -> bytes:
    """The one table in an archive, beside any files that describe it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [x for x in archive.namelist() if not re.search(r"(?i)meta|label|readme|/$", x)]
            if len(names) != 1:
                files = listing(archive.namelist(), 4) or "nothing"
                raise InputError(
                    f"{source} is an archive of {files}. Unpack it, and name one file."
                )
            limits.require_size(archive.getinfo(names[0]).file_size, source)
            with archive.open(names[0]) as stream:  # it gives no more than the size stated
                return b"".join(iter(partial(stream.read, 1 << 22), b""))
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise ValueError(f"it is not a whole archive, or is locked ({error})") from None


def cells_of(data: bytes, path: Path, names: Names) -> list[Sheet]:
    """The cells of a text, or of each sheet that is to be read, as far as the last row."""
    name, source, last = path.name.lower(), str(path), names.options.last_row
    if data.startswith(b"\x1f\x8b"):
        data = limits.gunzip(data, source)
    elif name.endswith(".gz") and data:
        remedy = "If a browser has unpacked it, take .gz off its name."
        raise InputError(f"{source} cannot be read, as it is not gzipped. {remedy}")
    if name.endswith(".zip") and data.startswith(ZIP):
        data = _unzipped(data, source)
    if name.endswith((".xlsx", ".xls")) or data.startswith((ZIP, OLD_EXCEL)):
        found = read_sheets(data, source, names, lambda titles: _sheets(titles, names.options))
    else:
        found = [_text(data, source, names)]
    for cells in found:
        if last and last > len(cells.text):
            cells.fail(last - 1, "the file ends before it. Correct `last_row` under [tables.NAME].")
    return [replace(cells, text=cells.text[:last]) for cells in found]


def part_labels(given: object, parts: list[str], recipe: Recipe) -> list[dict[str, str]]:
    """The label of each of several files or sheets, by dimension.

    It is the one that the part is listed under, or else the sex that its name holds.
    """
    if isinstance(given, Mapping):
        found = {recipe.join or dimension_of(label) for label in given}
        if len(found) > 1 or not (key := found.pop()):
            raise InputError(
                f"{listing(parts, 3)}: it is not clear what {listing(map(repr, given), 3)} are. "
                'Name their dimension under [tables.NAME], as in join = "region".'
            )
        return [{key: label} for label in given]
    words = [
        [x for x in re.findall(r"[^\W\d_]{3,}", part) if dimension_of(x) == "sex"] for part in parts
    ]
    if len(parts) == 2 and all(len(x) == 1 for x in words) and words[0] != words[1]:
        return [{"sex": word} for (word,) in words]
    return [{} for _ in parts]


def joined(frames: list[pd.DataFrame], source: str) -> pd.DataFrame:
    """The rows of several files or sheets, which must have the same columns."""
    for frame in frames[1:]:
        if odd := set(frame) ^ set(frames[0]) or set(frame.columns[frame.columns.duplicated()]):
            names = listing(sorted(repr(name.strip("\0")) for name in odd))
            raise InputError(f"{source}: only some parts have the column {names}. Make them alike.")
    return pd.concat(frames) if len(frames) > 1 else frames[0]
