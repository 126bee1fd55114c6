"""Build a model again and again, each time without what stopped it the time before."""

import re
from collections import Counter
from functools import partial
from typing import Any

from mrjax._src.analysis.checking.findings import Inquiry
from mrjax._src.analysis.checking.keys import blamed, remove, starts_with
from mrjax._src.analysis.checking.tables import MOST_PROBLEMS, completed
from mrjax._src.core.errors import InputError, RowsError
from mrjax._src.core.settings.section import listed
from mrjax._src.data.starting.schedules import offer, profile_keys
from mrjax._src.data.tables.table import Table
from mrjax._src.model.model import Model

#: The death rate that stands in for mortality that is unusable.
_STAND_IN = 0.01

_POOL = ("pool_departures", "pool_departures_profile", "pool_arrivals")
_DEATHS = {"mortality", "survivorship"}


def _family(name: str) -> tuple[str, ...]:
    """The tables that stand or fall together."""
    stem = name.removesuffix("_profile")
    return _POOL if name in _POOL else (stem, f"{stem}_profile")


def _set_aside(tables: dict[str, Table], keys: dict[str, Any], inquiry: Inquiry) -> None:
    inquiry.lost |= {other for name in inquiry.lost for other in _family(name)}
    if inquiry.lost & {"migration", "pool_departures"}:
        keys.pop("response", None)
    if inquiry.lost & _DEATHS:
        keys.pop("a0", None)
        keys.pop("a1", None)
    if "controls" in tables and inquiry.lost - {"controls"}:  # their components may have gone
        inquiry.findings.unchecked.append(f"the totals in {tables.pop('controls').source}")
    for name in inquiry.lost:
        for part in tables, keys.get("schedules", {}), keys.get("tables", {}):
            part.pop(name, None)


def _culprit(error: InputError, tables: dict[str, Table]) -> Table | None:
    named = [table for table in tables.values() if starts_with(error, table.source)]
    return tables.get(getattr(error, "table", "")) or next(iter(named), None)


def _of_a_group(error: InputError, keys: dict[str, Any]) -> bool:
    """Whether an error is about a member of a group, which the check of the groups will list."""
    groups = [group for grouping in keys.get("groups", {}).values() for group in grouping.values()]
    return any(f"no region {str(x)!r}" in str(error) for group in groups for x in listed(group))


def _other_years(table: Table, error: RowsError, tables: dict[str, Table]) -> bool:
    """Keep one year of a population that has several, or the wrong one."""
    if "base population is that of" not in str(error):
        return False
    kept = ~table.frame.index.isin(list(error.rows))
    table = table.only(kept if kept.any() else table.frame["year"] == table.labels("year")[-1])
    del table.frame["year"]
    tables[table.name] = table
    return True


def _got_round(
    error: InputError,
    table: Table,
    tables: dict[str, Table],
    keys: dict[str, Any],
    inquiry: Inquiry,
) -> bool:
    """Report a table's error, and mend the table enough to get past it, if that can be done."""
    name, message = table.name, str(error)
    if "the counts have no age" in message:
        inquiry.error(message + offer(f"{name}_profile"))
        keys.setdefault("schedules", {})[f"{name}_profile"] = profile_keys(f"{name}_profile")
        inquiry.damaged.add(name)
        return f"{name}_profile" not in tables
    if re.search(r": the row for .* is missing", message) and table.schema.complete:
        if name not in inquiry.shortened:  # or it may be a row that was set aside
            inquiry.error(error)
        tables[name] = completed(table, tables["population"]) or table
        inquiry.damaged.add(name)
        return tables[name] is not table
    inquiry.error(error)
    if "Remove `step`" in message:
        return keys.pop("step", None) is not None
    if not isinstance(error, RowsError) or not message.startswith(f"{table.source}, "):
        return False
    if name == "population":
        return _other_years(table, error, tables)
    tables[name] = table.only(~table.frame.index.isin(list(error.rows)))
    inquiry.damaged.add(name)
    inquiry.shortened.add(name)
    return 0 < len(tables[name].frame) < len(table.frame)


def sound_model(tables: dict[str, Table], keys: dict[str, Any], inquiry: Inquiry) -> Model | None:
    """The model that the usable tables and keys make, once the problems between them are listed."""
    tries: Counter[str] = Counter()
    while "population" not in inquiry.lost and not (inquiry.lost and "prepare" in keys):
        _set_aside(tables, keys, inquiry)
        deaths = {} if _DEATHS & {*tables, *keys.get("schedules", ())} else {"mortality": _STAND_IN}
        given: dict[str, Any] = {**tables, **deaths, **keys}
        found = inquiry.attempt(partial(Model, **given))
        if isinstance(found, Model):
            return found
        table = _culprit(found, tables)
        if table and table.name == "controls" and _of_a_group(found, keys):
            inquiry.findings.unchecked.append(f"the totals in {tables.pop('controls').source}")
            continue
        if table:
            tries[table.name] += 1
            mended = _got_round(found, table, tables, keys, inquiry)
            if not mended or tries[table.name] >= MOST_PROBLEMS:
                inquiry.lost.add(table.name)
            continue
        inquiry.error(found)
        place = blamed(keys, found)
        if place is None or place[0] in ("prepare", "birthplace", "start", "groups"):
            return None
        if place[0] == "schedules":
            inquiry.lost.add(place[1])
        remove(keys, place[: 2 if place[0] in ("tables", "schedules") else 1])
    return None
