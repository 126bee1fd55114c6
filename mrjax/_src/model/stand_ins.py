"""A scenario's table, read as the model's own that it stands in for."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol

from mrjax._src.core.components import tables_of
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.schedules import Scheduled, ScheduleKeys
from mrjax._src.data.ages.fitting import Ages
from mrjax._src.data.folder import like_own
from mrjax._src.data.tables.table import Table, check


class Source(Protocol):
    """A model's tables and settings, and by component the steps that prepared the tables."""

    tables: dict[str, Table]
    settings: Settings
    stages: dict[str, Any]
    ages: Ages | None


def stand_in(model: Source, name: str, given: Any, source: str = "") -> dict[str, Table]:
    """The tables of a component, with a scenario's in place of the model's own.

    It is read with the same options, prepared by the same steps, and put in the model's ages.
    """
    own = {key: model.tables[key] for key in tables_of(name) if key in model.tables}
    if name not in own:  # it takes the place of a pool or of blocks
        own = {}
    if isinstance(given, Scheduled | Mapping):
        from mrjax._src.data.schedules.tables import schedule_table

        keys = given.settings if isinstance(given, Scheduled) else ScheduleKeys.parse(given, source)
        found = own | {name: schedule_table(name, keys, model.tables["population"], source)}
    else:
        table = like_own(partial(check, name, given), model.settings.options(name))
        found = own | {name: table}
        if name in model.stages and not (own and table.plain().equals(own[name].plain())):
            from mrjax._src.data.preparing.pipeline import prepare_like

            scheduled = {key: x for key, x in own.items() if key in model.settings.schedules}
            found = scheduled | prepare_like(model.stages[name], table, tables_of(name))
    profile, main = found.get(f"{name}_profile"), found.get(name)
    if profile and main and (main.value != "count" or set(profile.keys) <= set(main.keys)):
        del found[profile.name]
    for key, table in list(found.items()):
        if model.ages and table is not own.get(key):
            same = table is model.ages.tables.get(key)
            found[key] = model.tables[key] if same else model.ages.fitted(table, found)
    return found
