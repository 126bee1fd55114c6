"""From a file's bytes to its text."""

import codecs
import re
import unicodedata

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.cells import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = 'Save it as UTF-8, or name its encoding under [tables.NAME], as in encoding = "cp1251".'


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros in every other byte of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{source}, row {row}: the text is not {encoding.upper()}. {_REMEDY}",
            code="unknown-encoding",
        ) from None


def _western(data: bytes, first: int, source: str) -> tuple[str, str]:
    """Text that is not UTF-8 from the byte `first`, as Windows-1252 if it reads like that."""
    row = data.count(b"\n", 0, first) + 1
    valid = data.decode("utf-8", "ignore")
    accents = len(valid) - len(valid.encode("ascii", "ignore"))
    mostly_utf8 = accents >= len(data) - len(valid.encode())
    other_script = re.search(rb"[\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)
    if mostly_utf8 or other_script:
        raise InputError(
            f"{source}, row {row}: the text is not UTF-8. {_REMEDY}", code="unknown-encoding"
        )
    text = data.decode("cp1252")
    before = re.split(r'[,;\t\r\n"]', text[max(first - 30, 0) : first])[-1]
    cell = before + re.split(r'[,;\t\r\n"]', text[first : first + 30])[0]
    return text, (
        f"{source} is not UTF-8, and was read as Windows-1252: row {row} has {quoted(cell)}. "
        "If that is wrong, name its `encoding` under [tables.NAME]."
    )


def _without_padding(text: str, source: str) -> str:
    """Text without the NULs that pad cells and the mark that ends a DOS file."""
    if "\0" in text:
        text = re.sub(r'(?<!\0)\0++(?=[,;|\t\r\n"]|\Z)', "", text)
    if (position := text.find("\0")) >= 0:
        row = text.count("\n", 0, position) + 1
        raise InputError(
            f"{source}, row {row}: this is not text, as it has a NUL byte. {_REMEDY}",
            code="unknown-encoding",
        )
    return text.removesuffix("\x1a")


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, str]:
    """A file's text, with one spelling of each accented letter, and any doubt of its encoding."""
    doubt = ""
    if encoding := encoding or _marked(data):
        text = _strictly(data, encoding, source)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError as error:
            text, doubt = _western(data, error.start, source)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return _without_padding(text, source), doubt
