"""Find every faulty key of model.toml, by taking out each one as it is found."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mrjax._src.analysis.checking.findings import Inquiry
from mrjax._src.core.groups import grouped
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.section import UnknownKey
from mrjax._src.data import folder as loading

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


def without(keys: Any, place: Place) -> Any:
    """A copy of the keys without the value at a place."""
    keys = copy(keys)
    if len(place) > 1:
        keys[place[0]] = without(keys[place[0]], place[1:])
    else:
        del keys[place[0]]
    return keys


def _first_fault(keys: dict[str, Any]) -> Any:
    try:
        Settings.model_validate(keys)
    except ValidationError as error:
        return error.errors()[0]
    return None


def sound_keys(keys: dict[str, Any], source: str, inquiry: Inquiry) -> list[Place] | None:
    """Take the faulty keys out, and return their places; or None if nothing can be read."""
    removed: list[Place] = []
    while fault := _first_fault(keys):
        place, cause = _found(keys, fault["loc"]), fault.get("ctx", {}).get("error")
        unknown = isinstance(cause, UnknownKey) and cause.key in at(keys, place)
        within = fault["loc"] if fault["type"] == "missing" and not place else place
        if unknown or not any(earlier[: len(within)] == within for earlier in removed):
            inquiry.result(lambda: Settings.parse(keys, source))  # else a removal has caused it
        if unknown and cause.meant and cause.meant not in (section := at(keys, place)):
            section[cause.meant] = section.pop(cause.key)
        elif within == ("start",):
            keys["start"] = 0
            removed.append(within)
        elif place := (*place, cause.key) if unknown else place:
            del at(keys, place[:-1])[place[-1]]
            removed.append((*place[:-1], "") if isinstance(place[-1], int) else place)
        else:
            return None
    for name in [name for name in keys.get("tables", {}) if name not in SCHEMAS]:
        alone = Settings.parse({"start": 0, "tables": {name: keys["tables"].pop(name)}}, source)
        inquiry.result(partial(loading.check_table_names, alone, source))
    return removed


def faulty_groups(keys: dict[str, Any], regions: Sequence[str], inquiry: Inquiry) -> list[Place]:
    """The grouping and name of each group that names an unknown region."""
    return [
        (grouping, name)
        for grouping, members in keys.get("groups", {}).items()
        for name in members
        if not inquiry.result(
            partial(grouped, regions, {name: members[name]}, {}, f"groups.{grouping}")
        )
    ]


def with_links(keys: dict[str, Any], folder: Path, inquiry: Inquiry) -> dict[str, Any]:
    """The keys with the files that they point to read, and without entries whose file is faulty."""
    linked: dict[str, Any] = {}
    own = Settings.parse({"start": 0, "tables": keys.get("tables", {})}, "tables")
    for section, entries in keys.items():
        if section not in ("scenarios", "grids", "uncertainty", "forecasts", "schedules"):
            linked |= inquiry.result(partial(loading.linked, {section: entries}, folder, own)) or {}
            continue
        linked[section] = {}
        for name, entry in entries.items():
            if found := inquiry.result(
                partial(loading.linked, {section: {name: entry}}, folder, own)
            ):
                linked[section] |= found[section]
            elif section == "scenarios":
                linked[section][name] = {}
            elif section == "schedules":
                inquiry.lost.add(name)
    return linked
