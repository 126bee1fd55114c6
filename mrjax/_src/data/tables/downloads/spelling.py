"""Write a download's labels as mrjax does."""

import re
from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import (
    PARSERS,
    age_label,
    is_total,
    is_unborn,
    is_unknown,
    parse_age,
    spaced,
    spelt_alike,
)
from mrjax._src.data.tables.cells import quoted
from mrjax._src.data.tables.downloads.ages import OPEN
from mrjax._src.data.tables.downloads.extract import TOTAL, UNKNOWN, VALUE, keys_of
from mrjax._src.data.tables.downloads.placing import PLACES
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.totals import where

#: An age above this is a code, such as 999.
_NO_AGE = 150


def with_totals_named(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the blank labels of a row of totals made totals too."""
    blank = frame[keys_of(frame)] == ""
    if not blank.any(axis=None):
        return frame
    named = np.array([where(frame[key], partial(is_total, key=key)) for key in blank])
    totals = {key: blank[key].to_numpy() & named.any(0) for key in blank}
    frame = frame.assign(**{x: frame[x].mask(totals[x], TOTAL) for x in blank if x != "year"})
    if "year" not in frame:
        return frame
    years = set(frame["year"]) - {""}  # only the grand total goes without a year
    grand = totals["year"] & (named | blank.to_numpy().T).all(0)
    return frame.assign(year=frame["year"].mask(grand, years.pop() if len(years) == 1 else TOTAL))


def _age(text: str, youngest: bool, starts: Collection[int]) -> str:
    """An age group. Offices write both ``-14`` and, as the first group, ``14-`` for 0-14."""
    if is_unborn(text) and (not text.startswith("-") or 0 in starts):
        return "Birth"
    pattern = r"(?:- ?|(?:≤|<=|Y_LE) ?)(\d+)\D*|(\d+)\D* (?:and|or) (?:under|younger|less)"
    if under := re.fullmatch(pattern, text):
        text = f"0-{under[1] or under[2]}"
    elif youngest and re.fullmatch(r"\d+ ?-", text):
        text = f"0-{text[:-1]}"
    elif re.fullmatch(r"(?i)y_open|open-ended age class", text):
        return OPEN
    if (group := parse_age(text)).low > _NO_AGE:
        raise ValueError("is a code, and no age")
    return age_label(*group.span)


def _sum_of_the_rest(frame: pd.DataFrame, key: str, read: pd.Series) -> list[str]:
    """The labels that were not `read` whose figures add up to those of all that were."""
    parts = frame.loc[(read.notna() & (read != TOTAL)).to_numpy(), VALUE].sum()
    others = frame[read.isna().to_numpy()].groupby(key)[VALUE].sum()
    return list(others.index[(others - parts).abs() < 1e-4 * parts])


def parsed(frame: pd.DataFrame, key: str, problems: Problems) -> pd.Series:
    """A column with its labels as mrjax writes them. An age or a sex may be a total by its sum."""
    column = frame[key]
    if key in PLACES:
        labels = list(column.unique())
        return column.map(dict(zip(labels, spelt_alike(list(map(str, labels))), strict=True)))
    texts = {label: spaced(str(label)) for label in column.unique()}
    starts = {text: int(x[0]) for text in texts.values() if (x := re.search(r"\d{1,4}", text))}
    youngest = min(starts, key=starts.__getitem__) if len(starts) > 1 else None
    lows = set(starts.values())
    found, faults = {}, {}
    for label, text in texts.items():
        try:
            if is_total(text, key) or is_unknown(text):
                found[label] = UNKNOWN if is_unknown(text) else TOTAL
            elif key == "age":
                found[label] = _age(text, text == youngest, lows)
            else:
                found[label] = PARSERS.get(key, str)(text)
        except ValueError as error:
            faults[label] = str(error).partition(". Write")[0].rstrip(".")
    if faults and key != "year" and TOTAL not in found.values():
        for label in _sum_of_the_rest(frame, key, column.map(found))[:1]:
            problems.log.note(f"The {key} {quoted(texts[label])} is the sum of the others.")
            found[label] = TOTAL
            del faults[label]
    if faults:
        (first, reason), *others = faults.items()
        row, odd = column.index[column == first][0], [texts[label] for label in faults]
        more = f" The same holds for {listing(map(quoted, odd[1:]))}." * bool(others)
        sentence = f"In row {row}, {quoted(odd[0])} {reason}.{more} Say what it is with `labels`"
        if key == "sex" and not {"female", "male"} & set(found.values()):
            problems.add(f"{sentence}.", labels={key: dict.fromkeys(odd[:20], "male or female?")})
        else:
            remedy = problems.log.option("drop", key, odd[0][:60])
            problems.add(f"{sentence}, or leave it out: {remedy}.", drop={key: odd[:20]})
    return column.map(texts | found)
