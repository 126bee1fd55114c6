"""Rogers's linear method, by Jacobi sweeps in place of an inverse.

The sweeps find the people `v` at the step's end. The events are then those of half a step at the
rates `A` on `N` and half a step at `B` on `v`, and the population is what they add up to, so the
accounts close wherever the sweeps stop. The sweeps rise from below, so nobody is negative.
"""

import jax.numpy as jnp
import numpy as np

from mrjax_kernels.arrays import total
from mrjax_kernels.hazards import Exposures, Hazards, Passage, remaining
from mrjax_kernels.iteration import SINGLE_ERROR, Iterations, iterate, largest, term
from mrjax_kernels.shapes import Cells, Count, MaybeCells

#: Rates that the method can carry contract by 1/2 or better; this only bounds the work on others.
_SLOWEST = 0.9


def iterations(
    start: Hazards, end: Hazards, tolerance: float, parts: Count | None = None
) -> Iterations:
    """The work that keeps the error below `tolerance`, as a share of each cohort.

    Each sweep multiplies the residual's 1-norm by at most `ratio`. Floors on it and on the first
    residual bound the error of the derivatives as well, and a margin of two is for small states,
    whose error is a larger share of them than the cohort's is.
    """
    moving = end.moving()
    ratio = jnp.clip(largest(moving / (2 + end.leaving())), 1e-3, _SLOWEST)
    norm = largest(abs(end.loss()) / 2 + moving)
    residual = jnp.maximum(largest(start.moving()) / 2 + ratio, 0.03)

    def sweeps(error: Cells, least: int) -> Count:
        count = jnp.ceil(jnp.log(tolerance / error) / jnp.log(ratio)).max()
        return jnp.where(count > least, jnp.minimum(count, 500), least).astype(np.int32)

    return Iterations(
        1 + sweeps(2 * norm * residual, 1), 1, sweeps(norm * residual * SINGLE_ERROR, 0)
    )


def advance(
    people: Cells, inflow: MaybeCells, start: Hazards, end: Hazards, work: Iterations
) -> Passage:
    """Take cohorts through a step: ``(1 + B/2)^-1 ((1 - A/2) people + inflow)``."""
    # Those who move in the first half share each sweep's product, where the matrix is the same.
    early, arrived_early = [], []
    for first, second in zip(start.routes, end.routes, strict=True):
        leaving, shared = first.scale * people / 2, first.shares_product(second)
        early.append(leaving if shared else None)
        arrived_early.append(None if shared else first.deliver(leaving))
    known = total([remaining(people, start.leaving() * people / 2), inflow, *arrived_early])
    keep = 2 / (2 + end.leaving())
    routes = [route.times(0.5) for route in end.routes]

    def leave(x: Cells) -> list[Cells]:
        return [total([r.scale * x, before]) for r, before in zip(routes, early, strict=True)]

    def sweep(_: Count, x: Cells, arrived: list[Cells]) -> Cells:
        return keep * term(total([known, *arrived]))

    late, arrived = iterate(keep * known, leave, sweep, routes, work)
    population = term(total([known, *arrived]) - end.leaving() * late / 2)
    arrived = [total(halves) for halves in zip(arrived, arrived_early, strict=True)]
    overdraft = jnp.maximum(start.leaving().max(), -end.loss().min()) / 2 - 1
    return Passage(population, end.by_kind(arrived), exposures(people, late, start, end), overdraft)


def exposures(people: Cells, late: Cells, start: Hazards, end: Hazards) -> Exposures:
    """Who meets each side's hazards, given the people that the sweeps have found."""
    return (start, people / 2), (end, late / 2)
