"""Settings that point to files: any key named `table`, a scenario's `model`, and its amounts."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.settings.scenarios import AMOUNTS, is_table
from mrjax._src.core.settings.schedules import Scheduled

Visit = Callable[[str, Any, tuple[str, ...]], Any]

#: The settings below which such keys can stand, beneath at least one name of the user's.
_NAMED = ("scenarios", "grids", "uncertainty", "posterior", "forecasts", "schedules")
_PLAIN = ("response", "reclassification", "assumptions", "history")

#: The settings that hold changes, with the depth at which they name a component.
_CHANGING = {"scenarios": 2, "grids": 2, "assumptions": 1}


def _is_link(value: Any, place: tuple[str, ...]) -> bool:
    """A scenario's `table` may instead be a schedule, whose own keys hold any links."""
    schedule = place[0] in _CHANGING and isinstance(value, Scheduled | dict)
    return value is not None and not schedule


def _walk(node: Any, visit: Visit, place: tuple[str, ...]) -> Any:
    if isinstance(node, Scheduled):
        node = node.settings
    if isinstance(node, BaseModel):
        node = {key: getattr(node, key) for key in node.model_fields_set}
    if isinstance(node, list | tuple):
        return [_walk(item, visit, (*place, str(n + 1))) for n, item in enumerate(node)]
    if not isinstance(node, Mapping):
        return node
    keyed = len(place) > (1 if place and place[0] in _NAMED else 0)
    linking = keyed and place[0] in _NAMED + _PLAIN

    def one(key: Any, value: Any) -> Any:
        if linking and key in ("table", "model") and _is_link(value, place):
            return visit(key, value, place)
        if linking and key in AMOUNTS and place[0] in _CHANGING and is_table(value):
            return visit("table", value, (*place, key))
        return _walk(value, visit, (*place, str(key)))

    return {key: one(key, value) for key, value in node.items()}


def plain(settings: Any, visit: Visit = lambda key, value, place: value) -> dict[str, Any]:
    """The keys that were given, as plain dictionaries, with `visit` applied to each link.

    `visit` takes the key, its value and the keys that lead to it, and returns the new value.
    """
    return dict(sorted(_walk(settings, visit, ()).items()))


def replaced_table(place: tuple[str, ...]) -> str | None:
    """The table of the model's that the link at `place` stands in for, if it is a change's."""
    name, *rest = place[_CHANGING.get(place[0], len(place)) :] or [""]
    return name if name in EVENT_TABLES and all(map(str.isdigit, rest)) else None
