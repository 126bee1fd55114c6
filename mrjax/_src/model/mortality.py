"""Death rates from whatever a table of mortality holds, so that every change acts on a rate."""

from typing import Any

import numpy as np

from mrjax._src.model.layout import Layout
from mrjax_kernels import infants
from mrjax_kernels.arrays import namespace

#: Years lived at ages 1 to 4 by those who die there, as a share of the four; they die early.
_CHILDHOOD_SHARE = 1.5 / 4

#: Certain death leaves this share alive, which keeps the hazard and its derivative finite.
_LEAST_SURVIVAL = 2.0**-53


def childhood_years(layout: Layout) -> float:
    """a1: the years lived after their first birthday by those who die at the ages 1-4."""
    return layout.settings.a1 or _CHILDHOOD_SHARE * (layout.space.step - 1)


def rate_with_years_lived(q: Any, width: float, lived: Any) -> Any:
    """``m = q / (width - (width - lived) q)``, where those who die live `lived` years."""
    return q / (width - (width - lived) * q)


def _infant_rate(q: Any, layout: Layout) -> Any:
    """The rate of the first age, with a0 as given or by the rule, which depends on the rate."""
    width = 1 if "child_mortality" in layout.inputs else layout.space.step
    if layout.settings.a0:
        return rate_with_years_lived(q, width, layout.settings.a0)
    rate = q = q * np.ones((layout.space.size("sex"), 1, 1, 1, 1), q.dtype)
    for _ in range(12):  # each round gains a factor of 2.8 q^2
        rate = rate_with_years_lived(q, width, infants.coale_demeny_a0(rate))
    return rate


def death_rates(q: Any, layout: Layout) -> Any:
    """The annual rates with which the model's method gives the probabilities of dying `q`.

    Both are by (year, sex, age, birthplace, status, region). Over a step of h years the rate is
    ``-log(1 - q) / h``, or ``2 q / (h (2 - q))`` under the linear method.
    """
    xp, entry, step = namespace(q), layout.inputs["mortality"], layout.space.step
    method, ages = layout.settings.method, layout.space.size("age")
    alive = 1 - q + _LEAST_SURVIVAL * (q == 1)
    hazard = 2 * q / (2 - q) if method == "linear" else -xp.log(alive)
    age = np.arange(ages).reshape(-1, 1, 1, 1)
    if entry.cohort is None:  # a life table ends in 1, whatever the rate; see `Plan.certain_death`
        ending = -np.log(_LEAST_SURVIVAL) if layout.certain_death else 2
        hazard = xp.where((age == ages - 1) & (q == 1), ending, hazard)
    if entry.cohort == "end":
        hazard = xp.where(age == 0, infants.newborn_hazard(alive[:, :, :1], method), hazard)
    if layout.settings.a0 or "child_mortality" in layout.inputs:
        hazard = xp.where(age == 0, step * _infant_rate(q[:, :, :1], layout), hazard)
    return hazard / step


def scaled_probabilities(q: Any, factor: Any, method: str) -> Any:
    """The probabilities of dying at `factor` times the rates. Certain death stays certain."""
    xp, some = namespace(q, factor), q * (q < 1)
    if method == "linear":
        return xp.where(q < 1, 2 * some * factor / (2 + some * (factor - 1)), 1)
    return xp.where(q < 1, -xp.expm1(factor * xp.log1p(-some)), 1)
