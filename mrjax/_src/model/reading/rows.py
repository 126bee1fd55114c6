"""Put a table's rows along the axes of its parameter."""

from typing import Any

import numpy as np

from mrjax._src.core.space import Space
from mrjax._src.data.grids import grid, periods, place, positions
from mrjax._src.data.tables.table import Table
from mrjax._src.model.layout import CELLS, CHANGES, PAIRS, Input

#: How far published probabilities of staying and of moving may add up to other than one.
_PRINTED = 1e-3

_CHILDREN = ("year", "birthplace", "status", "to_birthplace", "to_status", "region")


def _listed_pairs(table: Table, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs of regions as ``destination * regions + origin``, and each row's pair."""
    regions = space.size("region")
    codes = positions(table, "destination", space).astype(np.int64) * regions
    codes += positions(table, "origin", space)
    if regions**2 > 8 * len(codes):
        return np.unique(codes, return_inverse=True) if len(codes) else (np.zeros(1, int), codes)
    used = np.bincount(codes) > 0  # counting is quicker than sorting
    return np.flatnonzero(used), (np.cumsum(used) - 1)[codes]


def arrays(table: Table, space: Space, start: int, holds: str, *columns: Any) -> tuple[Any, ...]:
    """A table's `Input`, and then each of `columns`, a value for each row, along its axes."""
    years, period = periods(table, start)
    if "origin" not in table.keys:
        axes = CHANGES if "to_status" in table.keys else CELLS
        axes = _CHILDREN if table.name == "newborns" else axes
        entry = Input(holds, axes, [axis for axis in axes if axis in table.keys], years)
        return entry, *(grid(table, space, start, column, axes[1:]).values for column in columns)
    listed, pair = _listed_pairs(table, space)
    cells = {key: positions(table, key, space) for key in PAIRS[1:] if key in table.keys}
    index = period, *(cells.get(key, 0) for key in PAIRS[1:-1]), pair
    shape = len(years), *(space.size(key) if key in cells else 1 for key in PAIRS[1:-1])
    destination, origin = np.divmod(listed, space.size("region"))
    keys = [*(key for key in PAIRS if key in table.keys), "pair"]
    entry = Input(holds, PAIRS, keys, years, pairs=(origin, destination))
    return entry, *(place(table, (*shape, len(listed)), index, column) for column in columns)


def check_stayers(table: Table, space: Space) -> None:
    """Refuse rows that lead nowhere, unless they are zero or the probability of staying."""
    source, target = (
        ("origin", "destination") if "origin" in table.keys else ("status", "to_status")
    )
    stays = positions(table, source, space) == positions(table, target, space)
    if not (counted := stays & (table.values != 0)).any():
        return
    if table.value != "probability":
        problem = f"the {source} and the {target} are the same. List only those who move."
        table.fail(problem, counted)
    others = [key for key in table.keys if key != target]
    sums = table.frame.groupby(others, observed=True)["probability"].transform("sum")
    if (off := counted & (abs(sums.to_numpy() - 1) > _PRINTED)).any():
        table.fail(
            f"staying and moving add up to {sums[off].iloc[0]:g}, not 1. Give probabilities "
            "among survivors, or give these as the table survivorship.",
            off,
        )
