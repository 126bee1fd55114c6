"""Which table a file holds, and what its columns and labels mean."""

import re
from collections.abc import Callable, Mapping

import pandas as pd

from mrjax._src.core.errors import listing, suggest
from mrjax._src.core.labels import is_unknown, parse_sex
from mrjax._src.data.importing.ages import age_label
from mrjax._src.data.importing.extract import (
    TOTAL,
    UNKNOWN,
    Log,
    Request,
    is_total,
    keys_of,
    relabelled,
)

_UNKNOWN_WORDS = r"(?i)unknown .*|okänd.*|uppgift saknas|uoppgitt|uoplyst|tuntematon"

#: The sexes, and the word for years, in the languages of the Nordic offices.
_NORDIC = {
    **dict.fromkeys(("kvinner", "kvinder", "naiset", "flickor"), "female"),
    **dict.fromkeys(("menn", "mænd", "miehet", "pojkar"), "male"),
}
_YEARS = re.compile(r"\s*\b(år|vuotta)\b", re.IGNORECASE)


def _sex(text: str) -> str:
    return _NORDIC.get(text.casefold()) or parse_sex(text)


def _age(text: str) -> str:
    text = re.sub(r" (eller eldre|og derover)$", "+", _YEARS.sub("", text))
    if youngest := re.fullmatch(r"-\s*(\d+)(?: years)?", text):
        return age_label(f"0-{youngest[1]}")
    return age_label(text)


def _year(text: str) -> int:
    if not re.fullmatch(r"\d{4}", text):
        raise ValueError("is not a year. Download figures for whole years.")
    return int(text)


_PARSERS: dict[str, Callable[[str], object]] = {"sex": _sex, "age": _age, "year": _year}


def with_meanings(
    frame: pd.DataFrame,
    names: Mapping[str, str],
    request: Request,
    log: Log,
    special: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The frame with mrjax's names for its columns, and its spelling of their labels."""
    for theirs in request.columns.values():
        if theirs not in frame:
            log.fail(f"there is no column {theirs!r}. {suggest(theirs, keys_of(frame))}")
    names = {theirs: ours for theirs, ours in names.items() if ours not in request.columns}
    names |= {theirs: ours for ours, theirs in request.columns.items()}
    frame = frame.rename(columns=names)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        log.fail(f"two columns could be the {twice}. Choose one with --column '{twice}=NAME'.")

    def meaning(key: str, text: str) -> object:
        if is_total(text, key):
            return TOTAL
        if is_unknown(text) or re.fullmatch(_UNKNOWN_WORDS, text):
            return UNKNOWN
        try:
            return (special or {}).get(text) or _PARSERS.get(key, str)(text)
        except ValueError as error:
            log.fail(f"{text!r} {error}")

    for key in {*_PARSERS, *request.columns} & set(keys_of(frame, "region")):
        frame[key] = relabelled(frame[key], lambda text, key=key: meaning(key, text.strip()))  # type: ignore[misc]
    return frame


def named_table(text: str, patterns: Mapping[str, str], request: Request, log: Log) -> str:
    """The table that a file's name or title points to, or else the one asked for."""
    found = [table for table, pattern in patterns.items() if re.search(pattern, text.casefold())]
    if len(request.tables) == 1 and (request.alone or len(found) != 1):
        return request.tables[0]
    if len(found) != 1:
        log.fail(f"it is not clear which table this is. Name it with --table: {listing(patterns)}.")
    return found[0]
