"""Tables that are given to a function, rather than kept in a model."""

from pathlib import Path
from typing import Any

from mrjax.errors import InputError
from mrjax.tables.reading import Rows, read_file
from mrjax.tables.schema import VALUES, Schema
from mrjax.tables.table import as_rows


def rows_of(given: Any, name: str, schema: Schema | None = None) -> Rows:
    """The rows of a file, a data frame or an array."""
    schema = schema or Schema(VALUES)
    if not isinstance(given, str | Path):
        return as_rows(given, schema, name)
    if not Path(given).exists():
        raise InputError(f"{given} does not exist. Check the path.")
    return read_file(Path(given), schema)
