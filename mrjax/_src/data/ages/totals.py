"""Counts that a projection is to meet or be compared with, whose groups need not be the model's."""

from contextlib import suppress

import numpy as np
import pandas as pd

from mrjax._src.core.ages import band
from mrjax._src.core.labels import AgeGroup, parse_age
from mrjax._src.core.space import Space
from mrjax._src.data.ages.labels import bare_highs, misfit, written
from mrjax._src.data.ages.ladder import Ladder
from mrjax._src.data.ages.series import rebuilt
from mrjax._src.data.grids import positions
from mrjax._src.data.keyed import numbered
from mrjax._src.data.tables.table import Table


def ladder_of(ages: np.ndarray) -> Ladder:
    """The ladder of a result's ages."""
    first, last = int(ages[0]), int(ages[-1])
    return Ladder(first, int(ages[1] - first) if len(ages) > 1 else 1, last, last, last)


def _groups(table: Table) -> dict[object, AgeGroup]:
    """What each value of `age` states. A total's labels are text, and need not be ages."""
    found: dict[object, AgeGroup] = {}
    for label in table.labels("age") if table.schema.totals else ():
        with suppress(ValueError):
            found[label] = parse_age(label)
    return found | {group.low: group for group, _ in table.age_labels.values()}


def gathered(table: Table, ladder: Ladder) -> Table:
    """The table, with rows that are parts of one of a result's age groups added up."""
    if "age" not in table.keys or not (stated := _groups(table)):
        return table
    plain = np.unique([x.low for x in stated.values() if not (x.width or x.open)]).astype(int)
    unstated = bare_highs(plain, np.ones(len(plain), bool), ladder, False) if len(plain) else plain
    bare, oldest = dict(zip(plain, unstated, strict=True)), max(x.low for x in stated.values())
    parts = {}
    for label, (low, width, is_open) in stated.items():
        high = np.inf if is_open else low + width if width else bare[low]
        high = np.inf if low == oldest >= ladder.shown else high
        home = min(ladder.floor(low), ladder.shown)
        end = np.inf if home == ladder.shown else home + ladder.step
        if low >= ladder.first and high <= end and (low, high) != (home, end):
            parts[label] = low, high, home, end
    if not any(low != home for low, _, home, _ in parts.values()):
        return table
    frame, part = table.frame, table.frame["age"].isin(list(parts)).to_numpy()
    rows = frame[part]
    low, high, home, end = np.array([parts[label] for label in rows["age"]], float).T
    cell, _ = numbered(rows.assign(age=home), table.keys)
    order = np.lexsort((low, cell))
    first = np.append(True, np.diff(cell[order]) != 0)
    broken = low[order] != np.where(first, home[order], np.roll(high[order], 1))
    broken |= np.roll(first, -1) & (high != end)[order]
    if broken.any():
        at = order[np.argmax(broken)]
        table.fail(
            f"the ages do not fit the population's {ladder}: the rows within "
            f"{written(home[at], end[at])} do not make up all of it. Give the whole group.",
            np.arange(len(frame)) == np.flatnonzero(part)[at],
            code="age-mismatch",
        )
    kept = order[first]
    sums = {table.value: np.bincount(cell, rows[table.value])[cell[kept]]}
    added = rows.iloc[kept].assign(age=list(map(written, home[kept], end[kept])), **sums)
    return rebuilt(table, pd.concat([as_typed(table)[~part], added]).sort_index(kind="stable"))


def as_typed(table: Table) -> pd.DataFrame:
    """A table's rows, with labels of age that state what those typed did."""
    if not table.age_labels:
        return table.frame
    stated = [x for x, _ in table.age_labels.values() if x.width or x.open]
    names = {low: written(low, low + 1) for low in table.labels("age")}
    names |= {x.low: written(*x.span) if x.width != 1 else f"{x.low}-{x.low}" for x in stated}
    return table.frame.assign(age=table.frame["age"].cat.rename_categories(names))


def has_bands(table: Table, ladder: Ladder) -> bool:
    """Whether some label stands for several of a result's age groups."""
    return any(
        x.low < ladder.shown and x.span[1] > x.low + ladder.step
        for x, _ in table.age_labels.values()
    )


def age_bands(table: Table, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """The band that each of the model's ages is counted in, and that of each of a table's rows."""
    shown, bands = space.shown, np.arange(space.size("age"))
    bands = np.minimum(bands, shown.size("age") - 1)
    if "age" not in space or not has_bands(table, ladder := ladder_of(shown.coordinate("age"))):
        return bands, positions(table, "age", shown)
    ages, taken = shown.coordinate("age"), np.zeros(shown.size("age"), bool)
    for x, text in {x: text for text, (x, _) in table.age_labels.items()}.items():
        high = np.inf if x.open or x.low == ages[-1] else x.low + (x.width or ladder.step)
        inside = band(ages, x.low, high)
        if inside is None or (inside & taken).any():
            misfit(table, text, ladder, "Give bands of whole groups, which do not overlap.")
        taken |= inside
        bands[inside[bands]] = np.argmax(inside)
    return bands, np.searchsorted(ages, table.frame["age"].to_numpy(int))
