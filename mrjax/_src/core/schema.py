"""The input tables: which columns each may have."""

from typing import NamedTuple

from mrjax._src.core.components import EVENT_TABLES

#: The dimensions of a population, in the order of the kernels' axes.
DIMENSIONS = ("sex", "age", "birthplace", "status", "region")

#: The dimension whose labels a column takes, where that is not its own name.
LABELS_OF = {
    "origin": "region",
    "destination": "region",
    "to_status": "status",
    "to_birthplace": "birthplace",
}

#: Columns that say where an event leads, and not whom it happens to.
TARGETS = ("destination", "to_status", "to_birthplace")

#: In a table of totals, the label of a dimension that the row is summed over.
ALL = "all"

VALUES = ("count", "rate", "probability", "weight", "ratio")


class Schema(NamedTuple):
    """What a table may hold.

    Attributes:
        values: The names that its value column may have; an unnamed array holds the first.
        keys: The dimension columns that it may have.
        required: Those that it must have.
        complete: Whether a row left out is an error, and not zero.
        signed: Whether values may be negative.
        totals: Whether its rows are totals. Its labels but `year` then stay as typed, since they
            may name groups and bands, and a blank one becomes `ALL`.
        weighted: Whether rates too may have an `exposure`.
    """

    values: tuple[str, ...]
    keys: tuple[str, ...] = ("year", *DIMENSIONS)
    required: tuple[str, ...] = ()
    complete: bool = False
    signed: bool = False
    totals: bool = False
    weighted: bool = False


_EVENTS = ("rate", "count", "probability")
_FLOW = ("year", "origin", "destination", "sex", "age", "birthplace", "status")
_AGELESS = ("year", "sex", "birthplace", "status", "region")
_MOTHERS = ("year", "birthplace", "status", "region")

SCHEMAS = {
    "population": Schema(("count",), complete=True),
    "mortality": Schema(_EVENTS, complete=True),
    "fertility": Schema(("rate", "count")),
    "migration": Schema(_EVENTS, _FLOW, ("origin", "destination")),
    "pool_departures": Schema(_EVENTS, required=("region",)),
    "pool_arrivals": Schema(("weight", "count"), required=("region",)),
    "immigration": Schema(("count",)),
    "emigration": Schema(_EVENTS),
    "net_migration": Schema(("rate", "count"), signed=True),
    "transitions": Schema(_EVENTS, ("year", *DIMENSIONS, "to_status"), ("status", "to_status")),
    "entrants": Schema(("count",), _AGELESS),
    "newborns": Schema(("probability", "weight"), (*_MOTHERS, "to_birthplace", "to_status")),
    "sex_ratio": Schema(("ratio",), _MOTHERS, complete=True),
    "survivorship": Schema(("ratio", "probability"), (*_FLOW, "region", "to_status")),
    "birth_blocks": Schema(("ratio",), ("year", "origin", "destination", "age", "status")),
    "special_populations": Schema(("count",)),
    "controls": Schema(("count",), ("year", "component", *DIMENSIONS), signed=True, totals=True),
    "observed": Schema(("count",), required=("year",)),
}

SCHEMAS |= {
    f"{name}_profile": Schema(
        ("weight",), complete=name == "mortality", signed=name == "net_migration"
    )
    for name in SCHEMAS  # in this order, which is part of a checkpoint's fingerprint
    if name in EVENT_TABLES
}
