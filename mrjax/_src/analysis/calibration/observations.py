"""Observed people and events, and their places in a projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError
from mrjax._src.core.results import ENTERING
from mrjax._src.core.schema import DIMENSIONS, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.ages.totals import age_bands, gathered
from mrjax._src.data.grids import positions
from mrjax._src.data.tables.table import Table, check
from mrjax._src.model.model import Model
from mrjax_kernels import Events

KINDS = ["population", *(x for x in Events._fields if x not in ("net_migrants", "adjustment"))]


@dataclass(frozen=True)
class Observed:
    """Counts of one of a projection's variables, summed over the dimensions that they lack.

    Attributes:
        table: The counts.
        error: Their relative error. A count `n` has the variance ``n + (error n)^2``.
        index: Each row's place in an array by year and the kernels' five axes.
        last: The year that the projection must reach.
        bands: The band that each of the model's ages is counted in, if the counts are by age.
    """

    table: Table
    error: float
    index: tuple[Any, ...]
    last: int
    bands: np.ndarray | None = None

    def summed(self, cells: Any) -> Any:
        """An array by cell, summed as the counts are."""
        lacking = [axis - 5 for axis, name in enumerate(DIMENSIONS) if name not in self.table.keys]
        cells = cells.sum(tuple(lacking), keepdims=True)
        if self.bands is None:
            return cells
        return jnp.zeros_like(cells).at[..., self.bands, :, :, :].add(cells)


def _observed(model: Model, name: str, given: Any, error: float) -> Observed:
    check_known([name], KINDS, "observed: there are no counts of")
    if not 0 <= error <= 1:
        raise InputError(f"The error of {name} is {error}. Give a share from 0 to 1, like 0.01.")
    keys = [key for key in DIMENSIONS if key != "age" or name not in ENTERING]
    schema = Schema(("count",), ("year", *keys), ("year",), complete=True)
    table = check(f"observed {name}", given, TableOptions(), schema)
    table = gathered(table, model.ages.ladder) if model.ages else table
    start, step = model.settings.start, model.space.step
    years = table.frame["year"].astype(int).to_numpy()
    if (off := (years < start) | ((years - start) % step != 0)).any():
        table.fail(
            f"the projection has only {start}, {start + step} and so on. Remove the row, or "
            "interpolate to one of those years.",
            off,
        )
    bands, band = age_bands(table, model.space) if "age" in table.keys else (None, 0)
    cells = [
        band if key == "age" else positions(table, key, model.space) if key in table.keys else 0
        for key in DIMENSIONS
    ]
    last = int(years.max()) + step * (name != "population")
    return Observed(table, error, ((years - start) // step, *cells), last, bands)


def read_observed(
    model: Model, observed: Any, error: float | Mapping[str, float]
) -> dict[str, Observed]:
    """The checked counts, by the name of the variable that they measure."""
    tables = observed if isinstance(observed, Mapping) else {"population": observed}
    errors = error if isinstance(error, Mapping) else dict.fromkeys(tables, error)
    if set(errors) != set(tables):
        raise InputError("`error` and `observed` name different counts. Give an error for each.")
    found = {name: _observed(model, name, tables[name], errors[name]) for name in tables}
    if not any(counts.last > model.settings.start for counts in found.values()):
        raise InputError("Nothing is observed after the base year. Add a later census, or events.")
    return found
