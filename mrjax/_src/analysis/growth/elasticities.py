"""How the intrinsic growth rate responds to each of the rates."""

from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.analysis.growth.spectrum import Spectrum
from mrjax._src.analysis.growth.system import System, exit_rate
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.model.changes import CHILDHOOD
from mrjax_kernels import Sparse
from mrjax_kernels.renewal import by_new_status

#: The axis that each field of `Rates` lacks, if any.
_WITHOUT = {field: kind.without for kind in COMPONENTS.values() for field in kind.fields}
_WITHOUT[CHILDHOOD] = "age"


def _levels(system: System) -> dict[str, Any]:
    """The rates whose slopes the kernel gives by the rate itself, not by its logarithm."""
    rates = system.rates
    names = ("mortality", "fertility", "emigration", "net_migration")
    levels = {name: getattr(rates, name) for name in names}
    levels["fertility"] = None if rates.fertility is None else rates.fertility[:1]
    levels[CHILDHOOD] = rates.infancy and rates.infancy.child_mortality
    return {name: level for name, level in levels.items() if level is not None}


def _by_pair(system: System, values: np.ndarray) -> xr.DataArray:
    regions, matrix = system.model.space.coordinate("region"), system.rates.migration[0].matrix
    if not isinstance(matrix, Sparse):
        return xr.DataArray(values, {"origin": regions, "destination": regions})
    ends = {"origin": matrix.pattern.origin, "destination": matrix.pattern.destination}
    return xr.DataArray(values, {end: ("pair", regions[at]) for end, at in ends.items()}, "pair")


def responses(system: System, found: Spectrum) -> dict[str, xr.DataArray]:
    """The variables `sensitivity_*` and `elasticity_*` of a stable population."""
    rates, step, space = system.rates, system.plan.step, system.model.space
    raw = system.linearise(found.share, found.value / found.ratio).slopes
    levels = _levels(system)
    slopes = {name: raw[name] for name in levels}
    elasticities = {name: raw[name] * level for name, level in levels.items()}
    elasticities |= {name: raw[name] for name in ("birth_blocks", "migration") if name in raw}
    if rates.migration:
        slopes["migration"] = ratio_or_nan(raw["migration"], exit_rate(*rates.migration))
    if "survivorship" in system.model.tables:  # the table gives that in place of mortality
        elasticities["survivorship"] = -(1 - rates.mortality) * slopes.pop("mortality")
        del elasticities["mortality"]
        if system.plan.ageless:  # moves are then no share of the survivors, and must rise with them
            births = np.zeros(system.shape)
            births[:1] = elasticities.get("fertility", 0)
            weights = (found.share * found.value).reshape(system.shape)
            elasticities["survivorship"] = weights - births
    result = {
        f"{kind}_{name}": system.label(values / unit, [_WITHOUT.get(name)])
        for kind, unit, group in (("sensitivity", step, slopes), ("elasticity", 1, elasticities))
        for name, values in group.items()
    }
    if rates.transitions is not None:
        slope = raw["transitions"] * (1 - np.eye(system.shape[3]))[..., None]
        elasticity = slope * by_new_status(rates.transitions)
        statuses = {"to_status": space.coordinate("status")}
        for name, values in (("sensitivity", slope / step), ("elasticity", elasticity)):
            array = space.label(np.moveaxis(values, -2, 0), statuses)
            result[f"{name}_transitions"] = array.transpose(..., "to_status")
    if "flow" in raw:
        result["elasticity_flow"] = _by_pair(system, raw["flow"])
    return result


def meaning(variable: str) -> tuple[str, str]:
    """The long name and units of one of those variables."""
    kind, _, name = variable.partition("_")
    if kind == "sensitivity":
        return f"derivative of growth_rate by the rate of {name}", "1"
    return f"derivative of the logarithm of growth_ratio by that of {name}", "1"
