"""`stationary_population`: what constant counts of arrivals sustain below replacement."""

import numpy as np
import xarray as xr
from scipy.sparse.linalg import LinearOperator, gmres

from mrjax._src.analysis.growth.krylov import eigenpair
from mrjax._src.analysis.growth.spectrum import TIE
from mrjax._src.analysis.growth.system import System, system_at
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model
from mrjax._src.run import diagnosis

_MEANINGS = {
    "population": ("stationary population that the arrivals sustain", "people"),
    "share": ("share of that population", "1"),
}

#: The least length of GMRES's cycles. Each must also carry a cohort through all its ages.
_CYCLE = 100


def _require_decline(system: System, people: np.ndarray) -> None:
    """Refuse a population that would last without arrivals, and so outgrows any level with them."""
    if not (system.plan.ageless or system.childbearing):
        diagnosis.check_way_out(system.model, system.rates, system.year)
        return
    ratio = eigenpair(system.forward, people, tolerance=TIE / 10)[0].real
    if ratio > 1 - TIE:
        raise InputError(
            f"Without arrivals the population grows at {np.log(ratio) / system.plan.step:.6f} a "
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
    diagnosis.check_people(
        system.model, people.reshape(system.shape), system.year, "the long run, "
    )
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
