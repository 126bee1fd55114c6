"""Give a table's columns mrjax's names, and refuse those that it cannot have."""

import pandas as pd

from mrjax._src.core.errors import InputError, closest, listing, suggest, warn
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import quoted
from mrjax._src.data.tables.names import Names, is_remark, plain, synonym
from mrjax._src.data.tables.rows import Rows


def _renames(given: list[str], options: Recipe, allowed: list[str], source: str) -> dict[str, str]:
    """mrjax's name for each column that the options rename, whatever its letter case."""
    spelt = {plain(name): name for name in given} | {name: name for name in given}
    names = {}
    for ours, theirs in ((ours, str(theirs)) for ours, theirs in options.columns.items()):
        if theirs not in given and ours in given and plain(theirs) in allowed:  # either way round
            ours, theirs = theirs, ours
        found = spelt.get(theirs, spelt.get(plain(theirs)))
        if found is None:
            raise InputError(
                f"{source} has no column {theirs!r} to rename. {suggest(theirs, given)}"
            )
        names[found] = ours
    return names


def _refuse_unknown(name: str, allowed: list[str], schema: Schema, source: str) -> None:
    if name in VALUES:
        remedy = f"Its values must be {' or '.join(map(repr, schema.values))}."
        raise InputError(f"{source}: this table cannot hold a {name!r}. {remedy}")
    across = "" if closest(name[:100], allowed) else ", `across` says what labels head the columns"
    remedy = (
        f"Name it for what it holds, {' or '.join(schema.values)}, in the file or with `columns` "
        "under [tables.NAME]."
        if plain(name) in ("value", "obs_value")
        else f"{suggest(name[:100], allowed)} Under [tables.NAME], `columns` renames a column"
        f"{across}, `select` keeps one of its labels and `ignore` leaves it out. "
        "For an office's download, `mrjax import` shows what it needs."
    )
    message = f"{source}: unknown column {quoted(name)}. {remedy}"
    raise InputError(message, code="unknown-column", column=name)


def _allowed(schema: Schema) -> list[str]:
    return [*schema.keys, *schema.values, *(["exposure"] if "rate" in schema.values else [])]


def renamed_columns(frame: pd.DataFrame, names: Names, source: str) -> pd.DataFrame:
    """The frame with the recipe's `columns` and `ignore` applied."""
    given, options = [str(name).strip() for name in frame.columns], names.options
    renames = _renames(given, options, _allowed(names.schema), source)
    ignored = {plain(str(x)) for x in options.ignore}
    kept = [
        k
        for k, name in enumerate(given)
        if name not in options.ignore
        and (plain(name) not in ignored or name in renames or name in _allowed(names.schema))
    ]
    return frame.iloc[:, kept].set_axis([renames.get(given[k], given[k]) for k in kept], axis=1)


def named_columns(rows: Rows, table: str, schema: Schema) -> pd.DataFrame:
    """The frame under mrjax's column names, without any column of remarks."""
    given, allowed = [str(name).strip() for name in rows.frame.columns], _allowed(schema)
    names = {k: plain(x) if plain(x) in allowed else x.lower() for k, x in enumerate(given)}
    for k, name in list(names.items()):
        if name in allowed:
            continue
        if (meant := synonym(name, table, schema)) in allowed and meant not in names.values():
            names[k] = meant or name
        elif is_remark(name):
            warn(
                f"{rows.source}: the column {given[k]!r} was not read. List it under `ignore`.",
                code="column-unread",
            )
            del names[k]
        else:
            _refuse_unknown(name, allowed, schema, rows.source)
    frame = rows.frame.iloc[:, list(names)].set_axis(list(names.values()), axis=1)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{rows.source} has two columns named {twice!r}. Keep one.")
    for name in schema.required:
        if name not in frame:
            raise InputError(f"{rows.source} has no column {name!r}. Add it.")
    return frame


def value_column(frame: pd.DataFrame, schema: Schema, source: str) -> str:
    """The name of the one column of values."""
    values = [name for name in schema.values if name in frame]
    if len(values) != 1:
        raise InputError(
            f"{source} needs exactly one value column, named {' or '.join(schema.values)}. "
            f"Its columns are {listing(frame.columns)}."
        )
    if "exposure" in frame and values != ["count"] and not (schema.weighted and values == ["rate"]):
        raise InputError(f"{source}: `exposure` goes with a `count`. Remove the column.")
    return values[0]
