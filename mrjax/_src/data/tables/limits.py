"""Refuse a file that is too large, before it is unpacked or parsed."""

import gzip
import io
import os
import stat
from pathlib import Path

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError

#: The megabytes of a file, and of what it unpacks to, unless MRJAX_FILE_MB gives another number.
MOST_MEGABYTES = 500
#: Rows times columns, the empty cells among them too, for each megabyte allowed.
_CELLS_A_MEGABYTE = 200_000
#: The same for a sheet, whose cells cost more. The limit does not grow, as sheets do not.
MOST_SHEET_CELLS = 20_000_000
MOST_COLUMNS = 16_384
#: The characters in a text file's average row.
LONGEST_ROW = 2_000_000

#: The memory that a cell takes while its table is read.
_CELL_BYTES = 50
_CHUNK = 1 << 22


def most_bytes() -> int:
    """The size that a file may have, packed or unpacked."""
    text = os.environ.get("MRJAX_FILE_MB", "").strip() or str(MOST_MEGABYTES)
    if not text.isdecimal() or not int(text):
        raise InputError(f"MRJAX_FILE_MB is {text!r}. Give a whole number of megabytes, like 2000.")
    return int(text) * 1_000_000


def require_size(size: float, source: str, verb: str = "unpacks to") -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    if size > most_bytes():
        raise InputError(
            f"{source} is too large: it {verb} more than the limit of {most_bytes() // 10**6:,} "
            "MB. Check that it is the right file, and keep only the rows and columns needed, or "
            "raise the limit with MRJAX_FILE_MB.",
            code="too-large",
        )


def require_cells(rows: int, columns: int, source: str, most: int | None = None) -> None:
    """Refuse a table whose rows and columns span too many cells."""
    most = most or max(most_bytes() // 10**6, MOST_MEGABYTES) * _CELLS_A_MEGABYTE
    if rows * columns > most or columns > MOST_COLUMNS:
        raise InputError(
            f"{source} is too large: it spans {rows:,} rows by {columns:,} columns, and the limit "
            f"is {most:,} cells in {MOST_COLUMNS:,} columns. Delete any stray cell far from the "
            "table, and keep only the rows and columns needed.",
            code="too-large",
        )
    remedies = ["keep only the rows and columns needed", "give counts and a profile"]
    if rows * columns * _CELL_BYTES > _CHUNK:
        memory.require(rows * columns * _CELL_BYTES, f"Reading {source}", remedies)


def read_bytes(path: Path) -> bytes:
    """A file's contents, if it is an ordinary file within the limit."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not a file. Name the table's file.", code="missing-file")
    require_size(status.st_size, str(path), "holds")
    return path.read_bytes()


def unpacked_size(stream: io.BufferedIOBase, source: str, before: int = 0) -> int:
    """`before` plus the length of a stream, which is counted without being kept."""
    size = before
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        require_size(size, source)
    return size


def gunzip(data: bytes, source: str) -> bytes:
    """Unpack gzip. The size that it states is not used: that wraps at 4 GB, and omits parts."""
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        start = stream.read(min(16 * _CHUNK, most_bytes() + 1))
        require_size(len(start), source)
        if unpacked_size(stream, source, len(start)) == len(start):
            return start
        stream.seek(0)
        return stream.read()
