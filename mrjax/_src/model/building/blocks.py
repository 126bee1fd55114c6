"""Given blocks of a growth matrix, as the probabilities that the transition method takes."""

from typing import Any

import numpy as np

from mrjax._src.data.events import Inputs, ratio
from mrjax._src.data.grids import Grid
from mrjax._src.data.tables.table import Table
from mrjax._src.model.building.moves import Pairs, by_new_status
from mrjax_kernels import Dense, Flow, StatusMatrix


def _ends(table: Table) -> tuple[bool, bool]:
    """Whether the table's blocks run between regions, and whether between statuses."""
    regions, statuses = "destination" in table.keys, "to_status" in table.keys
    paired = regions == ("origin" in table.keys) and (not statuses or "status" in table.keys)
    if not paired or (regions and (statuses or "region" in table.keys)):
        table.fail("give either origin and destination, or status and to_status.")
    return regions, statuses


def survivorship(table: Table, inputs: Inputs) -> dict[str, Any]:
    """The fields of `Rates` that the table `survivorship` stands for."""
    regions, statuses = _ends(table)
    pairs = Pairs(table, inputs) if regions else None
    matrix = by_new_status(table, inputs) if statuses else None
    if pairs is not None:
        alive = pairs.totals()
    else:
        alive = inputs.grid(table) if matrix is None else Grid(matrix.values.sum(-2), matrix.years)
    excess = alive.values > 1 + 1e-12
    if excess.shape[2] > 1:
        excess[:, :, -2] = False
    inputs.refuse(
        table,
        excess,
        alive.years,
        "more people survive than there were. Only the ratio into the open age group may exceed 1.",
    )
    fields = {"mortality": Grid(1 - alive.values, alive.years).timeline()}
    # Without age all hazards act on the people at the start, and otherwise moves act on survivors.
    scale = Grid(ratio(1, alive.values), alive.years) if "age" in inputs.space else None
    scale = scale or inputs.constant(1)
    if pairs is not None:
        pairs.values = pairs.values * (pairs.origin != pairs.destination)
        fields["migration"] = (pairs.flow([scale]),)
    if matrix is not None:
        moves = matrix.values * (1 - np.eye(inputs.space.size("status")))[..., None]
        changes = StatusMatrix(Grid(moves, matrix.years).timeline())
        fields["transitions"] = Flow(scale.timeline(), changes)
    return fields


def birth_blocks(table: Table, inputs: Inputs) -> Flow:
    """The table `birth_blocks`."""
    if "age" not in table.keys:
        table.fail("there is no column 'age'. Add it, or give fertility instead.")
    if _ends(table)[0]:
        return Pairs(table, inputs).flow([inputs.constant(1)])
    home = np.eye(inputs.space.size("region"))[None, None, None, None]
    return Flow(inputs.grid(table).timeline(), Dense(home))
