"""Set aside the columns that a table cannot have, without counting anyone twice."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total
from mrjax._src.data.tables.downloads.extract import (
    EXPOSURE,
    TOTAL,
    VALUE,
    Extract,
    keys_of,
    summed,
    sums,
)
from mrjax._src.data.tables.downloads.locating import shown_by
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.levels import by_sums
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.numbers import is_number
from mrjax._src.data.tables.shaping import STOCKS
from mrjax._src.data.tables.totals import where
from mrjax._src.data.tables.vocabulary import meaning_of

#: Columns whose labels are other measures of the same people, and no parts of a whole.
_ALTERNATIVES = re.compile(
    r"(?i)agedef|units?|uom|freq(uency)?|variant|.*scenario|projection|measure|indic.*|record type"
)


def _total(labels: Collection[str], key: str) -> str | None:
    totals = [label for label in labels if is_total(str(label), key)]
    return totals[0] if len(totals) == 1 else None


def _total_by_sums(frame: pd.DataFrame, key: str, extract: Extract) -> str | None:
    """The label that all the others lie within, if the column is not likely to be the region."""
    if extract.holds != "count" or "region" not in frame or _ALTERNATIVES.fullmatch(key):
        return None
    found = by_sums(frame[keys_of(frame)], key, frame[VALUE].to_numpy(), True)
    tops = [label for label in frame[key].unique() if label not in found.above]
    return tops[0] if found.sure and len(tops) == 1 else None


def _without_subtotals(frame: pd.DataFrame, key: str, log: Log) -> pd.DataFrame:
    """The frame without the rows of the larger regions that the column `key` names.

    In such a row the region is blank or a total. One that has no parts becomes a region itself.
    """
    whole, outer = (where(frame[x], lambda y: not y or is_total(y, "")) for x in ("region", key))
    pairs = frame.loc[~whole, ["region", key]].drop_duplicates()
    nested = pairs["region"].is_unique and len(pairs) and not outer[~whole].any()
    if not nested or frame.loc[whole, key].nunique() < 2:
        return frame
    split = frame[key].isin(pairs[key]).to_numpy()
    log.note(f"Set aside the subtotals by {key}.")
    regions = frame["region"].mask(whole, np.where(outer, TOTAL, frame[key]))
    return frame.assign(region=regions)[~(whole & split)].drop(columns=key)


def added_up(frame: pd.DataFrame, key: str, extract: Extract) -> pd.DataFrame:
    """Counts added up over a column. An exposure that its labels share is taken once."""
    log = extract.log
    if extract.holds != "count":
        log.fail(
            f"a {extract.holds} cannot be added up over {key}. Choose one label with `select`."
        )
    if (parts := by_sums(frame[keys_of(frame)], key, frame[VALUE].to_numpy(), True)).sure:
        frame = frame[~frame[key].isin(parts.wholes)]
    each = frame.groupby(key)[VALUE].sum()
    if len(each) > 1 and each.min() > 1000 and each.max() < 1.001 * each.min():
        problem = f"All labels of {key} have the same total, and may count the same people."
        log.warn(f"{problem} If so, choose one with `select`.", code="counted-twice")
    log.note(f"Added up over {key}.")
    found = summed(frame, key)
    if EXPOSURE in frame:
        cells = frame[EXPOSURE].groupby([frame[x] for x in keys_of(frame, key)] or (lambda _: 0))
        if (cells.nunique() <= 1).all():
            found[EXPOSURE] /= sums(frame.assign(n=1), key, "n", of="n").to_numpy()
    return found


def _unplaced(frame: pd.DataFrame, key: str, extract: Extract, problems: Problems) -> None:
    labels, log = [str(label) for label in frame[key].unique()], extract.log
    remedies = [f"Choose one with {log.option('select', key, labels[0])}"]
    many = len(labels) > 6 or key.startswith(("column ", "heading"))
    likely = shown_by(labels) or ("region" if "region" not in frame and many else None)
    likely = None if likely in frame or likely in problems.recipe.get("columns", ()) else likely
    if not _ALTERNATIVES.fullmatch(key):
        remedies += [f"add up counts with {log.option('sum_over', key)}"] * (
            extract.holds == "count" and not (meaning_of(key) == "year" and extract.table in STOCKS)
        )
        remedies.append(f"or keep it with {log.option('columns', likely or 'status', key)}")
    sentence = f"{key!r} has the labels {listing(map(repr, labels), 5)}. {', '.join(remedies)}."
    if likely and not _ALTERNATIVES.fullmatch(key):
        problems.add(sentence, columns={likely: key})
    else:
        problems.add(sentence, select={key: labels[0]})


def own_columns(
    extract: Extract, allowed: Collection[str], years: Collection[int], problems: Problems
) -> pd.DataFrame:
    """The frame with only `allowed` label columns.

    Any other is set aside if it only describes a label, or else reduced to its total, or added up
    if the recipe says so. What is left is a problem if it tells apart rows of the `years` wanted.
    """
    frame, log, over = extract.frame, extract.log, extract.recipe.sum_over
    foreign = [key for key in keys_of(frame) if key not in allowed]

    def worth(key: str) -> tuple[bool, ...]:
        labels = frame[key].unique()
        return key in over, bool(_total(labels, key)), not is_number(str(labels[0]))

    def repeats() -> bool:
        dated = "year" in frame and frame["year"].isin(years).any()
        rows = frame[frame["year"].isin(years)] if dated else frame
        own = [key for key in keys_of(frame) if key in allowed]
        return bool(rows.duplicated(own).any()) if own else len(rows) > 1

    nested = "region" in frame and "region" in allowed
    for key in sorted(foreign, key=lambda x: -frame[x].nunique()) if nested else ():
        frame = _without_subtotals(frame, key, log)
    present = [key for key in foreign if key in frame]
    for key in sorted(present, key=worth) if present and repeats() else ():
        count = frame[key].nunique()
        others = (x for x in keys_of(frame, key) if frame[x].nunique() >= count)
        if count == 1 or (
            key not in over and any(frame.groupby(x)[key].nunique().max() <= 1 for x in others)
        ):
            frame = frame.drop(columns=key)
    for key in (key for key in foreign if key in frame and repeats()):
        shown = shown_by([str(label) for label in frame[key].unique()])
        if shown == "age" and "age" not in frame and "age" in allowed and key not in over:
            continue  # its total would lose the ages
        if total := _total(frame[key].unique(), key) or _total_by_sums(frame, key, extract):
            log.note(f"Of {key}, only {total!r} is used. `columns` would keep its labels.")
            frame = frame[frame[key] == total].drop(columns=key)
        elif key in over and not _ALTERNATIVES.fullmatch(key):
            frame = added_up(frame, key, extract)
    left = [key for key in foreign if key in frame]
    for key in left if left and repeats() else ():
        if frame[key].nunique() > 1:
            _unplaced(frame, key, extract, problems)
    if unread := [key for key in foreign if extract.frame[key].nunique() > 1 and key not in over]:
        log.note(f"Set aside the column(s) {listing(map(repr, unread))}.")
    return frame.drop(columns=left)
