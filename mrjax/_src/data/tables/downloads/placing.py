"""Find which of a download's columns is which dimension."""

import re
from collections.abc import Sequence

import pandas as pd

from mrjax._src.core.errors import listing, suggest
from mrjax._src.core.labels import PARSERS, is_total
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF, VALUES
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.choosing import column_called
from mrjax._src.data.tables.downloads.extract import CONTENTS, EXPOSURE, keys_of
from mrjax._src.data.tables.downloads.locating import shown_by
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.names import plain
from mrjax._src.data.tables.totals import where
from mrjax._src.data.tables.vocabulary import may_be_region, meaning_of

KEYS = ("year", *DIMENSIONS, *LABELS_OF)
PLACES = ("region", "origin", "destination")

_ENDS = {
    "origin": re.compile(r"(?i)^(from|departure -) |, \w+ of origin$"),
    "destination": re.compile(r"(?i)^(to|arrival -) |, \w+ of destination$"),
}


def _finest(frame: pd.DataFrame, same: Sequence[str], key: str) -> list[str]:
    """Of the columns that could be `key`, the best that settles the others; or else all of them.

    Offices give a code beside each label, and the larger regions beside each small one.
    """
    labels = frame[list(same)].drop_duplicates()

    def settles(name: str) -> bool:
        parts = labels[~where(labels[name], lambda x: not x or is_total(x, key))]
        return len(parts) > 0 and parts[name].is_unique

    def worth(name: str) -> tuple[int, bool, bool]:
        texts = [str(x) for x in labels[name].unique()]
        read = sum(dimension_of(x) == key or is_total(x, key) for x in texts) * (key in PARSERS)
        return read, name == key, bool(re.search("[a-z]", "".join(texts)))

    legible = [name for name in same if worth(name)[0]] or same
    labels = labels[list(legible)].drop_duplicates()
    if best := list(filter(settles, legible)):
        return [max(best, key=worth)]
    return [name for name in same if plain(name) == key] or list(same)


def _candidates(frame: pd.DataFrame, spare: list[str], key: str, placed: set[str]) -> list[str]:
    """The columns that are named for a dimension; failing that, those that seem to hold it."""
    same = [name for name in spare if meaning_of(name) == key]
    unnamed = [name for name in spare if not meaning_of(name) and name != CONTENTS]
    if key == "region" and not (same or placed & set(PLACES)):
        return list(filter(may_be_region, unnamed))
    if key in ("sex", "age") and not same:
        for name in unnamed:
            labels = [str(x) for x in frame[name].unique()[:300]]
            worded = not any(map(str.isdecimal, labels)) and len(labels) > 1
            aged = key == "sex" or re.search(r"(?i)(\b|_)ages?(\b|_)", name)
            same += [name] * bool(worded and aged and shown_by(labels) == key)
    return same


def our_names(frame: pd.DataFrame, recipe: Recipe, problems: Problems) -> dict[str, str]:
    """mrjax's name for each column that has one: by the recipe, by its name, or by its labels."""
    keys, found, log = keys_of(frame), {}, problems.log
    for ours, theirs in recipe.columns.items():
        ours, theirs = (
            (ours, str(theirs)) if ours in (*KEYS, *VALUES, EXPOSURE) else (str(theirs), ours)
        )
        if ours in (*VALUES, EXPOSURE):
            continue
        if (column := column_called(theirs, keys, meaning_of)) is None:
            log.fail(
                f"there is no column {theirs!r}. {suggest(theirs, keys)}", code="unknown-column"
            )
        found[column] = ours
    if recipe.across and recipe.across not in map(meaning_of, keys) and CONTENTS in frame:
        found[CONTENTS] = recipe.across
    placed = {*found.values(), *filter(None, map(meaning_of, keys))}
    for ours in (key for key in KEYS if key not in found.values()):
        same = _candidates(frame, [name for name in keys if name not in found], ours, placed)
        free = [x for x in same if plain(x) not in map(plain, (*recipe.sum_over, *recipe.select))]
        same = free or [name for name in same if meaning_of(name)]
        if len(same := _finest(frame, same, ours) if len(same) > 1 else same) > 1:
            choice = log.option("columns", ours, same[-1])
            sentence = f"{listing(map(repr, same))} could each be the {ours}. Choose one: {choice}."
            problems.add(sentence, columns={ours: same[-1]})
        found |= dict.fromkeys(same[-1:], ours)
    return found


def with_ends(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with both ends of the moves as plain regions, where labels read ``To North``."""
    for end, other in ("origin", "destination"), ("destination", "origin"):
        for name in [end] if end in frame else [CONTENTS, "region"]:
            labels = frame[name].unique() if name in frame else ()
            if len(labels) and all(_ENDS[end].search(str(x)) for x in labels):
                places = frame[name].map({x: _ENDS[end].sub("", str(x)) for x in labels})
                frame = frame.assign(**{name: places}).rename(columns={name: end})
                break
        matrix = end not in frame and other in frame and CONTENTS in frame
        if matrix and len(set(frame[CONTENTS]) & set(frame[other])) > 1:
            frame = frame.rename(columns={CONTENTS: end})
    return frame
