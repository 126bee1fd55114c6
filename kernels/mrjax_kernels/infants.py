"""Mortality in the first age group, where deaths crowd into the first weeks.

Each method gets the death hazards with which it gives the life table's survival, so that deaths
still compete with moves and the accounts still close.
"""

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels.arrays import SEX
from mrjax_kernels.rates import Infancy
from mrjax_kernels.shapes import Cells, Numbers
from mrjax_kernels.transition import phi


def _a0(rate: Cells) -> Cells:
    """Coale and Demeny's years lived by infants who die, by sex where there are two."""
    rule = np.array([[0.053, 2.8, 0.35], [0.045, 2.684, 0.33]], rate.dtype)
    rule = rule if rate.shape[SEX] == 2 else rule.mean(0, keepdims=True)
    level, slope, ceiling = rule.T.reshape(3, -1, 1, 1, 1, 1)
    return jnp.where(rate < 0.107, level + slope * rate, ceiling)


def _interval(rate: Cells, width: float, lived: Numbers) -> tuple[Cells, Cells]:
    """Survivors ``1 - m L`` and person-years ``L = n / (1 + (n - a) m)``, for each who enters."""
    years = width / (1 + (width - lived) * rate)
    return 1 - rate * years, years


def first_group(rate: Cells, infancy: Infancy, step: float) -> tuple[Cells, Cells]:
    """The life table's survivors to the end of the first group, and its person-years."""
    a0 = _a0(rate) if infancy.a0 is None else infancy.a0
    if infancy.child_mortality is None:
        return _interval(rate, step, a0)
    infants, infant_years = _interval(rate, 1, a0)
    children, child_years = _interval(infancy.child_mortality, step - 1, infancy.a1)
    return infants * children, infant_years + infants * child_years


def _invert_phi(survival: Cells) -> Cells:
    """The hazard `x` that leaves this share of an even inflow alive: ``phi(x) = survival``."""
    hazard = 2 * (1 / survival - 1) / (2 - survival)
    for _ in range(5):  # Newton's method, on the nearly straight 1 / phi
        value, slope = jax.jvp(lambda x: 1 / phi(x), (hazard,), (jnp.ones_like(hazard),))
        hazard = hazard - (value - 1 / survival) / slope
    return hazard


def equivalents(
    rate: Cells, next_hazard: Cells, infancy: Infancy, step: float, method: str
) -> tuple[Cells, Cells]:
    """The newborn cohort's death hazard, and the first cohort's at the step's start."""
    survivors, years = first_group(rate, infancy, step)
    alive = years / step
    if method == "linear":
        return 2 * (1 / alive - 1), 2 * (1 - survivors / alive)
    first = -2 * jnp.log(survivors / alive * phi(next_hazard)) - next_hazard
    return (-jnp.log(alive) if method == "transition" else _invert_phi(alive)), first
