"""The components of change: what scenarios, shocks, forecasts and calibration act on."""

from typing import NamedTuple

#: A higher annual rate is a slip, and would keep a step running for hours.
HIGHEST_RATE = 1e4


class Component(NamedTuple):
    """What sets one component apart.

    Attributes:
        tables: The tables of events that give it.
        fields: The fields of the kernels' `Rates` that hold it.
        events: The events whose control totals are met by scaling it.
        counted: Whether it is people a year, and not a rate per person.
        leaving: Whether it takes people out of a cell.
        signed: Whether it can be negative.
        without: A dimension along which it cannot differ.
        leads_to: For moves, the column that says where to.
        measure: The summary in which an assumption about it can be stated.
    """

    tables: tuple[str, ...]
    fields: tuple[str, ...]
    events: tuple[str, ...] = ()
    counted: bool = False
    leaving: bool = False
    signed: bool = False
    without: str | None = None
    leads_to: str | None = None
    measure: str | None = None


#: A component's position numbers its stream of random numbers, so new ones go last.
COMPONENTS = {
    "fertility": Component(
        ("fertility",),
        ("fertility", "birth_blocks"),
        ("births",),
        without="sex",
        measure="total_fertility",
    ),
    "mortality": Component(
        ("mortality",),
        ("mortality", "infancy"),
        ("deaths",),
        leaving=True,
        measure="life_expectancy",
    ),
    "migration": Component(
        ("migration", "pool_departures"),
        ("migration",),
        ("in_migrants", "out_migrants"),
        leaving=True,
        leads_to="destination",
        measure="gross_migraproduction",
    ),
    "pull": Component((), ("pull",)),
    "immigration": Component(("immigration",), ("immigration",), ("immigrants",), counted=True),
    "emigration": Component(("emigration",), ("emigration",), ("emigrants",), leaving=True),
    "net_migration": Component(
        ("net_migration",), ("net_migration", "net_migrants"), leaving=True, signed=True
    ),
    "transitions": Component(
        ("transitions",),
        ("transitions",),
        ("status_entries", "status_exits"),
        leaving=True,
        leads_to="to_status",
    ),
    "entrants": Component(("entrants",), ("entrants",), ("entrants",), counted=True, without="age"),
}

#: The component that each table of events gives, and that each measure sums up.
EVENT_TABLES = {table: name for name, kind in COMPONENTS.items() for table in kind.tables}
MEASURES = {kind.measure: name for name, kind in COMPONENTS.items() if kind.measure}


def tables_of(component: str) -> list[str]:
    """All the tables that a component is made from."""
    own = COMPONENTS[component].tables
    others = {"migration": ["pool_arrivals"], "fertility": ["birth_blocks"]}.get(component, [])
    return [*own, *(f"{name}_profile" for name in own), *others]
