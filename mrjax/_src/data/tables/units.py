"""Rates that no population has, as far as a table shows it alone."""

from collections.abc import Mapping

from mrjax._src.data.tables.kinds import NO_RATE
from mrjax._src.data.tables.table import Table

#: Women of no age have a child a year.
_HIGHEST = {"fertility": 1}


def impossible_rates(tables: Mapping[str, Table]) -> dict[str, str]:
    """A sentence for each table with rates so high that they are unlikely to be per person-year."""
    return {
        name: f"{table.source} has rates of up to {most:,.4g} per person a year. If they are per "
        f"thousand, write scale = 0.001 under [tables.{name}]."
        for name, table in tables.items()
        if table.value == "rate" and name != "transitions"  # a status may last only days
        if (most := abs(table.values).max(initial=0)) > _HIGHEST.get(name, NO_RATE)
    }
