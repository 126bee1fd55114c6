"""Steps that take one product: the transition method, and models without age."""

from collections.abc import Set

import jax.numpy as jnp

from mrjax_kernels.arrays import namespace, total
from mrjax_kernels.factored import whole
from mrjax_kernels.hazards import Exposures, Hazards, Passage, remaining
from mrjax_kernels.shapes import Cells, Floats, MaybeCells


def phi(x: Floats) -> Floats:
    """``(1 - exp(-x)) / x``, smooth through zero."""
    xp, small = namespace(x), abs(x) < 1e-4
    safe = xp.where(small, 1, x)
    return xp.where(small, 1 - x / 2 * (1 - x / 3 * (1 - x / 4)), -xp.expm1(-safe) / safe)


def as_probabilities(hazards: Hazards, given: Set[str]) -> Hazards:
    """Turn the hazards not `given` as probabilities into those of dying and of a first move."""
    emigration = None if "emigration" in given else hazards.emigration
    moves = () if "migration" in given else hazards.moves
    changes = () if "transitions" in given else hazards.changes
    if "mortality" not in given:
        hazards = hazards._replace(death=-jnp.expm1(-whole(hazards.death)))
    competing = total([emigration, *(route.exits for route in moves + changes)])
    if competing is None:
        return hazards
    first = phi(whole(competing))
    return hazards._replace(
        emigration=hazards.emigration if emigration is None else emigration * first,
        moves=tuple(route.times(first) for route in moves) or hazards.moves,
        changes=tuple(route.times(first) for route in changes) or hazards.changes,
    )


def at_once(people: Cells, inflow: MaybeCells, hazards: Hazards) -> Passage:
    """Apply all the hazards to the people at the start: ``people - M people + inflow``."""
    arrivals = hazards.arrivals(people)
    stayers = remaining(people, hazards.leaving() * people)
    population = total([stayers, inflow, *arrivals])
    return Passage(population, arrivals, ((hazards, people),), hazards.leaving().max() - 1)


def deaths(q: Cells, at_risk: Cells) -> tuple[tuple[Hazards, Cells], Cells]:
    """The exposure to death, and an adjustment.

    A given survivorship ratio into the open group can exceed one. Its excess is no event.
    """
    dying = jnp.where(q < 0, 0, q)
    return (Hazards(dying), at_risk), (dying - q) * at_risk


def account(people: Cells, survivors: Cells, chances: Hazards) -> tuple[Exposures, Cells]:
    """Who meets each probability, and the adjustment."""
    dying, adjustment = deaths(chances.death, people)
    return (dying, (chances.without_death(), survivors)), adjustment


def advance(people: Cells, inflow: MaybeCells, chances: Hazards) -> Passage:
    """Survive, move once, and add the inflow: ``P (1 - q) people + inflow``."""
    survivors = people * (1 - chances.death)
    moved = at_once(survivors, inflow, chances.without_death())
    exposures, adjustment = account(people, survivors, chances)
    overdraft = jnp.maximum(moved.overdraft, chances.death.max() - 1)
    arrivals = moved.arrivals._replace(adjustment=adjustment)
    return Passage(moved.population, arrivals, exposures, overdraft)
