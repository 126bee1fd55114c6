"""The growth matrix, and the growth and the composition that it leads to."""

from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.analysis.growth import elasticities
from mrjax._src.analysis.growth.spectrum import Spectrum, spectrum, warn_of_structure
from mrjax._src.analysis.growth.system import System, system_at
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.core.space import unfolded
from mrjax._src.model.model import Model

_MEANINGS = {
    "growth_rate": ("intrinsic growth rate", "per year"),
    "growth_ratio": ("growth over one step: the dominant eigenvalue", "1"),
    "share": ("share of the stable population", "1"),
    "base_share": ("share of the base population", "1"),
    "mean_age": ("mean age of the stable population", "years"),
    "reproductive_value": ("stable equivalent of one person", "people"),
    "stable_equivalent": ("stable population that has the base population's future", "people"),
    "generation_length": ("mean age of stable mothers at a birth, by the child's value", "years"),
    "damping_ratio": ("dominant eigenvalue over the modulus of the next", "1"),
    "half_life": ("time in which the slowest departure from stability halves", "years"),
    "cycle_length": ("period of that departure; missing if it does not swing", "years"),
    "distance": ("share of the base population that is out of its stable place", "1"),
    "growth_matrix": ("people a step later for each person now", "1"),
    "matrix_sensitivity": ("derivative of growth_ratio by each entry of the matrix", "1"),
    "matrix_elasticity": ("the same, in logarithms of both", "1"),
}


def _labelled(system: System, matrix: np.ndarray) -> xr.DataArray:
    """Label a matrix whose columns are the cells now, and whose rows those a step later."""
    order = system.label(np.arange(len(matrix)))
    coords = {f"to_{d}": order[d].values for d in order.dims}
    coords |= {str(d): order[d].values for d in order.dims}
    cells = order.values.ravel()
    return xr.DataArray(matrix[np.ix_(cells, cells)].reshape(order.shape * 2), coords, list(coords))


def _in_shown_ages(matrix: xr.DataArray, model: Model) -> xr.DataArray:
    """The matrix for a population whose open group is spread over the model's ages as the base."""
    space = model.space
    shares = space.label(unfolded(np.ones(space.shown.shape), model.base, space.hidden))
    weighted, last = matrix * shares, space.shown.labels["age"][-1]
    for key in "age", "to_age":
        weighted = weighted.groupby(weighted[key].clip(max=last)).sum()
    return weighted.transpose(*matrix.dims)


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
        matrix = _labelled(system, system.matrix)
        system.warn_of_arrivals()
    if model.space.hidden:
        matrix = _in_shown_ages(matrix, model)
    attrs = {"step": model.space.step, "rates_year": system.year}
    return matrix.rename("growth_matrix").assign_attrs(attrs)


def _population(system: System, found: Spectrum) -> dict[str, Any]:
    base, step = system.model.base.ravel(), system.plan.step
    share = system.label(found.share)
    second, angle = abs(found.second), abs(np.angle(found.second))
    damping = 1.0 if found.tied else found.ratio / second if second else np.inf
    variables = {
        "growth_rate": np.log(found.ratio) / step,
        "growth_ratio": found.ratio,
        "share": share,
        "base_share": system.label(base / base.sum()),
        "reproductive_value": system.label(np.where(found.valued, found.value, np.nan)),
        "stable_equivalent": found.value @ base,
        "distance": abs(base / base.sum() - found.share).sum() / 2,
    }
    if "age" in share.dims:
        within = [d for d in ("sex", "age", "birthplace") if d in share.dims]
        years = (share * (share["age"] + step / 2)).sum(within)
        variables["mean_age"] = ratio_or_nan(years, share.sum(within))
    return variables | {
        "damping_ratio": damping,
        "half_life": np.inf if found.tied else step * np.log(2) / np.log(damping),
        "cycle_length": 2 * np.pi * step / angle if angle > 1e-6 else np.nan,
    }


def stable(
    model: Model,
    *,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    matrix: bool = False,
    device: Device | None = None,
) -> xr.Dataset:
    """The population that the base population tends to if one year's rates hold for ever.

    Counts of immigrants are left out, with a warning; see `stationary_population`.

    Args:
        model: The model.
        year: The year whose rates hold; by default the first.
        scenario: The scenario whose rates hold; by default the baseline.
        method: The method, in place of the model's.
        matrix: Also give the growth matrix, with its entries' sensitivities and elasticities.
        device: Where to run; by default a GPU, if JAX finds one.

    Returns:
        The annual `growth_rate`, the stable `share` and `reproductive_value` of each cell, the
        `stable_equivalent`, the speed of convergence, and each rate's sensitivity and elasticity.
    """
    with system_at(model, year, scenario, method, device) as system:
        entries = system.matrix if matrix else None
        found = spectrum(system, model.base.ravel())
        system.warn_of_arrivals()
        warn_of_structure(system, found)
        variables, responses = _population(system, found), elasticities.responses(system, found)
    # Births' elasticities add up to the inverse of a generation, in steps.
    births = responses.get("elasticity_fertility", responses.get("elasticity_birth_blocks"))
    if births is not None and (weight := float(births.sum())) > 0:
        variables["generation_length"] = model.space.step / weight
    if entries is not None:
        sensitivity = np.outer(found.value, found.share)
        variables["growth_matrix"] = _labelled(system, entries)
        variables["matrix_sensitivity"] = _labelled(system, sensitivity)
        variables["matrix_elasticity"] = _labelled(system, sensitivity * entries / found.ratio)
    meanings = _MEANINGS | {name: elasticities.meaning(name) for name in responses}
    return system.result(variables | responses, meanings)
