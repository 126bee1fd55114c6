"""Read the headings of a table that has ages, years or sexes across its columns."""

import re
from contextlib import suppress
from functools import cache, lru_cache

from mrjax._src.core.labels import PARSERS, is_date, is_total, is_unborn, is_unknown
from mrjax._src.data.tables.dates import parse_date
from mrjax._src.data.tables.names import Names, plain

#: What a heading says besides labels: that its column is a total, and a word about the values.
TOTAL, WORD = "total", "word"

_WORDS = re.compile(r"number|value|pop|population|people|persons|deaths|births|migrants|years?")


@lru_cache(4096)
def dimension_of(label: str) -> str | None:
    """Whether a label is a `year`, an `age` or a `sex`."""
    for dimension, parse in PARSERS.items():
        with suppress(ValueError):
            meaning = parse(label)
            if dimension != "year" or 1500 <= meaning < 3000:
                return dimension
    return "age" if is_date(label) else "year" if parse_date(label) else None


def _simple(text: str, names: Names) -> dict[str, str] | None:
    for dimension, renamed in names.options.labels.items():
        if text in renamed and dimension in ("year", "age", "sex"):
            return {dimension: text}
    label = re.sub(r"^[XYxy](?=\d{4}$)", "", text)
    if (found := dimension_of(label)) and not is_unborn(label):
        return {found: label}
    if is_unknown(text):
        return {"age": text}
    if is_total(text, "age") or is_total(text, "sex"):
        return {TOTAL: text}
    return {WORD: text} if names.ours(text) or _WORDS.fullmatch(plain(text)) else None


def read_heading(text: str, names: Names) -> dict[str, str] | None:
    """The labels in a heading such as ``2020``, ``Men 0-4`` or ``rate_2020``, by dimension."""

    @cache
    def read(text: str) -> dict[str, str] | None:
        if found := _simple(text, names):
            return found
        for gap in re.finditer(r"[\s_,:;/|]+", text):
            first = _simple(text[: gap.start()], names)
            rest = first and read(text[gap.end() :])
            if first and rest and not (first.keys() & rest.keys()) - {TOTAL}:
                return first | rest
        return None

    if is_unborn(text) and not _simple(text, names):  # "births" and "birth rate" name values
        return {"age": text}
    return read(text) if len(text) <= 80 else None


def has_label(heading: dict[str, str] | None) -> bool:
    """Whether a heading gives an age, a year or a sex."""
    return bool(heading and heading.keys() - {TOTAL, WORD})
