"""Populations that level off: sustained by constant arrivals, or with fertility at replacement."""

import numpy as np
import xarray as xr
from scipy.sparse.linalg import LinearOperator, gmres

from mrjax._src.analysis.growth.krylov import eigenpair
from mrjax._src.analysis.growth.reproduction import net_rate
from mrjax._src.analysis.growth.spectrum import TIE, require_births, spectrum, warn_of_structure
from mrjax._src.analysis.growth.system import System, system_at
from mrjax._src.core.division import ratio, ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.model.changes import scaled
from mrjax._src.model.model import Model
from mrjax._src.run import diagnosis
from mrjax_kernels import at

_MEANINGS = {
    "population": ("stationary population that the arrivals sustain", "people"),
    "share": ("share of that population", "1"),
    "replacement_factor": ("multiplier on fertility that stops long-run growth", "1"),
    "momentum": ("ultimate over base population", "1"),
    "age_momentum": ("the factor of momentum that is due to the make-up within states", "1"),
    "spatial_momentum": ("the factor of momentum that is due to the spread over states", "1"),
    "local_momentum": ("ultimate over base population of each state", "1"),
    "local_spatial_momentum": ("local_momentum without age_momentum", "1"),
    "base_population": ("base population", "people"),
    "ultimate_population": ("stationary population that it leads to at replacement", "people"),
}
#: The least length of GMRES's cycles. Each must also carry a cohort through all its ages.
_CYCLE = 100
#: The axes within a state: sex, age and birthplace.
_WITHIN = (0, 1, 2)


def _require_decline(system: System, people: np.ndarray) -> None:
    """Refuse a population that would last without arrivals, and so outgrows any level with them."""
    if not (system.plan.ageless or system.childbearing):
        diagnosis.check_way_out(system.model, system.rates, system.year)
        return
    growth = eigenpair(system.forward, people, tolerance=TIE / 10)[0].real
    if growth > 1 - TIE:
        raise InputError(
            f"Without arrivals the population grows at {np.log(growth) / system.plan.step:.6f} a "
            "year, so with them it never levels off. Its long run is then its stable growth: use "
            "stable, without --stationary."
        )


def _sustained(system: System, arrivals: np.ndarray) -> np.ndarray:
    """The solution of ``people = G people + arrivals``."""
    losses = LinearOperator((len(arrivals),) * 2, lambda x: x - system.forward(x), dtype=float)
    cycle = max(_CYCLE, 2 * system.shape[1])
    people, failed = gmres(losses, arrivals, rtol=1e-11, restart=cycle, maxiter=50)
    if failed:
        raise InputError(
            "No stationary population is found, as some part of the system all but never shrinks. "
            "Check that every state loses people, or project the model instead."
        )
    people[abs(people) < 1e-9 * abs(people).max() * (people < 0)] = 0  # the solver's rounding
    cells = people.reshape(system.shape)
    diagnosis.check_people(system.model, cells, system.year, "the long run, ")
    return people


def stationary_population(
    model: Model,
    *,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    device: Device | None = None,
) -> xr.Dataset:
    """The `population` that a model's immigrants and entrants sustain in the long run.

    It exists where the population would shrink without them. The arguments are those of `stable`.
    """
    with system_at(model, year, scenario, method, device) as system:
        arrivals = system.arrivals()
        if not arrivals.any():
            raise InputError(
                "Nobody arrives from outside, so nothing sustains a population. Add immigration or "
                "entrants; for a closed population at replacement, use momentum."
            )
        _require_decline(system, model.base.ravel() + abs(arrivals))
        people = system.label(_sustained(system, arrivals))
    return system.result({"population": people, "share": people / people.sum()}, _MEANINGS)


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
    now, then = (x.sum(_WITHIN, keepdims=True) for x in (base, ultimate))
    # The base population with each state's ultimate make-up, or its own if it empties.
    stationary = np.where(then > 0, ratio(now * ultimate, then), base)
    spatial = (value * stationary).sum() / base.sum()
    variables = {
        "replacement_factor": 1 / rate,
        "momentum": overall,
        "age_momentum": overall / spatial,
        "spatial_momentum": spatial,
        "base_population": system.label(base),
        "ultimate_population": system.label(ultimate),
    }
    if "region" in model.space or "status" in model.space:
        local = system.label(ratio_or_nan(then, now), ("sex", "age", "birthplace"))
        variables |= {"local_momentum": local, "local_spatial_momentum": local * spatial / overall}
    return system.result(variables, _MEANINGS)
