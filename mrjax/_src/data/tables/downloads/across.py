"""Read a download's headings, which hold labels among other words, in any number of rows."""

import re
from collections import Counter
from functools import cache

from mrjax._src.core.labels import is_date, is_total, is_unborn
from mrjax._src.core.schema import ALL
from mrjax._src.data.tables.dates import parse_date
from mrjax._src.data.tables.downloads.extract import CONTENTS
from mrjax._src.data.tables.headings import TOTAL, WORD, dimension_of, has_label, read_heading
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.vocabulary import meaning_of

#: A heading's labels by dimension, and its other words.
Reading = tuple[dict[str, str], list[str]]

_MOST_WORDS = 6


def _dimension(words: str) -> str | None:
    """The dimension of some words within a longer heading, where a bare number is no age."""
    if parse_date(words):
        return "year"
    if (
        len(words) < 3
        or is_date(words)
        or is_unborn(words)
        or re.fullmatch(r"[\d.,]{1,3}|.*[.]", words)
    ):
        return None
    for key, totals in ("sex", "sexes|gender|geschlecht"), ("age", "ages|alter"):
        if re.search(totals, words, re.IGNORECASE) and is_total(words, key):
            return key
    return dimension_of(words)


def _among_words(text: str) -> Reading:
    if short := re.fullmatch(r"([FfMm])_?(\d{1,3}\+?|\d\d?[-_]\d\d?)", text):  # F0, m_85+
        return {"sex": short[1], "age": short[2]}, []
    words = re.sub(r"(?<=[a-z])(?=(Male|Female|Total|Density)\b)|_", " ", text[:300]).split()
    labels: dict[str, str] = {}
    rest, start = list[str](), 0
    while start < len(words):
        for stop in range(min(len(words), start + _MOST_WORDS), start, -1):
            span = " ".join(words[start:stop]).strip(",:()")
            if (key := _dimension(span)) and key not in labels:
                labels[key], start = span, stop
                break
        else:
            rest, start = [*rest, words[start]], start + 1
    return labels, rest


def read_cell(text: str, names: Names) -> Reading:
    """One cell of a heading, such as ``Population 2019 women`` or ``Deaths ; Male ; 0``."""
    labels: dict[str, str] = {}
    rest: list[str] = []
    for part in filter(None, (part.strip() for part in re.split(r"[;|]", text))):
        if parse_date(part):
            found: Reading = {"year": part}, []
        elif has_label(whole := read_heading(part, names) or {}):
            found = whole, [whole.pop(key) for key in (WORD, TOTAL) if key in whole]
        else:
            found = _among_words(part)
        rest += [label for key, label in found[0].items() if key in labels] + found[1]
        labels = found[0] | labels
    return labels, [] if meaning_of(" ".join(rest)) else rest


def _without_total(words: list[str], key: str) -> list[str] | None:
    """The words without the last that say that a column is a total over `key`, if any do."""
    for start in reversed(range(len(words))):
        for stop in range(min(start + 2, len(words)), start, -1):
            short = stop - start == 1 or not is_total(words[start], key)
            if short and is_total(" ".join(words[start:stop]), key):
                return words[:start] + words[stop:]
    return None


def read_headings(
    columns: list[list[str]], captions: list[str], names: Names
) -> list[dict[str, str]]:
    """For each column of figures, its labels by dimension and what is left as its `CONTENTS`.

    Args:
        columns: Each column's cells in the header, from the top. A blank repeats the cell to its
            left, unless a cell above it starts anew; a row's only cell holds for all.
        captions: For each row of the header, the name of its dimension, if it is given one.
        names: The recipe's labels.
    """
    read = cache(lambda text: read_cell(text, names))
    spanning, readings = [""] * len(captions), []
    shared = ["" if any(row[1:]) else row[0] for row in zip(*columns, strict=True)]
    for column in columns:
        start = next(level for level, cell in enumerate(column) if cell)
        spanning = [*spanning[:start], *column[start:]]
        spanning = [cell or other for cell, other in zip(spanning, shared, strict=True)]
        labels, rest = {name: x for name, x in zip(captions, spanning, strict=True) if name}, []
        for cell in (x for name, x in zip(captions, spanning, strict=True) if not name):
            found, words = read(cell)
            rest += [x for key, x in found.items() if labels.get(key, x) != x] + words
            labels = found | labels
        readings.append((labels, rest))
    sexed = [labels for labels, _ in readings if "sex" in labels]
    if len(sexed) == 1 and "age" not in sexed[0] and sum("age" in x for x, _ in readings) > 1:
        del sexed[0]["sex"]  # "Total males" beside the ages, which are then those of males too
    dimensions = dict.fromkeys(key for labels, _ in readings for key in labels)
    for labels, rest in readings:
        for key in (key for key in dimensions if key not in labels):
            shorter = _without_total(rest, key)
            labels[key] = "" if shorter is None and key == "year" else ALL
            rest[:] = rest if shorter is None else shorter
    cells = Counter(frozenset(labels.items()) for labels, _ in readings)
    for labels, rest in readings:  # "Total males" beside "Total"
        if labels and cells[frozenset(labels.items())] == 1 and is_total(" ".join(rest), ""):
            rest.clear()
    return [labels | {CONTENTS: " ".join(rest)} for labels, rest in readings]
