"""The numbers that a change states: one, a path through some years, or a table by year."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrjax._src.core.components import COMPONENTS, MEASURES
from mrjax._src.core.errors import warn
from mrjax._src.core.schema import DIMENSIONS, Schema
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.core.settings.scenarios import CURRENT
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid, grid, refuse_cell
from mrjax._src.data.tables.table import Table, check
from mrjax._src.model.calendar_years import covered
from mrjax._src.model.layout import CELLS, Input
from mrjax_kernels.arrays import namespace

#: Other names that the value column of a table of amounts may have.
_COLUMNS = {"scale": ["multiplier"], "value": ["rate", "count"], "total": ["count"]}


def per_step(values: Any) -> np.ndarray:
    """One number for each step, ready to broadcast over cells."""
    return np.asarray(values, float).reshape(-1, 1, 1, 1, 1, 1)


@dataclass(frozen=True)
class Amounts:
    """The numbers that a change states, and how they make those of the steps.

    Attributes:
        entry: Their meaning and axes.
        values: The numbers, along those axes.
        weights: By (step, number): each one's share in each step.
        current: By step: the share of the value that a measure has without the change.
    """

    entry: Input
    values: np.ndarray
    weights: np.ndarray
    current: np.ndarray

    def by_step(self, values: Any = None) -> Any:
        """Each step's amounts, from the stated numbers or from others in their place."""
        values = self.values if values is None else values
        return namespace(values).tensordot(self.weights.astype(values.dtype), values, 1)


def path(given: Any, action: str, middles: np.ndarray) -> Amounts:
    """A number, or numbers by year: linear between them, and read at the steps' `middles`."""
    points = dict(sorted(given.items())) if isinstance(given, dict) else {0: given}
    years, stated = np.array(list(points)), np.array([x != CURRENT for x in points.values()])
    weights = np.array([np.interp(middles, years, one) for one in np.eye(len(years))]).T
    entry = Input(action, CELLS, ["year"] * isinstance(given, dict), years[stated])
    values = per_step([value for value in points.values() if value != CURRENT])
    return Amounts(entry, values, weights[:, stated], per_step(weights[:, ~stated].sum(1)))


def table_of(given: Any, action: str, component: str, source: str) -> Table:
    """A table of amounts, whose value column is named for the action."""
    kind = COMPONENTS[component]
    lacking = kind.without, "age" if action in MEASURES else None
    keys = ("year", *(key for key in DIMENSIONS if key not in lacking))
    schema = Schema((action, *_COLUMNS.get(action, ())), keys, signed=kind.signed)
    return check(f"{source}.{action}", given, TableOptions(), schema)


def by_year(
    table: Table,
    action: str,
    space: Space,
    starts: np.ndarray,
    chosen: np.ndarray,
    active: np.ndarray,
    settings: Settings,
) -> Amounts:
    """A table's amounts. A year holds for its step, and on until the next year listed.

    With `calendar_years`, a step takes the mean of the years that it covers, as from any table.
    Every cell that is `chosen` needs a row, from the first step that is `active`.
    """
    within, shares = covered(settings, space.step if settings.calendar_years else 1)
    used = starts[active.ravel() > 0] + within[0]
    first = int(
        used[0] if len(used) else max(table.labels("year") if "year" in table.keys else starts)
    )
    (values, years), listed = grid(table, space, first), grid(table, space, first, 1).values
    rows = np.maximum(np.searchsorted(years, starts[:, None] + within, "right") - 1, 0)
    weights = shares @ np.eye(len(years))[rows]
    needed = per_step(active.ravel() @ weights > 0)
    missing = (listed == 0) & (chosen * needed > 0)
    problem = "the row is missing. Add it, or choose the cells that the change is for."
    refuse_cell(table, space, Grid(missing, years), problem, code="missing-rows")
    if (
        len(used)
        and (idle := years[(years > used[0]) & (years < used[-1]) & (needed.ravel() == 0)]).size
    ):
        warn(
            f"{table.source}: each {space.step}-year step takes the values of the year it starts "
            f"in, so {len(idle)} year(s) such as {idle[0]} are not used. Average them over each "
            "step if they should count, or set calendar_years = true.",
            code="years-unused",
        )
    entry = Input(action, CELLS, [key for key in CELLS if key in table.keys], years)
    return Amounts(entry, values, weights, per_step(np.zeros(len(starts))))
