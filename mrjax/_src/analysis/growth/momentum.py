"""`momentum`: the growth still to come if fertility went to replacement at once."""

import numpy as np
import xarray as xr

from mrjax._src.analysis.growth.reproduction import net_rate
from mrjax._src.analysis.growth.spectrum import require_births, spectrum, warn_of_structure
from mrjax._src.analysis.growth.system import system_at
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.model.changes import scaled
from mrjax._src.model.model import Model
from mrjax_kernels import at

_MEANINGS = {
    "replacement_factor": ("multiplier on fertility that stops long-run growth", "1"),
    "momentum": ("ultimate over base population", "1"),
    "age_momentum": ("the factor of momentum that is due to the make-up within states", "1"),
    "spatial_momentum": ("the factor of momentum that is due to the spread over states", "1"),
    "local_momentum": ("ultimate over base population of each state", "1"),
    "local_spatial_momentum": ("local_momentum without age_momentum", "1"),
    "base_population": ("base population", "people"),
    "ultimate_population": ("stationary population that it leads to at replacement", "people"),
}

#: The axes within a state: sex, age and birthplace.
_WITHIN = (0, 1, 2)


def _as_stationary(base: np.ndarray, ultimate: np.ndarray) -> np.ndarray:
    """The base population with each state's ultimate make-up, or its own if it empties."""
    now, then = (x.sum(_WITHIN, keepdims=True) for x in (base, ultimate))
    return np.where(then > 0, now * ultimate / np.where(then > 0, then, 1), base)


def momentum(
    model: Model,
    *,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    device: Device | None = None,
) -> xr.Dataset:
    """Scale all fertility to replacement, and compare the ultimate population with the base.

    The ratio, `momentum`, is the product of `age_momentum` and `spatial_momentum`. The latter is
    what would remain if each region and status already had its ultimate ages and sexes. The
    arguments are those of `stable`.
    """
    with system_at(model, year, scenario, method, device) as system:
        require_births(system)
        if not (rate := net_rate(system)) > 0:
            raise InputError("Nobody has children, so no fertility is replacement. Add fertility.")
        rates = at(scaled(system.given, "fertility", np.full((1,) * 5, 1 / rate)), system.year)
        system = system.at_rates(rates)
        found = spectrum(system, model.base.ravel())
        system.warn_of_arrivals()
        warn_of_structure(system, found)
    base, value = model.base, found.value.reshape(system.shape)
    ultimate = (value * base).sum() * found.share.reshape(system.shape)
    overall = ultimate.sum() / base.sum()
    spatial = (value * _as_stationary(base, ultimate)).sum() / base.sum()
    variables = {
        "replacement_factor": 1 / rate,
        "momentum": overall,
        "age_momentum": overall / spatial,
        "spatial_momentum": spatial,
        "base_population": system.label(base),
        "ultimate_population": system.label(ultimate),
    }
    if "region" in model.space or "status" in model.space:
        now, then = (x.sum(_WITHIN, keepdims=True) for x in (base, ultimate))
        local = system.label(ratio_or_nan(then, now), ("sex", "age", "birthplace"))
        variables |= {"local_momentum": local, "local_spatial_momentum": local * spatial / overall}
    return system.result(variables, _MEANINGS)
