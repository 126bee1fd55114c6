"""Find and read a model's files."""

import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mrjax._src.core.errors import InputError, closest, listing, suggest
from mrjax._src.core.schema import SCHEMAS, VALUES, Schema
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.core.settings.forecasts import Past
from mrjax._src.core.settings.linked import plain, replaced_table
from mrjax._src.core.settings.tables import LAYOUT, without_layout
from mrjax._src.data.tables.decoding import decode
from mrjax._src.data.tables.opening import Files, each_file
from mrjax._src.data.tables.reading import SPARE_SUFFIXES, SUFFIXES, read_file
from mrjax._src.data.tables.rows import Rows
from mrjax._src.data.tables.table import Table

T = TypeVar("T")

_EXAMPLES = Path(__file__).parents[2] / "examples"

#: Where an import leaves the keys that its tables need, until there is a model.toml to take them.
PENDING = "imported.toml"


def examples() -> list[str]:
    """The names of the built-in models."""
    return sorted(path.parent.name for path in _EXAMPLES.glob("*/model.toml"))


def settings_file(model: str | Path) -> Path:
    """The model.toml of a folder, a .toml file or a built-in example."""
    path = Path(model).expanduser()
    if not path.exists() and str(model) in examples():
        path = _EXAMPLES / path
    if not path.exists():
        raise InputError(
            f"{model} is not a folder, a .toml file or a built-in example. Check the path, or "
            f"choose from {listing(examples())}."
        )
    if path.is_dir() and not (path / "model.toml").is_file():
        raise InputError(f"{path} has no model.toml. Write one with `mrjax init {path}`.")
    return path / "model.toml" if path.is_dir() else path


def read_settings(path: Path) -> dict[str, Any]:
    """The keys of a model.toml, unchecked."""
    try:
        return tomllib.loads(decode(path.read_bytes(), str(path))[0])
    except InputError as error:
        error.args = (str(error).partition(", or name its encoding")[0].rstrip(".") + ".",)
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}. Correct it.") from None


def located(path: str | list[str] | dict[str, str], folder: Path) -> Files:
    """A table's file or files, taken from `folder`."""
    if isinstance(path, dict):
        return {label: folder / file for label, file in path.items()}
    return folder / path if isinstance(path, str) else [folder / file for file in path]


def table_files(
    folder: Path, settings: Settings | None = None
) -> tuple[dict[str, Files], dict[str, InputError]]:
    """The file of each table, and what is wrong for each that has none or several.

    A table's file is where the settings point, or else the one of its name.
    """
    settings = settings or Settings.parse({"start": 0}, str(folder))
    files = {name: located(x.path, folder) for name, x in settings.tables.items() if x.path}
    pointed, taken = set(files), [path for given in files.values() for path in each_file(given)]
    others: dict[str, Path] = {}
    faults: dict[str, str] = {}
    for path in sorted(folder.iterdir(), key=lambda x: (x.suffix.lower() in SPARE_SUFFIXES, x)):
        suffix = next((s for s in SUFFIXES if path.name.lower().endswith(s)), None)
        name = path.name.lower().removesuffix(suffix or "")
        spare = suffix in SPARE_SUFFIXES and (
            name in {*files, *settings.schedules} or name not in SCHEMAS
        )
        if suffix is None or spare or name in pointed or path in taken:
            continue
        if name in files:
            faults[name] = f"{files[name]} and {path} both hold the table {name}. Keep one."
        (files if name in SCHEMAS else others)[name] = path
    for name, path in others.items():
        meant = closest(name, SCHEMAS, cutoff=0.85)
        if meant and meant not in files:
            remedy = f"Rename it {meant}, or move it elsewhere."
            faults[meant] = f"{path} is not the name of a table. {remedy}"
    if (folder / PENDING).exists() and (folder / "model.toml").exists():
        remedy = "Move its lines to model.toml, and delete it."
        faults[PENDING] = f"{folder / PENDING} has keys that the imported tables need. {remedy}"
    errors = {name: InputError(x, code="bad-table", table=name) for name, x in faults.items()}
    found = {*files, *settings.schedules, *faults}
    deaths = [] if "survivorship" in found else ["mortality"]
    for name in (name for name in ("population", *settings.tables, *deaths) if name not in found):
        message = f"{folder} has no table named {name}. Add {name}.csv."
        errors[name] = InputError(message, code="missing-table", table=name)
    return files, errors


