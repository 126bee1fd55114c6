"""Find every problem in a table, by mending or setting aside the rows of each as it is found."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mrjax._src.analysis.checking.findings import Inquiry
from mrjax._src.core.errors import InputError, closest, listing
from mrjax._src.core.schema import LABELS_OF, SCHEMAS
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.core.space import Space
from mrjax._src.data.grids import positions
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import Table, check

#: The problems that are listed for one table, and the unknown labels for one of its columns.
MOST_PROBLEMS, _MOST_LABELS = 20, 5

#: People in a cell whose own number is unusable: enough for any events to happen to.
_PLENTY = 10**6


def _harmless(name: str, column: str) -> int:
    if name == "population" or column == "exposure":
        return _PLENTY
    return int(column in ("weight", "ratio") and name != "survivorship")


def _mended(name: str, rows: Rows, error: InputError, options: TableOptions) -> Rows:
    """The rows with a harmless number in place of a faulty one, or else without the faulty rows."""
    marked, frame = rows.frame.index.isin(list(error.rows)), rows.frame
    names = Names(SCHEMAS[name], options)
    for column in frame if error.code == "bad-number" else ():
        if names.ours(str(column)) == error.column:
            values = frame[column].astype(object).mask(marked, str(_harmless(name, error.column)))
            return replace(rows, frame=frame.assign(**{column: values}))
    return replace(rows, frame=frame[~marked])


def _without_unknown(name: str, rows: Rows, column: str) -> tuple[Rows, bool]:
    """The rows with an unknown column renamed, if it is misspelt, or else dropped."""
    given = {str(other).strip().lower(): other for other in rows.frame}
    meant = closest(column, {*SCHEMAS[name].keys, *SCHEMAS[name].values} - set(given))
    frame = rows.frame.rename(columns={given.get(column): meant})
    return replace(rows, frame=frame.drop(columns=[None], errors="ignore")), meant is not None


def sound_table(name: str, rows: Rows, options: TableOptions, inquiry: Inquiry) -> Table | None:
    """What is usable of a table, once its own problems have been listed."""
    whole = True
    for _ in range(MOST_PROBLEMS):
        found = inquiry.attempt(partial(check, name, rows, options))
        if isinstance(found, Table):
            return found if whole else None
        unknown, repeated = found.code == "unknown-column", found.code == "repeated-rows"
        if whole or unknown or (len(found.rows) and not repeated):
            inquiry.error(found)  # a dropped column may have been the values, or told rows apart
        if unknown:
            rows, renamed = _without_unknown(name, rows, found.column)
            whole &= renamed
            continue
        inquiry.damaged.add(name)
        if options.totals == "check":  # mended rows would not add up
            options = options.model_copy(update={"totals": "drop"})
        before, rows = rows.frame, _mended(name, rows, found, options)
        if len(rows.frame) < len(before) and not repeated:
            inquiry.shortened.add(name)
        if rows.frame.empty or rows.frame.equals(before):
            return None
    inquiry.findings.unchecked.append(f"the rest of {rows.source}, after {MOST_PROBLEMS} problems")
    return None


def _known_labels(table: Table, key: str, space: Space, inquiry: Inquiry) -> Table | None:
    """The table without rows whose `key` is not in the population."""
    known = set(space.labels.get(LABELS_OF.get(key, key), ()))
    for count in range(_MOST_LABELS + 1):
        found = inquiry.attempt(partial(positions, table, key, space))
        if not isinstance(found, InputError):
            return table
        if count == _MOST_LABELS:
            break
        inquiry.error(found)
        if not len(found.rows):
            return None
        inquiry.damaged.add(table.name)
        inquiry.shortened.add(table.name)
        table = table.only(~table.frame.index.isin(list(found.rows)))
    others = [label for label in table.labels(key) if label not in known]
    message = (
        f"{table.source}: {len(others):,} more label(s) of {key} are not in the population: "
        f"{listing(others)}. Correct them, or remove their rows."
    )
    inquiry.error(InputError(message, code="unknown-label", table=table.name, column=key))
    return table.only(table.frame[key].isin(known).to_numpy())


def known_labels(table: Table, people: Table, settings: Settings, inquiry: Inquiry) -> Table | None:
    """The table without labels that the population lacks. Ages are left to the model."""
    space = Space({key: tuple(people.labels(key)) for key in people.keys}, 1)
    skipped = ("year", "age", *settings.track)
    for key in (key for key in table.keys if LABELS_OF.get(key, key) not in skipped):
        if (found := _known_labels(table, key, space, inquiry)) is None or found.frame.empty:
            return None if found is None or table.name in inquiry.damaged else found
        table = found
    return table


def completed(table: Table, people: Table) -> Table | None:
    """A table that must have every row, with a harmless number in each that it lacks."""
    labels = [
        list(dict.fromkeys(table.labels(key) + (people.labels(key) if key in people.keys else [])))
        for key in table.keys
    ]
    if not len(table.frame) < np.prod([len(x) for x in labels], dtype=float) <= 20 * _PLENTY:
        return None
    frame = table.frame.astype(dict.fromkeys(table.keys, object)).set_index(table.keys)
    cells = pd.MultiIndex.from_product(labels, names=table.keys)
    frame = frame.reindex(cells if len(labels) > 1 else cells.get_level_values(0))
    frame = frame.fillna({column: _harmless(table.name, column) for column in frame})
    return check(table.name, Rows(frame.reset_index(), table.source, False), TableOptions())
