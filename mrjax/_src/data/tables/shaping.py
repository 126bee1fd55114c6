"""Apply a recipe to a table of the user's own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.schema import VALUES
from mrjax._src.data.tables.choosing import chosen, without_selected
from mrjax._src.data.tables.columns import renamed_columns
from mrjax._src.data.tables.dates import in_years, warn_of_year_end
from mrjax._src.data.tables.levels import one_level
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import Names, synonym
from mrjax._src.data.tables.nesting import MOST_LEVELS
from mrjax._src.data.tables.rows import Rows
from mrjax._src.data.tables.totals import coded

#: The tables that hold people at a date, and not events during a time.
STOCKS = ("population", "observed", "special_populations")

_NESTED = ("status", "birthplace", "region")


def _scaled(column: pd.Series, scale: float) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    return (numbers * scale).where(np.isfinite(numbers), column)


def relabelled(frame: pd.DataFrame, names: Names, source: str) -> pd.DataFrame:
    """The frame with the recipe's `labels` applied."""
    frame, ours = frame.copy(deep=False), [names.ours(str(name)) for name in frame.columns]
    for key, renamed in names.options.labels.items():
        if key not in ours:
            remedy = suggest(key, filter(None, ours))
            raise InputError(f"{source} has no column {key!r} for `labels` to change. {remedy}")
        column = frame.iloc[:, ours.index(key)].astype(object)
        labels = {x: renamed.get(str(x).strip(), x) for x in column.unique()}
        frame.isetitem(ours.index(key), column.map(labels).to_numpy(object))
    return frame


def _in_levels(
    rows: Rows, keys: dict[str, str], counts: str, names: Names, asked: bool, log: Log
) -> Rows:
    """The rows without the regions and statuses that are sums of others."""
    frame, options = coded(rows.frame, list(keys.values())), names.options
    for key in (key for key in _NESTED if key in keys):
        labels = frame[list(keys.values())].set_axis(list(keys), axis=1)
        values = pd.to_numeric(frame[counts], errors="coerce").to_numpy(float)
        sizes = np.bincount(labels[key].cat.codes + 1, np.nan_to_num(np.abs(values)))
        if not (asked or log.table in STOCKS) and MOST_LEVELS * sizes.max() < sizes.sum():
            continue  # there is no grand total, and any other is no label of the population
        level = options.level if key == "region" or options.level == "finest" else None
        kept, hierarchy, regions = one_level(labels, key, values, level, log)
        frame = frame if kept.all() else frame[kept]
        if key == "region" and getattr(options, "groups", None) is True:
            rows = replace(rows, groups=hierarchy.groupings(regions, log))
    return replace(rows, frame=frame)


def shaped(rows: Rows, names: Names, table: str) -> Rows:
    """The rows and columns that a recipe takes. A file also gets its labels, scale and years.

    Args:
        rows: The table as it was given.
        names: Its schema, and its recipe, in which columns have names and not positions.
        table: Which of a model's tables it is or is like, if any.
    """
    options, log = names.options, Log(rows.source, table=table)
    frame = rows.frame.set_axis([str(name).strip() for name in rows.frame.columns], axis=1)
    if frame.columns.has_duplicates:  # they will be refused, unless they are ignored
        frame = frame.loc[:, [not names.is_unread(name) for name in frame.columns]]
    if (options.select or options.drop) and frame.columns.is_unique:
        frame = chosen(frame, options, names.ours, log)
    if rows.digest:
        frame = relabelled(frame, names, rows.source)
    if rows.digest and options.scale is not None:
        for k, name in enumerate(frame.columns):
            if not (names.is_key(name) or names.is_unread(name) or names.ours(name) == "exposure"):
                frame.isetitem(k, _scaled(frame.iloc[:, k], options.scale).to_numpy())
    frame = renamed_columns(without_selected(frame, options, names.ours), names, rows.source)
    rows = replace(rows, frame=frame, shaped=True)
    if not table or names.schema.totals or frame.empty or frame.columns.has_duplicates:
        return rows
    bare = Names(names.schema)
    ours = {bare.ours(name) or synonym(name, table, names.schema): name for name in frame}
    keys = {key: name for key, name in ours.items() if key and key not in (*VALUES, "exposure")}
    counts = ours.get("count", "")
    if rows.digest and "year" in keys:
        warn_of_year_end(frame[keys["year"]], options.undated_start, log)
        alone = counts if "exposure" not in ours else ""
        rows = replace(rows, frame=in_years(frame, keys["year"], table in STOCKS, alone, log))
    asked = options.level is not None or getattr(options, "groups", None) is True
    nested = keys.keys() & set(_NESTED)
    if asked and not (counts and nested):
        log.fail("levels are found from counts by region. Choose regions with `select` or `drop`.")
    if (
        counts
        and nested
        and options.totals != "keep"
        and (asked or (rows.digest and rows.numbered))
    ):
        rows = _in_levels(rows, keys, counts, names, asked, log)
    return rows


def by_recipe(rows: Rows, names: Names, table: str = "") -> Rows:
    """The rows with a recipe applied, unless their file was read by one."""
    if rows.shaped:
        return rows
    columns, names = names.by_position([str(name) for name in rows.frame.columns], rows.source)
    return shaped(replace(rows, frame=rows.frame.set_axis(columns, axis=1)), names, table)
