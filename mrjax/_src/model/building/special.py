"""The table `special_populations`: people who are held out of every step."""

import numpy as np

from mrjax._src.data.events import Inputs
from mrjax._src.data.grids import Grid
from mrjax._src.model.building.births import birthplace_by_region
from mrjax_kernels import Special

NAME = "special_populations"


def _by_cell(inputs: Inputs) -> Grid:
    table, settings = inputs.tables[NAME], inputs.settings
    held = inputs.grid(table)
    for dimension in inputs.lacking(table):
        if dimension == "birthplace" and dimension not in inputs.tables["population"].keys:
            held = held._replace(values=held.values * birthplace_by_region(inputs)[:, None, :])
        elif inputs.space.size(dimension) > 1:
            table.fail(f"the counts are not by {dimension}, as the population is. Add that column.")
    start = np.array([settings.start])
    inputs.refuse(
        table,
        held.on(start) > inputs.population * (1 + 1e-12),
        start,
        "there are more people here than in the base population, which must include them. "
        "Lower the count.",
    )
    return held


def at_risk(inputs: Inputs) -> np.ndarray:
    """The base population without its special populations: those whom events happen to."""
    if NAME not in inputs.tables:
        return inputs.population
    return np.maximum(
        inputs.population - _by_cell(inputs).on(np.array([inputs.settings.start]))[0], 0
    )


def special(inputs: Inputs) -> Special:
    """The people held out at each step's start, and those put back at its end."""
    held, start = _by_cell(inputs), inputs.settings.start
    years = np.union1d([start], held.years[held.years > start])
    values = np.array(held.on(years))
    values[0] = np.minimum(values[0], inputs.population)
    return Special(
        Grid(values, years).timeline(), Grid(values, years - inputs.space.step).timeline()
    )
