"""Give a download's columns and labels their meanings, or list all that have none."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mrjax._src.core.errors import listing, suggest
from mrjax._src.core.labels import (
    PARSERS,
    age_label,
    is_total,
    is_unborn,
    is_unknown,
    parse_age,
    spaced,
)
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF, SCHEMAS, VALUES
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import quoted
from mrjax._src.data.tables.choosing import Meaning, chosen, column_called, rows_labelled
from mrjax._src.data.tables.dates import in_years
from mrjax._src.data.tables.downloads.ages import OPEN
from mrjax._src.data.tables.downloads.extract import (
    CONTENTS,
    EXPOSURE,
    TOTAL,
    UNKNOWN,
    VALUE,
    Extract,
    Preset,
    Request,
    keys_of,
    numbers,
    relabelled,
)
from mrjax._src.data.tables.downloads.foreign import own_columns
from mrjax._src.data.tables.downloads.locating import shown_by
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.downloads.subject import one_content, units_of, which_table
from mrjax._src.data.tables.downloads.vocabulary import meaning_of
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import plain
from mrjax._src.data.tables.shaping import STOCKS
from mrjax._src.data.tables.totals import where

_KEYS = ("year", *DIMENSIONS, *LABELS_OF)
_PLACES = ("region", "origin", "destination")


def _our_names(frame: pd.DataFrame, recipe: Recipe, log: Log, problems: Problems) -> dict[str, str]:
    """mrjax's name for each column that has one: by the recipe, by its name, or by its labels."""
    keys, found = keys_of(frame), {}
    for ours, theirs in recipe.columns.items():
        ours, theirs = (
            (ours, str(theirs)) if ours in (*_KEYS, *VALUES, EXPOSURE) else (str(theirs), ours)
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
    for ours in (key for key in _KEYS if key not in found.values()):
        same = [name for name in keys if name not in found and meaning_of(name) == ours]
        same = [name for name in same if plain(name) == ours] or same
        if not same and ours == "sex":
            spare = (x for x in keys if x not in found and frame[x].nunique() in (2, 3))
            same = [x for x in spare if shown_by([str(y) for y in frame[x].unique()]) == ours]
        if len(same) > 1:
            choice = log.option("columns", ours, same[-1])
            sentence = f"{listing(map(repr, same))} could each be the {ours}. Choose one: {choice}."
            problems.add(sentence, columns={ours: same[-1]})
        found |= dict.fromkeys(same[-1:], ours)
    return found


def _usual_rows(frame: pd.DataFrame, preset: Preset, meaning: Meaning, log: Log) -> pd.DataFrame:
    """The rows that the preset keeps, as far as the user's choices have left it any to choose."""
    for option in "select", "drop":
        for name, labels in preset.recipe.get(option, {}).items():
            if column := column_called(name, keys_of(frame), meaning):
                rows = frame[column].isin(labels).to_numpy()
                if 0 < rows.sum() < len(rows):
                    kept = rows if option == "select" else ~rows
                    aside = listing(frame.loc[~kept, column].unique(), 5)
                    log.note(f"Of {column}, set aside {aside}; `select` takes any of them.")
                    frame = frame[kept]
    return frame


def _with_ends(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with both ends of the moves as plain regions, where labels read ``To North``."""
    for end, other, word in ("origin", "destination", "from "), ("destination", "origin", "to "):
        for name in [end] if end in frame else [CONTENTS, "region"]:
            labels = frame[name].unique() if name in frame else ()
            if len(labels) and all(str(x).casefold().startswith(word) for x in labels):
                frame = frame.assign(**{name: frame[name].str[len(word) :]}).rename(
                    columns={name: end}
                )
                break
        matrix = end not in frame and other in frame and CONTENTS in frame
        if matrix and len(set(frame[CONTENTS]) & set(frame[other])) > 1:
            frame = frame.rename(columns={CONTENTS: end})
    return frame


def _with_totals_named(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the blank labels of a row of totals made totals too."""
    blank = frame[keys_of(frame)] == ""
    if not blank.any(axis=None):
        return frame
    totals = np.any([where(frame[key], partial(is_total, key=key)) for key in blank], axis=0)
    return frame.assign(
        **{key: frame[key].mask(blank[key].to_numpy() & totals, TOTAL) for key in blank}
    )


def _age(text: str, youngest: bool) -> str:
    """An age group. Offices write both ``-14`` and, as the first group, ``14-`` for 0-14."""
    if is_unborn(text) and not text.startswith("-"):
        return "Birth"
    if under := re.fullmatch(r"- ?(\d+)\D*|(\d+)\D* (?:and|or) (?:under|younger|less)", text):
        text = f"0-{under[1] or under[2]}"
    elif youngest and re.fullmatch(r"\d+ ?-", text):
        text = f"0-{text[:-1]}"
    elif re.fullmatch(r"(?i)y_open|open-ended age class", text):
        return OPEN
    return age_label(*parse_age(text).span)


def _parsed(column: pd.Series, key: str, problems: Problems) -> pd.Series:
    """A column with its labels as mrjax writes them."""
    texts = {label: spaced(str(label)) for label in column.unique()}
    starts = {text: int(x[0]) for text in texts.values() if (x := re.search(r"\d{1,4}", text))}
    youngest = min(starts, key=starts.__getitem__) if len(starts) > 1 else None
    found, faults = {}, {}
    for label, text in texts.items():
        try:
            if is_total(text, key) or is_unknown(text):
                found[label] = UNKNOWN if is_unknown(text) else TOTAL
            else:
                found[label] = (
                    _age(text, text == youngest) if key == "age" else PARSERS.get(key, str)(text)
                )
        except ValueError as error:
            found[label], faults[text] = text, str(error).partition(". Write")[0].rstrip(".")
    if faults:
        (first, reason), *others = faults.items()
        row = column.index[column.map(texts) == first][0]
        more = f" The same holds for {listing(quoted(x) for x, _ in others)}." * bool(others)
        problems.add(
            f"In row {row}, {quoted(first)} {reason}.{more} Say what it is with `labels`, or "
            f"leave it out: {problems.log.option('drop', key, first[:60])}.",
            drop={key: list(faults)[:20]},
        )
    return column.map(found)


def _annual(frame: pd.DataFrame, extract: Extract, preset: Preset, problems: Problems) -> pd.Series:
    """Counts of events a year, where the file has them for periods of several years."""

    def span(label: str) -> int:
        ends = re.fullmatch(r"(\d{4}) ?(?:\W|to) ?(\d{4})", spaced(str(label)))
        return max(int(ends[2]) - int(ends[1]), 1) if ends else 1

    years = relabelled(frame["year"], span)
    if (years == 1).all() or extract.recipe.scale not in (None, *[1000] * preset.spans):
        return frame[VALUE]
    period = frame["year"][(years > 1).to_numpy()].iloc[0]
    if preset.spans:
        extract.log.note(f"The counts of periods such as {period} are divided by their years.")
    else:
        problems.add(
            f"Its counts are for periods such as {period}, but must be annual. Give `scale`: "
            "0.2 if they cover five years, or 1 if they are annual already.",
            scale=1 / span(period),
        )
    return frame[VALUE] / years


def _in_units(extract: Extract, preset: Preset, scale: float, problems: Problems) -> pd.DataFrame:
    """The frame with annual numbers for its values, and a year for each date."""
    frame, log, recipe = extract.frame, extract.log, extract.recipe
    values = {x: numbers(frame[x], log, recipe.marks) for x in (VALUE, EXPOSURE) if x in frame}
    frame = frame.assign(**values)
    counts = extract.holds == "count"
    parts = frame[VALUE].dropna() % 1 != 0
    if (
        counts
        and scale == 1
        and not (recipe.values or preset.units)
        and parts.any()
        and frame[VALUE].abs().max() < 1000
    ):
        problems.add(
            f"Its figures, such as {frame[VALUE].dropna()[parts].iloc[0]:g}, may be rates, "
            f"or in thousands. Say which: {log.option('values', 'rate')}, or `scale`.",
            values="rate",
        )
    frame[VALUE] = frame[VALUE] if scale == 1 else (frame[VALUE] * scale).round(9 if counts else 15)
    if "year" not in frame or not extract.table:
        return frame
    events = counts and extract.table not in STOCKS and EXPOSURE not in frame
    frame = frame[~rows_labelled(frame["year"], "total", "year", Recipe())]
    if events:
        frame = frame.assign(**{VALUE: _annual(frame, extract, preset, problems)})
    return in_years(frame, "year", extract.table in STOCKS, VALUE * events, log)


def understood(extract: Extract, preset: Preset, request: Request, given: Recipe) -> Extract:
    """The extract with mrjax's columns, labels and units. `given` is the user's own recipe."""
    frame, recipe, log = extract.frame, extract.recipe, extract.log
    problems = Problems(log)
    if extract.coded and not request.alone:  # its columns are fixed, and these are another file's
        recipe = recipe.model_copy(update={"columns": {}, "labels": {}})
    given_by_rows = {*map(meaning_of, frame), *recipe.columns}
    frame = frame.assign(**{key: x for key, x in preset.labels.items() if key not in given_by_rows})
    names = _our_names(frame, recipe, log, problems)

    def meaning(name: str) -> str | None:
        return names.get(name) if name in frame else meaning_of(name)

    columns = [*keys_of(frame), *names.values()]
    frame = _usual_rows(
        chosen(frame, recipe, meaning, log, lenient=log.flags), preset, meaning, log
    )
    over = [column_called(x, keys_of(extract.frame), meaning) or x for x in recipe.sum_over]
    recipe = recipe.model_copy(update={"sum_over": [names.get(x, x) for x in over]})
    spare = {name: f"{name} in the file" for name in names.values() if name not in names}
    frame, content = one_content(_with_ends(frame.rename(columns=spare | names)), request, problems)
    frame = frame.drop(columns=[x for x in keys_of(frame) if (frame[x] == "").all()])
    frame = frame.assign(**{key: x for key, x in preset.labels.items() if key not in frame})
    for key, renamed in recipe.labels.items():
        if key not in frame:
            log.fail(
                f"there is no column {key!r} for `labels` to change. {suggest(key, keys_of(frame))}"
            )
        frame[key] = relabelled(
            frame[key], partial(lambda x, to: to.get(str(x).strip(), x), to=renamed)
        )
    extract = replace(extract, frame=frame, recipe=recipe, columns=columns)
    table = extract.table if extract.coded else which_table(extract, content, request, problems)
    shared = [str(frame[x].iloc[0]) for x in keys_of(frame, *_KEYS) if frame[x].nunique() == 1]
    holds, scale = units_of(extract, preset, content, shared, problems)
    extract = replace(extract, table=table, holds=holds, log=replace(log, table=table))
    frame = _in_units(replace(extract, frame=_with_totals_named(frame)), preset, scale, problems)
    for key in (key for key in keys_of(frame, *_PLACES) if key in _KEYS):
        frame = frame.assign(**{key: _parsed(frame[key], key, problems)})
    allowed = SCHEMAS[table].keys if table else _KEYS
    frame = own_columns(replace(extract, frame=frame), allowed, request.years, problems)
    problems.refuse(table, given.model_dump(exclude_defaults=True))
    extract = replace(extract, frame=frame)
    return preset.finish(extract) if preset.finish else extract
