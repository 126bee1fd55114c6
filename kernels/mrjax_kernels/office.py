"""The balancing equation of statistical offices.

A cohort of `N` people has the probability of dying `q`. Its probabilities of moving apply to `N`,
and `net` is all who enter a state less all who leave it alive. Migrants count for the share `w`:

    deaths = q (N + w net)
    N'     = N + net - deaths
    N''    = N (1 - q) + 2 w net (1 - q/2)

`N''` stands for the women at the step's end in the births. With ``w = 1/2`` it is `N'`.
"""

import jax.numpy as jnp

from mrjax_kernels.arrays import total
from mrjax_kernels.hazards import Exposures, Hazards, Passage, remaining
from mrjax_kernels.shapes import Cells, MaybeCells, Numbers
from mrjax_kernels.transition import deaths


def account(people: Cells, at_risk: Cells, chances: Hazards) -> tuple[Exposures, Cells]:
    """Who meets each probability, and the adjustment."""
    dying, adjustment = deaths(chances.death, at_risk)
    return (dying, (chances.without_death(), people)), adjustment


def advance(people: Cells, inflow: MaybeCells, chances: Hazards, exposure: Numbers) -> Passage:
    """Take cohorts through a step, with the migrants' `exposure`."""
    q, moving = chances.death, chances.without_death()
    arrivals, leaving = moving.arrivals(people), moving.leaving() * people
    entering = total([jnp.zeros_like(people), inflow, *arrivals])
    net = entering - leaving
    at_risk = people + exposure * net
    exposures, adjustment = account(people, at_risk, chances)
    return Passage(
        remaining(people + entering, leaving + q * at_risk),
        arrivals._replace(adjustment=adjustment),
        exposures,
        jnp.maximum(moving.leaving().max(), q.max()) - 1,
        bearing=people * (1 - q) + 2 * exposure * net * (1 - q / 2),
    )
