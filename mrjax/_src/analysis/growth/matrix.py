"""The growth matrix itself, for models small enough to write it out."""

import numpy as np
import xarray as xr

from mrjax._src.analysis.growth.system import System, system_at
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model


def labelled(system: System, matrix: np.ndarray) -> xr.DataArray:
    """Label a matrix whose columns are the cells now, and whose rows those a step later."""
    order = system.label(np.arange(len(matrix)))
    coords = {f"to_{d}": order[d].values for d in order.dims}
    coords |= {str(d): order[d].values for d in order.dims}
    cells = order.values.ravel()
    return xr.DataArray(matrix[np.ix_(cells, cells)].reshape(order.shape * 2), coords, list(coords))


def growth_matrix(
    model: Model,
    *,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    device: Device | None = None,
) -> xr.DataArray:
    """The matrix that takes the population through one step, without counts of arrivals.

    Its rows are `to_age`, `to_region` and so on, and its columns the model's own dimensions, so
    ``growth_matrix(model) @ model.population`` is the next population. The arguments are those
    of `stable`.
    """
    with system_at(model, year, scenario, method, device) as system:
        matrix = labelled(system, system.matrix)
        system.warn_of_arrivals()
    return matrix.rename("growth_matrix").assign_attrs(
        step=model.space.step, rates_year=system.year
    )
