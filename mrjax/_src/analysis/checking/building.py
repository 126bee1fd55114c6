"""Build a model again and again, each time without what stopped it the time before."""

from collections import Counter
from functools import partial
from typing import Any

from mrjax._src.analysis.checking.findings import Inquiry, recurs
from mrjax._src.analysis.checking.keys import Place, faulty_groups, without
from mrjax._src.analysis.checking.tables import MOST_PROBLEMS, completed
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import SCHEMAS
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


def _got_round(
    error: InputError, tables: dict[str, Table], keys: dict[str, Any], inquiry: Inquiry
) -> bool:
    """Report a table's error, and mend the table enough to get past it, if that can be done."""
    table, name, profile = tables[error.table], error.table, f"{error.table}_profile"
    if error.code != "missing-rows" or name not in inquiry.shortened:  # or they were set aside
        inquiry.error(error, offer(profile) if error.code == "no-age-profile" else "")
    kept = ~table.frame.index.isin(list(error.rows))
    if error.code == "step-mismatch":
        return keys.pop("step", None) is not None
    if error.code == "other-year":
        tables[name] = table.only(
            kept if kept.any() else table.frame["year"] == table.labels("year")[-1]
        )
        del tables[name].frame["year"]
        return True
    inquiry.damaged.add(name)
    if error.code == "no-age-profile":
        keys.setdefault("schedules", {})[profile] = profile_keys(profile)
        return profile not in tables
    if error.code == "missing-rows":
        tables[name] = completed(table, tables["population"]) or table
        return tables[name] is not table
    inquiry.shortened.add(name)
    tables[name] = table.only(kept)
    return name != "population" and kept.any() and not kept.all()


def _model(given: dict[str, Any]) -> Model:
    deaths = {} if _DEATHS & {*given, *given.get("schedules", ())} else {"mortality": _STAND_IN}
    return Model(**given | deaths)


def _cause(error: InputError, given: dict[str, Any]) -> Place:
    """The setting or table without which an error that names no table does not arise."""
    places: list[Place] = [(key,) for key in ("response", "reclassification", "a0", "a1")]
    places += [(key, name) for key in ("schedules", "tables") for name in given.get(key, ())]
    places += [(name,) for name in reversed(SCHEMAS) if name != "population"]
    tried = (place for place in places if place[0] in given)
    return next((x for x in tried if not recurs(error, partial(_model, without(given, x)))), ())


def sound_model(tables: dict[str, Table], keys: dict[str, Any], inquiry: Inquiry) -> Model | None:
    """The model that the usable tables and keys make, once the problems between them are listed."""
    tries: Counter[str] = Counter()
    while "population" not in inquiry.lost and not (inquiry.lost and "prepare" in keys):
        _set_aside(tables, keys, inquiry)
        if isinstance(found := inquiry.attempt(partial(_model, tables | keys)), Model):
            return found
        place = (found.table,) if found.table in tables else _cause(found, tables | keys)
        if not place or (found.table not in tables and "prepare" in keys):
            inquiry.error(found)
            return None
        people = tables["population"]
        regions = people.labels("region") if "region" in people.keys else ()
        if place == ("controls",) and faulty_groups(keys, regions, Inquiry()):
            inquiry.findings.unchecked.append(f"the totals in {tables.pop('controls').source}")
        elif place[0] in tables:
            found.table = place[0]
            tries[found.table] += 1
            if not _got_round(found, tables, keys, inquiry) or tries[found.table] >= MOST_PROBLEMS:
                inquiry.lost.add(found.table)
        else:
            found.key = found.key or ".".join(place)
            inquiry.error(found)
            inquiry.lost |= set(place[1:] if place[0] == "schedules" else ())
            keys = without(keys, place)
    return None
