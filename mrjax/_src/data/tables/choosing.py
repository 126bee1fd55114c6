"""Keep the rows that a recipe selects, and leave out those that it drops."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mrjax._src.core.errors import suggest
from mrjax._src.core.labels import PARSERS, age_label, is_total, spaced
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.dates import parse_date
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import plain

#: Which of mrjax's columns a name stands for, if any.
Meaning = Callable[[str], str | None]


def column_called(name: str, columns: Sequence[str], meaning: Meaning) -> str | None:
    """The column that the user means: by the file's name for it, or else by mrjax's."""
    ways: list[Meaning] = [str.strip, plain, lambda text: meaning(text) or plain(text)]
    found = ([column for column in columns if way(column) == way(name)] for way in ways)
    return next((columns[0] for columns in found if len(columns) == 1), None)


def _sense(label: str, key: str) -> str:
    """What is the same in all spellings of a label."""
    if is_total(label, key):
        return "total"
    with suppress(KeyError, ValueError):
        parsed = PARSERS[key](label)
        return age_label(*parsed.span) if key == "age" else str(parsed)
    return str(date.year) if key == "year" and (date := parse_date(label)) else label.casefold()


def rows_labelled(column: pd.Series, label: str, key: str, recipe: Recipe) -> np.ndarray:
    """The rows that have a label as it is typed; failing that, in any spelling."""
    typed = {found: spaced(str(found)) for found in column.unique()}
    same = [found for found, text in typed.items() if text == spaced(label)]
    if not same:
        renamed, sense = recipe.labels.get(key, {}), _sense(spaced(label), key)
        same = [x for x, text in typed.items() if _sense(renamed.get(text, text), key) == sense]
    return column.isin(same).to_numpy()


def chosen(
    frame: pd.DataFrame, recipe: Recipe, meaning: Meaning, log: Log, lenient: bool = False
) -> pd.DataFrame:
    """The rows that `select` and `drop` leave. If `lenient`, an absent column is no fault."""
    choices: Mapping[str, Mapping[str, list[str]]] = {"drop": recipe.drop, "select": recipe.select}
    kept = np.ones(len(frame), bool)
    for option, entries in choices.items():
        for name, labels in entries.items():
            if (column := column_called(name, list(frame), meaning)) is None:
                if lenient:
                    continue
                remedy = suggest(name, (x for x in frame if x.isprintable()))
                log.fail(f"there is no column {name!r} to {option} by. {remedy}", column=name)
            marked = np.zeros(len(frame), bool)
            for label in labels:
                rows = rows_labelled(frame[column], label, meaning(column) or "", recipe)
                if not rows.any():
                    remedy = suggest(label, (spaced(str(x)) for x in frame[column].unique()))
                    log.fail(f"no {name} is {label!r}. {remedy}", code="unknown-label", column=name)
                marked |= rows
            kept &= marked if option == "select" else ~marked
    if len(frame) and not kept.any():
        log.fail("no row is left by `select` and `drop` together. Correct one of them.")
    return frame if kept.all() else frame[kept]


def without_selected(frame: pd.DataFrame, recipe: Recipe, meaning: Meaning) -> pd.DataFrame:
    """The frame without the columns that have one label selected, unless `columns` keeps them."""
    names = [name for name, labels in recipe.select.items() if len(labels) == 1]
    found = [column_called(name, list(frame), meaning) for name in names]
    return frame.drop(columns=[x for x in found if x and meaning(x) not in recipe.columns])


def in_year(frame: pd.DataFrame, year: int | None) -> pd.DataFrame:
    """The rows of one year, if the frame has that among others."""
    if year is None or "year" not in frame:
        return frame
    rows = rows_labelled(frame["year"], str(year), "year", Recipe())
    return frame[rows] if 0 < rows.sum() < len(rows) else frame