def _beside(keys: Any, folder: Path) -> Any:
    """Keys with each name of a table's file made a path from `folder`."""
    if isinstance(keys, dict):
        return {key: _beside(value, folder) for key, value in keys.items()}
    return folder / keys if isinstance(keys, str) and keys.lower().endswith(SUFFIXES) else keys


def like_own(read: Callable[[TableOptions], T], options: TableOptions) -> T:
    """Read a scenario's table with the options of the model's own.

    If it is laid out in another way, it keeps those that say what its values mean.
    """
    try:
        return read(options)
    except InputError as error:
        units = options.model_dump(include={"scale", "marks", "labels"}, exclude_unset=True)
        if error.code == "unknown-label":  # it is laid out alike, but lacks the rows to select
            raise
        with suppress(InputError):
            return read(TableOptions(**without_layout(plain(options)), **units))
        raise error


def history_at(place: tuple[str, ...], settings: Settings) -> Past | None:
    """The forecast's history whose `table` is at `place`, if it is one."""
    forecast = settings.forecasts.get(place[1]) if place[0] == "forecasts" else None
    return forecast.histories.get(place[-1]) if forecast and len(place) == 3 else None


def read_history(path: Path, past: Past, component: str) -> Rows:
    """A history's file, by its recipe.

    Where that only renames or ignores columns, they are left as the file has them until the table
    is checked, since checkpoints know the history by a hash of those.
    """
    rows = read_file(path, Schema(VALUES), past, component)
    keys, named = (
        LAYOUT & past.model_fields_set - {"groups"},
        [*past.columns.values(), *past.ignore],
    )
    if keys and keys <= {"columns", "ignore"} and rows.numbered and int not in map(type, named):
        return read_file(path, Schema(VALUES))
    return rows


def with_groups(settings: Settings, tables: Mapping[str, Table]) -> Settings:
    """The settings with the groupings that recipes take from their files. The user's go first."""
    asked = [table for name, table in tables.items() if settings.options(name).groups]
    found = {name: groups for table in asked[::-1] for name, groups in table.rows.groups.items()}
    return settings.model_copy(update={"groups": found | settings.groups}) if found else settings


def linked(keys: dict[str, Any], folder: Path, settings: Settings) -> dict[str, Any]:
    """Keys with the tables that they point to read, and their paths taken from `folder`."""

    def follow(key: str, link: Any, place: tuple[str, ...]) -> Any:
        if not isinstance(link, str):
            return link
        target = (folder / link).resolve()
        if key == "table" and (name := replaced_table(place)):
            return like_own(partial(read_file, target, SCHEMAS[name]), settings.options(name))
        if key == "table" and (past := history_at(place, settings)):
            return read_history(target, past, place[-1])
        if key == "table":
            return read_file(target, Schema(VALUES))
        return str(target) if target.exists() else link

    if "prepare" in keys:
        keys = keys | {"prepare": _beside(keys["prepare"], folder)}
    return plain(keys, follow)


def check_table_names(settings: Settings, source: str) -> None:
    """Refuse an entry of `[tables]` that names no table."""
    for name in settings.tables:
        if name not in SCHEMAS:
            message = f"{source}: there is no table {name!r}. {suggest(name, SCHEMAS)}"
            raise InputError(message, code="unknown-key", key=f"tables.{name}")


def changed(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Settings with changes made. A new table, or None, takes the place of its schedule."""
    kept = {name: entry for name, entry in keys.get("schedules", {}).items() if name not in changes}
    return {**keys, **({"schedules": kept} if "schedules" in keys else {}), **changes}


def read_folder(model: str | Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables and the settings in a model's files, with `changes` in place of some."""
    path = settings_file(model)
    keys = read_settings(path)
    settings = Settings.parse(keys, str(path))
    if "tables" in changes:  # they say where the files are, and how to read them
        settings = Settings.parse(keys | {"tables": changes["tables"]}, "load")
    check_table_names(settings, str(path))
    files, faults = table_files(path.parent, settings)
    if faults:
        raise next(iter(faults.values()))
    tables = {
        name: read_file(file, SCHEMAS[name], settings.options(name))
        for name, file in files.items()
        if name not in changes
    }
    return tables | changed(linked(keys, path.parent, settings), changes)
