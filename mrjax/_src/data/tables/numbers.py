"""Parsers for numbers as offices print them, and for the marks that stand in their place."""

import math
import re
import unicodedata

#: No number is spelt at this length.
_LONGEST = 400

_SPELLING = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x02BC: "'"}
_MARK = re.compile(
    r"[(\[]?(:( ?[a-z]{1,2})?|\.+|[-\u2014]+|\*+|[a-z]|n[./]?[ad]\.?|#n/a|nan|null|none|suppressed"
    r"|missing|unreliable|not (applicable|available)|[<>]=? ?[0-9]+)[)\]]?"
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if thousands == "," else ""
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?[0-9])(?P<whole>[0-9]*|{grouped}{lakhs})"
        rf"(?:[{decimal}](?P<part>[0-9]*))?(?:(?P<power>[eE][-+]?[0-9]+)| ?(?P<percent>%))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GAPS = str.maketrans("", "", ".,' ")


def _plain(text: str) -> str:
    """Text with one spelling of each digit, space and dash. A raised digit is a footnote's."""
    text = text.strip()
    if len(text) > _LONGEST:
        return ""
    if text.isascii() or any(c.isdigit() and not c.isdecimal() for c in text):
        return text
    return unicodedata.normalize("NFKC", text).translate(_SPELLING)


def parse_number(text: str, decimal: str = ".") -> float:
    """The number that `text` is with this decimal mark, or NaN if it is none.

    Thousands may be set apart by the other mark, by spaces or by apostrophes.
    """
    match = _PATTERNS[decimal].fullmatch(_plain(text))
    if not match:
        return math.nan
    power = "e-2" if match["percent"] else match["power"] or ""
    return float(f"{match['sign']}{match['whole'].translate(_GAPS)}.{match['part'] or 0}{power}")


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(pattern.fullmatch(_plain(text)) for pattern in _PATTERNS.values())


def is_mark(text: str) -> bool:
    """Whether `text` is a sign that offices print for a value that is withheld, unknown or nil."""
    return bool(_MARK.fullmatch(_plain(text).casefold()))
