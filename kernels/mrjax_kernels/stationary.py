"""The textbook's closure of the open age group."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import STATUS, Leaf, region_axis, total
from mrjax_kernels.hazards import Hazards, Passage, remaining
from mrjax_kernels.rates import Events

#: A system that has not converged by now has a state that nobody ever leaves.
_MOST_SWEEPS = 200_000


def _inflows(hazards: Hazards, x: Leaf) -> Leaf:
    arrivals = hazards.arrivals(x)
    return total([arrivals.in_migrants, arrivals.status_entries])


def solve(hazards: Hazards, right: jax.Array) -> jax.Array:
    """``M^-1 right``, by Jacobi sweeps until they stop changing; NaN if they never do.

    No bound on the rates gives the count here: a state where nobody dies contracts by one.
    """
    diagonal = hazards.leaving()
    if not hazards.routes:
        return right / diagonal

    def size(x: jax.Array) -> jax.Array:
        return abs(x).sum((STATUS, region_axis(x)))

    def sweeps(apply: Callable[[jax.Array], jax.Array], b: jax.Array) -> jax.Array:
        def unsettled(state: tuple[Leaf, Leaf, Leaf]) -> jax.Array:
            x, change, count = state
            noise = 4 * jnp.finfo(x.dtype).eps * size(x * diagonal)
            return (size(change * diagonal) > noise).any() & (count < _MOST_SWEEPS)

        def sweep(state: tuple[Leaf, Leaf, Leaf]) -> tuple[Leaf, Leaf, Leaf]:
            x, _, count = state
            change = (b - apply(x)) / diagonal
            return x + change, change, count + 1

        x, _, count = jax.lax.while_loop(unsettled, sweep, (b / diagonal, b / diagonal, 0))
        return jnp.where(count < _MOST_SWEEPS, x, jnp.nan)

    return jax.lax.custom_linear_solve(
        lambda x: diagonal * x - _inflows(hazards, x), right, sweeps, sweeps
    )


def advance(people: Leaf, forgotten: Leaf, inflow: Leaf, start: Hazards, end: Hazards) -> Passage:
    """The open group that `people`, the cohort below it, would sustain for ever.

    Its events use up exactly those who enter, so the change from the `forgotten`, who were in it
    already, is an adjustment.
    """
    early = start.arrivals(people / 2)
    stayers = remaining(people, start.leaving() * people / 2)
    population = solve(end, total([stayers, inflow, early.in_migrants, early.status_entries]))
    arrivals = early.plus(end.arrivals(population)).plus(Events(adjustment=population - forgotten))
    exposures = (start, people / 2), (end, population)
    return Passage(population, arrivals, exposures, start.leaving().max() / 2 - 1)
