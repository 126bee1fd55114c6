"""The textbook's closure of the open age group."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import STATUS, region_axis, total
from mrjax_kernels.hazards import Hazards, Passage, remaining
from mrjax_kernels.rates import Events
from mrjax_kernels.shapes import Cells, Count, Flag, Floats, MaybeCells, Scalar
from mrjax_kernels.status import Status, flag

#: A system that has not converged by now has a state that nobody ever leaves.
_MOST_SWEEPS = 200_000


def solve(hazards: Hazards, right: Cells) -> tuple[Cells, Scalar]:
    """``M^-1 right``, and the status NOT_CONVERGED if some people never leave."""
    x, failed = _solve(hazards, right)
    return x, flag(Status.NOT_CONVERGED, failed | ~jnp.isfinite(x).all())


def _solve(hazards: Hazards, right: Cells) -> tuple[Cells, Flag]:
    """``M^-1 right``, by Jacobi sweeps until they stop changing, and whether they never did.

    No bound on the rates gives the count here: a state where nobody dies contracts by one.
    """
    diagonal = hazards.leaving()
    if not hazards.routes:
        return right / diagonal, False

    def size(x: Cells) -> Floats:
        return abs(x).sum((STATUS, region_axis(x)))

    def sweeps(apply: Callable[[Cells], Cells], b: Cells) -> tuple[Cells, Flag]:
        def unsettled(state: tuple[Cells, Cells, Count]) -> Flag:
            x, change, count = state
            noise = 4 * jnp.finfo(x.dtype).eps * size(x * diagonal)
            return (size(change * diagonal) > noise).any() & (count < _MOST_SWEEPS)

        def sweep(state: tuple[Cells, Cells, Count]) -> tuple[Cells, Cells, Count]:
            x, _, count = state
            change = (b - apply(x)) / diagonal
            return x + change, change, count + 1

        x, _, count = jax.lax.while_loop(unsettled, sweep, (b / diagonal, b / diagonal, 0))
        return x, count == _MOST_SWEEPS

    return jax.lax.custom_linear_solve(
        lambda x: diagonal * x - total(hazards.arrivals(x)), right, sweeps, sweeps, has_aux=True
    )


def advance(
    people: Cells, forgotten: Cells, inflow: MaybeCells, start: Hazards, end: Hazards
) -> Passage:
    """The open group that `people`, the cohort below it, would sustain for ever.

    It is ``B^-1 ((1 - A/2) people + inflow)``, with the hazards `A` at the start and `B` at the
    end. Its events use up exactly those who enter, so the change from the `forgotten`, who were in
    it already, is an adjustment.
    """
    early = start.arrivals(people / 2)
    stayers = remaining(people, start.leaving() * people / 2)
    population, failed = _solve(end, total([stayers, inflow, *early]))
    arrivals = early.plus(end.arrivals(population)).plus(Events(adjustment=population - forgotten))
    exposures = (start, people / 2), (end, population)
    overdraft, status = start.leaving().max() / 2 - 1, flag(Status.NOT_CONVERGED, failed)
    return Passage(population, arrivals, exposures, overdraft, status)
