"""Mortality in the first age group, where deaths crowd into the first weeks.

Each method gets the death hazards with which it gives the life table's survival, so that deaths
still compete with moves and the accounts still close.
"""

import jax.numpy as jnp
import numpy as np

from mrjax_kernels.arrays import SEX, divide, namespace
from mrjax_kernels.rates import Infancy, MixedInfancy
from mrjax_kernels.shapes import Cells, Floats, Numbers
from mrjax_kernels.transition import phi


def coale_demeny_a0(rate: Floats) -> Floats:
    """Coale and Demeny's years lived by infants who die, by sex where there are two."""
    rule = np.array([[0.053, 2.8, 0.35], [0.045, 2.684, 0.33]], rate.dtype)
    rule = rule if rate.shape[SEX] == 2 else rule.mean(0, keepdims=True)
    level, slope, ceiling = rule.T.reshape(3, -1, 1, 1, 1, 1)
    return namespace(rate).where(rate < 0.107, level + slope * rate, ceiling)


def _interval(rate: Cells, width: float, lived: Numbers) -> tuple[Cells, Cells]:
    """Survivors ``1 - m L`` and person-years ``L = n / (1 + (n - a) m)``, for each who enters."""
    years = width / (1 + (width - lived) * rate)
    return 1 - rate * years, years


def first_group(rate: Cells, infancy: Infancy, step: float) -> tuple[Cells, Cells]:
    """The life table's survivors to the end of the first group, and its person-years."""
    a0 = coale_demeny_a0(rate) if infancy.a0 is None else infancy.a0
    if infancy.child_mortality is None:
        return _interval(rate, step, a0)
    infants, infant_years = _interval(rate, 1, a0)
    children, child_years = _interval(infancy.child_mortality, step - 1, infancy.a1)
    return infants * children, infant_years + infants * child_years


def newborn_hazard(alive: Floats, method: str) -> Floats:
    """The hazard, over a whole step, at which the method leaves this share of its births alive."""
    xp = namespace(alive)
    if method != "exponential":
        return 2 * (1 / alive - 1) if method == "linear" else -2 * xp.log(alive)
    hazard = 2 * (1 / alive - 1) / (2 - alive)
    for _ in range(6):  # Newton's method for phi(hazard) = alive, on the nearly straight 1 / phi
        value, small = 1 / phi(hazard), hazard < 0.01
        steep = divide(value * xp.exp(-hazard) - 1, xp.expm1(-xp.where(small, 1, hazard)))
        hazard = hazard - (value - 1 / alive) / xp.where(small, 1 / 2 + hazard / 6, steep)
    return hazard


def equivalents(
    rate: Cells, next_hazard: Cells, infancy: Infancy | None, step: float, method: str
) -> tuple[Cells, Cells]:
    """The newborn cohort's death hazard, and the first cohort's at the step's start."""
    if infancy is None:
        return step * rate, step * rate
    if isinstance(infancy, MixedInfancy):
        ends = (
            equivalents(rate, next_hazard, x, step, method)
            for x in (infancy.inside, infancy.outside)
        )
        newborn, first = (
            infancy.share * a + (1 - infancy.share) * b for a, b in zip(*ends, strict=True)
        )
        return newborn, first
    survivors, years = first_group(rate, infancy, step)
    alive = years / step
    if method == "linear":
        return newborn_hazard(alive, method), 2 * (1 - survivors / alive)
    first = -2 * jnp.log(survivors / alive * phi(next_hazard)) - next_hazard
    return newborn_hazard(alive, method), first
