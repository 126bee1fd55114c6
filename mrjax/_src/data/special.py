"""The table `special_populations`: people who are held out of every step."""

from collections.abc import Mapping

import numpy as np

from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid, grid, refuse_cell
from mrjax._src.data.states import birthplace_by_region
from mrjax._src.data.tables.table import Table
from mrjax_kernels import Special


def held_out(
    tables: Mapping[str, Table], settings: Settings, space: Space, base: np.ndarray
) -> tuple[np.ndarray, Special | None]:
    """The base population without its special populations, and those as the step takes them."""
    if (table := tables.get("special_populations")) is None:
        return base, None
    held, start = grid(table, space, settings.start), np.array([settings.start])
    for dimension in space.lacking(table.keys):
        if dimension == "birthplace" and dimension not in tables["population"].keys:
            held = held._replace(
                values=held.values * birthplace_by_region(space, settings)[:, None]
            )
        elif space.size(dimension) > 1:
            table.fail(f"the counts are not by {dimension}, as the population is. Add that column.")
    refuse_cell(
        table,
        space,
        Grid(held.on(start) > base * (1 + 1e-12), start),
        "there are more people here than in the base population, which must include them. "
        "Lower the count.",
    )
    years = np.union1d(start, held.years[held.years > start])
    values = np.array(held.on(years))
    values[0] = np.minimum(values[0], base)
    taken, returned = Grid(values, years), Grid(values, years - space.step)
    return base - values[0], Special(taken.timeline(), returned.timeline())
