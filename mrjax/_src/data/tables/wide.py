"""Turn a table with labels across its columns into one with a row for each value."""

from dataclasses import replace

import numpy as np

from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.labels import is_total
from mrjax._src.core.schema import ALL
from mrjax._src.data.tables.body import Body
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.header import Header
from mrjax._src.data.tables.headings import TOTAL, WORD, dimension_of, has_label, read_heading
from mrjax._src.data.tables.names import Names, synonym
from mrjax._src.data.tables.numbers import is_number

#: The name of a wide table's values, until it is known what they are.
UNNAMED = "\0values"

#: For each column of values, its labels by dimension.
Headings = dict[int, dict[str, str]]

_OTHER_END = {"origin": "destination", "destination": "origin", "status": "to_status"}


def _parsed(header: Header, names: Names) -> Headings:
    """The columns headed by ages, years, sexes or totals. An upper label spans to the next."""
    headings: Headings = {}
    spanning = [""] * len(header.tiers)
    labelled = [any(has_label(read_heading(c, names)) for c in t if c) for t in header.tiers]
    lowest = max((level for level, found in enumerate(labelled) if found), default=0)
    for k, column in enumerate(zip(*header.tiers, strict=True)):
        if not any(column) or names.is_unread(header.names[k]):
            continue
        start = next(level for level, cell in enumerate(column) if cell)
        spanning = [*spanning[: min(start, lowest)], *column[min(start, lowest) :]]
        parts = [read_heading(cell, names) for cell in spanning if cell]
        own = [read_heading(cell, names) or {} for cell in column if cell]
        if None not in parts and any(part.keys() - {WORD} for part in own):
            headings[k] = {key: text for part in parts for key, text in (part or {}).items()}
    return headings


def _stated_across(body: Body, names: Names) -> tuple[Body, str | None]:
    """The dimension that the options or a corner such as ``age\\region`` put across the columns."""
    for k, name in enumerate(body.names):
        if corner := names.corner(name):
            down, across = corner
            renamed = [*body.names[:k], down, *body.names[k + 1 :]]
            return replace(body, names=renamed), names.options.across or names.ours(across)
    return body, names.options.across


def _matrix_across(body: Body, names: Names) -> str | None:
    """The other end of the moves, if one end is down the rows and heads columns too."""
    ours = [names.ours(name) for name in body.names]
    for end, other in _OTHER_END.items():
        if end in ours and other not in ours and other in names.schema.required:
            down = {cell.strip() for cell in set(body.columns[ours.index(end)])}
            if any(name in down and not is_total(name, end) for name in body.names if name):
                return other
    return None


def _headings(body: Body, header: Header, across: str | None, names: Names) -> Headings:
    """Each column of values with a label in every dimension, or nothing if they are not so."""
    if across:
        last = max((k for k, name in enumerate(body.names) if names.is_key(name)), default=-1)
        return {
            k: {across: name}
            for k, name in enumerate(body.names)
            if k > last and name and not names.is_unread(name)
        }
    headings = _parsed(header, names)
    dimensions = list(dict.fromkeys(key for found in headings.values() for key in found))
    dimensions = [key for key in dimensions if key not in (TOTAL, WORD)]
    down = {names.ours(name) for k, name in enumerate(body.names) if k not in headings}
    sexes = {found["sex"] for found in headings.values() if "sex" in found}
    lone_letter = len(sexes) == 1 and len(min(sexes)) == 1  # `m` alone is a life table's rate
    if not dimensions or lone_letter or set(dimensions) - (set(names.schema.keys) - down):
        return {}
    if any(TOTAL not in found and set(dimensions) - set(found) for found in headings.values()):
        return {}
    return {k: dict.fromkeys(dimensions, ALL) | found for k, found in headings.items()}


def _stub_name(body: Body, column: int, names: Names) -> str:
    """The name of a column of labels; under a blank corner or a title, what its labels show."""
    name = body.names[column]
    if names.is_key(name) or names.is_unread(name) or not any(body.columns[column]):
        return name
    keys = [word for word in name.replace("(", " ").replace(",", " ").split() if names.is_key(word)]
    if len(keys) == 1 and " by " in name:
        return keys[0]
    labels = {cell for cell in set(body.columns[column]) if cell and not is_total(cell, "age")}
    found = {dimension_of(label) for label in labels}
    coded = all(map(is_number, labels)) and "0" not in labels and found == {"age"}
    unnamed = not name or names.is_value(name)
    return (found.pop() or "") if unnamed and len(found) == 1 and not coded else name


def _has_values(body: Body, headings: Headings, names: Names) -> bool:
    """Whether a column is named for the values, other than as the title in the corner."""
    for k, name in enumerate(body.names):
        named = names.is_value(name) or synonym(name, "", names.schema) in names.schema.values
        if named and k not in headings and (k or all(map(is_number, body.columns[0][:5]))):
            return True
    return False


def refuse_short_rows(body: Body, cells: Sheet, last: int) -> None:
    """Refuse a row of a text file that ends before the column `last`."""
    if cells.lengths is not None and (short := cells.lengths[body.rows] <= last).any():
        position = body.rows[short][0]
        problem = f"the row ends after {cells.lengths[position]} of {last + 1} cells. Complete it."
        cells.fail(position, problem)


def melted(body: Body, headings: Headings, names: Names) -> Body:
    """The body with a row for each cell of the columns that have `headings`."""
    stubs = [k for k in range(len(body.names)) if k not in headings]
    dimensions = [key for key in next(iter(headings.values())) if key not in (TOTAL, WORD)]
    labels = [np.array([found[key] for found in headings.values()], object) for key in dimensions]
    columns = [
        *(np.repeat(body.columns[k], len(headings)) for k in stubs),
        *(np.tile(across, len(body.rows)) for across in labels),
        np.stack([body.columns[k] for k in headings], axis=1).ravel(),
    ]
    words = [found[WORD] for found in headings.values() if WORD in found]
    titles = [body.names[k] for k in stubs[:1] if not names.is_key(body.names[k])]
    return Body(
        [*(_stub_name(body, k, names) for k in stubs), *dimensions, UNNAMED],
        columns,
        np.repeat(body.rows, len(headings)),
        [*dict.fromkeys(words), *titles, *body.notes],
    )


def lengthen(body: Body, header: Header, cells: Sheet, names: Names) -> Body:
    """The body with one value in each row. That of a tidy table is returned as it is."""
    given = body
    body, across = _stated_across(body, names)
    if across and across not in names.schema.keys:
        remedy = suggest(across, names.schema.keys)
        raise InputError(f"{cells.source} cannot have {across!r} across its columns. {remedy}")
    if not across and len(header.tiers) == 1 and _has_values(body, {}, names):
        return given
    headings = _headings(body, header, across or _matrix_across(body, names), names)
    if not headings or _has_values(body, headings, names):
        return given
    kinds = {names.ours(found.get(WORD, "")) or found.get(WORD, "") for found in headings.values()}
    if len(kinds := {kind for kind in kinds if kind and not names.is_key(kind)}) > 1:
        problem = f"the columns hold {listing(sorted(kinds))}. Give a row for each value."
        cells.fail(header.stop - 1, problem)
    refuse_short_rows(body, cells, max(headings))
    return melted(body, headings, names)
