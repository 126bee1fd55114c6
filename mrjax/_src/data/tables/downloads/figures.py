"""Make a download's figures annual numbers of people."""

import re
from collections.abc import Iterable

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import spaced
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import quoted
from mrjax._src.data.tables.choosing import rows_labelled
from mrjax._src.data.tables.dates import in_years, warn_of_year_end
from mrjax._src.data.tables.downloads.extract import (
    EXPOSURE,
    VALUE,
    Extract,
    Preset,
    numbers_and_words,
)
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.shaping import STOCKS


def _lengths(labels: Iterable[str]) -> dict[str, int]:
    """The years in each period. Both 2010-2015 and 2010-2014 may be five: the next one tells."""
    found = {x: re.fullmatch(r"(\d{4}) ?(?:\W|to) ?(\d{4})", spaced(str(x))) for x in labels}
    ends = {label: (int(x[1]), int(x[2])) for label, x in found.items() if x}
    starts = {start for start, _ in ends.values()}
    touching = any(start < stop in starts for start, stop in ends.values())
    whole = not touching and any(
        (stop - start) % 5 == 4 or (stop + 1 in starts and stop - start > 1)
        for start, stop in ends.values()
    )
    years = {label: max(stop - start + whole, 1) for label, (start, stop) in ends.items()}
    return dict.fromkeys(found, 1) | years


def _annual(frame: pd.DataFrame, extract: Extract, preset: Preset, problems: Problems) -> pd.Series:
    """Counts a year, where the file has them for periods of several years."""
    years = frame["year"].map(_lengths(frame["year"].unique()))
    if (years == 1).all() or extract.recipe.scale not in (None, *[1000] * preset.spans):
        return frame[VALUE]
    period, length = frame["year"].iloc[years.argmax()], int(years.max())
    if preset.spans:
        extract.log.note(f"The counts of periods such as {period} are divided by their years.")
    else:
        problems.add(
            f"Its counts are for periods such as {period}, but must be annual. Give `scale`: "
            f"{1 / length:.4g} if they cover {length} years, or 1 if they are annual already.",
            scale=1 / length,
        )
    return frame[VALUE] / years


def _numbers(column: pd.Series, extract: Extract, problems: Problems) -> pd.Series:
    """A column's numbers. All the text among them is one problem."""
    found, odd = numbers_and_words(column, extract.recipe.marks)
    if len(odd):
        words = list(odd.unique()[:50])
        more = f" The same holds for {listing(map(quoted, words[1:]), 5)}." * (len(words) > 1)
        problems.add(
            f"row {odd.index[0]}: {quoted(words[0])} is not a number.{more} Say what it stands "
            "for with `marks`; or if it is no part of the table, give `header` or `last_row`.",
            marks=dict.fromkeys(words[:5], "omit"),
        )
    return found


def in_units(extract: Extract, preset: Preset, scale: float, problems: Problems) -> pd.DataFrame:
    """The frame with annual numbers for its values, and a year for each date."""
    frame, log, recipe = extract.frame, extract.log, extract.recipe
    values = {x: _numbers(frame[x], extract, problems) for x in (VALUE, EXPOSURE) if x in frame}
    frame = frame.assign(**values)
    counts = extract.holds == "count"
    parts = frame[VALUE].dropna() % 1 != 0
    if counts and scale == 1 and parts.any() and not (recipe.values or preset.units):
        doubt = f"Its figures, such as {frame[VALUE].dropna()[parts].iloc[0]:g}, may be rates, or"
        if frame[VALUE].abs().max() < 1000:
            choice = f"Say which: {log.option('values', 'rate')}, or `scale`."
            problems.add(f"{doubt} in thousands. {choice}", values="rate")
        elif recipe.scale is None:
            choice = f"Confirm that with {log.option('values', 'count')}, or give their `scale`."
            log.warn(f"{doubt} in thousands, but are read as counts. {choice}", "values-guessed")
    frame[VALUE] = frame[VALUE] if scale == 1 else (frame[VALUE] * scale).round(9 if counts else 15)
    if "year" not in frame or not extract.table:
        return frame
    events = counts and extract.table not in STOCKS and EXPOSURE not in frame
    frame = frame[~rows_labelled(frame["year"], "total", "year", Recipe())]
    if events or (counts and preset.spans):
        frame = frame.assign(**{VALUE: _annual(frame, extract, preset, problems)})
    warn_of_year_end(frame["year"], recipe.undated_start, log)
    return in_years(frame, "year", extract.table in STOCKS, VALUE * events, log)
