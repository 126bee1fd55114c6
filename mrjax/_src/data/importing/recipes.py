"""The recipe of an import, from a file and from flags."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.tables import Format
from mrjax._src.data.folder import located, read_settings
from mrjax._src.data.tables.opening import Files


def _entry(
    keys: Mapping[str, Any], tables: list[str], source: str
) -> tuple[dict[str, Any], list[str]]:
    """A recipe's keys, which may stand under ``[tables.NAME]``, and the tables asked for."""
    if not isinstance(entries := keys.get("tables"), Mapping):
        return dict(keys), tables
    names = [name for name in entries if name in tables] or list(entries)
    if len(names) != 1:
        raise InputError(f"{source} has recipes for {listing(names)}. Choose one with --table.")
    entry = entries[names[0]]
    return {"path": entry} if isinstance(entry, str) else dict(entry), tables or [
        x for x in names if x != "NAME"
    ]


def recipe_of(
    recipe: str | Path | Mapping[str, Any] | None,
    flags: Mapping[str, Any],
    tables: Sequence[str],
) -> tuple[TableOptions, list[str]]:
    """The recipe with the flags over it, and the tables asked for."""
    path = Path(recipe) if isinstance(recipe, str | Path) else None
    given = read_settings(path) if path else recipe
    keys, names = _entry(given if isinstance(given, Mapping) else {}, list(tables), str(path))
    for key, value in flags.items():
        if isinstance(value, Mapping) and isinstance(keys.get(key), Mapping) and key != "sheet":
            keys[key] = {**keys[key], **value}
        elif value not in (None, (), []):
            keys[key] = value
    if keys.get("format") not in (None, *get_args(Format)):
        remedy = suggest(str(keys["format"]), get_args(Format))
        raise InputError(f"There is no format {keys['format']!r}. {remedy}")
    for name in (name for name in names if name not in SCHEMAS):
        raise InputError(f"There is no table {name!r}. {suggest(name, SCHEMAS)}")
    return TableOptions.parse(keys, str(path or "recipe")), names


def sources_of(files: Sequence[str | Path], options: TableOptions, recipe: object) -> list[Files]:
    """The files to import: those that are named, or else those of the recipe's `path`."""
    if not (files or options.path):
        raise InputError("There is nothing to import. Name a file.")
    folder = Path(recipe).parent if isinstance(recipe, str | Path) else Path()
    return [Path(file) for file in files] or [located(options.path or "", folder)]
