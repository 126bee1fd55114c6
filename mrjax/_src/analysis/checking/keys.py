"""Find every faulty key of model.toml, by taking out each one as it is found."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mrjax._src.analysis.checking.findings import Inquiry
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import Settings
from mrjax._src.data import folder as loading
from mrjax._src.data.tables.reading import Rows

Place = tuple[Any, ...]


def _found(keys: Any, location: Sequence[Any]) -> Place:
    """As much of pydantic's location as is in the keys. It counts one change as a list of one."""
    place = []
    for part in location:
        listed = isinstance(keys, list) and isinstance(part, int) and part < len(keys)
        if listed or (isinstance(keys, dict) and part in keys):
            keys = keys[part]
            place.append(part)
    return tuple(place)


def at(keys: Any, place: Place) -> Any:
    """The value at a place."""
    return at(keys[place[0]], place[1:]) if place else keys


def remove(keys: dict[str, Any], place: Place) -> None:
    """Take out the value at a place."""
    del at(keys, place[:-1])[place[-1]]


def _first_fault(keys: dict[str, Any]) -> Any:
    try:
        Settings.model_validate(keys)
    except ValidationError as error:
        return error.errors()[0]
    except InputError:
        return {"loc": ("grids",), "msg": "", "type": ""}
    return None


def _respell(section: Any, message: str) -> tuple[str, bool] | None:
    """Rename or remove the key that the message calls unknown. Returns it, and which was done."""
    for key in list(section) if isinstance(section, dict) else ():
        if f"unknown key {key!r}" in message:
            meant, value = (
                message.partition("Did you mean '")[2].partition("'")[0],
                section.pop(key),
            )
            if renamed := bool(meant and meant not in section):
                section[meant] = value
            return key, renamed
    return None


def sound_keys(keys: dict[str, Any], source: str, inquiry: Inquiry) -> list[Place] | None:
    """Take the faulty keys out, and return their places; or None if nothing can be read."""
    removed: list[Place] = []
    while fault := _first_fault(keys):
        place = _found(keys, fault["loc"])
        message = str(inquiry.attempt(lambda: Settings.parse(keys, source)))
        respelt = _respell(at(keys, place), fault["msg"])
        missing = fault["type"] == "missing"
        within = (*place, fault["loc"][-1]) if missing and not place else place
        if respelt or not any(earlier[: len(within)] == within for earlier in removed):
            inquiry.error(message)  # else it is only what an earlier removal has left behind
        if respelt:
            removed += [] if respelt[1] else [(*place, respelt[0])]
        elif within == ("start",):
            keys["start"] = 0
            removed.append(within)
        elif not place:
            return None
        else:
            remove(keys, place)
            removed.append(place[:-1] if isinstance(place[-1], int) else place)
            removed[-1] += ("",) * isinstance(place[-1], int)
    for name in [name for name in keys.get("tables", {}) if name not in SCHEMAS]:
        inquiry.error(f"{source}: there is no table {name!r}. {suggest(name, SCHEMAS)}")
        del keys["tables"][name]
    return removed


def with_links(keys: dict[str, Any], folder: Path, inquiry: Inquiry) -> dict[str, Any]:
    """The keys with the files that they point to read, and without entries whose file is faulty."""

    def sound(part: dict[str, Any]) -> dict[str, Any] | None:
        found = inquiry.attempt(lambda: loading.linked(part, folder))
        if isinstance(found, InputError):
            inquiry.error(found)
            return None
        return found

    linked: dict[str, Any] = {}
    for section, entries in keys.items():
        if section not in ("scenarios", "grids", "uncertainty", "forecasts", "schedules"):
            linked |= sound({section: entries}) or {}
            continue
        linked[section] = {}
        for name, entry in entries.items():
            if (found := sound({section: {name: entry}})) is not None:
                linked[section] |= found[section]
            elif section == "scenarios":
                linked[section][name] = {}
            elif section == "schedules":
                inquiry.lost.add(name)
    return linked


def _names(node: Any, place: Place = ()) -> Iterator[tuple[str, Place]]:
    """What a message could call each place: its dotted keys, or the file that it points to."""
    if isinstance(node, Rows):
        yield node.source, place[:-1]
    elif isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield ".".join(map(str, (*place, key))), (*place, key)
            yield from _names(value, (*place, key))


def starts_with(message: object, name: str) -> bool:
    """Whether a message opens by naming something."""
    return str(message).startswith(name) and str(message)[len(name) :][:1] in ":,;. "


def blamed(keys: dict[str, Any], error: InputError) -> Place | None:
    """The place of the key that an error opens by naming."""
    named = [(len(name), place) for name, place in _names(keys) if starts_with(error, name)]
    return max(named, key=lambda entry: entry[0])[1] if named else None
