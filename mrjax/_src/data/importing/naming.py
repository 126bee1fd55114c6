"""Which table a file holds, and what its columns and labels mean."""

import re
from collections.abc import Mapping

import pandas as pd

from mrjax._src.core.errors import listing, suggest
from mrjax._src.core.labels import PARSERS, age_label, is_total, is_unknown, parse_age
from mrjax._src.data.importing.extract import (
    TOTAL,
    UNKNOWN,
    Request,
    keys_of,
    relabelled,
)
from mrjax._src.data.tables.log import Log


def _meaning(text: str, key: str) -> object:
    """A label as mrjax writes it."""
    if is_total(text, key) or is_unknown(text):
        return UNKNOWN if is_unknown(text) else TOTAL
    if key == "age":
        return age_label(*parse_age(re.sub(r"^-\s*(?=\d)", "0-", text)).span)
    if key == "year" and not re.fullmatch(r"\d{4}", text):
        raise ValueError("is not a year. Download figures for whole years.")
    return PARSERS.get(key, str)(text)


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
        try:
            return (special or {}).get(text) or _meaning(text, key)
        except ValueError as error:
            log.fail(f"{text!r} {error}")

    for key in {*PARSERS, *request.columns} & set(keys_of(frame, "region")):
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
