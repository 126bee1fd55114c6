"""Tables with a row for the cohort born during the step, as tables by the age at its end."""

from collections.abc import Mapping
from dataclasses import replace

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.labels import UNBORN
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.ages.ladder import has_births
from mrjax._src.data.preparing.frames import renamed
from mrjax._src.data.tables.table import Table


def by_end_age(
    tables: Mapping[str, Table], settings: Settings, space: Space
) -> tuple[dict[str, Table], Settings]:
    """The tables with each such cohort a step older, and settings that say `cohort = "end"`."""
    found, options = dict(tables), dict(settings.tables)
    for name in EVENT_TABLES:
        family = [tables[key] for key in (name, f"{name}_profile") if key in tables]
        marked = [table for table in family if has_births(table)]
        for table in (table for table in family if marked and "age" in table.keys):
            if not has_births(table):
                table.fail(f"{marked[0].source} has a row for Birth, and this has none. Add one.")
            older = {age: 0 if age == UNBORN else age + space.step for age in table.labels("age")}
            found[table.name] = replace(renamed(table, "age", older), age_labels={})
            options[name] = settings.options(name).model_copy(update={"cohort": "end"})
    return found, settings.model_copy(update={"tables": options})
