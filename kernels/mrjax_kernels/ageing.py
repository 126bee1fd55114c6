"""The linear heart of a step: cohorts grow a step older, and bear the next, at given rates."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from mrjax_kernels import births, exponential, linear, office, stationary, transition
from mrjax_kernels.arrays import (
    AGE,
    layout_like,
    span,
    times,
    total,
)
from mrjax_kernels.cohorts import Cohorts, age_mask, hazards_by_age, in_factors, take
from mrjax_kernels.factored import by_age, whole
from mrjax_kernels.hazards import Hazards, Passage, midway
from mrjax_kernels.iteration import Iterations, gains_from_float32, term
from mrjax_kernels.native import carrying
from mrjax_kernels.plan import NEWBORN, Band, Plan
from mrjax_kernels.rates import Events, Rates
from mrjax_kernels.shapes import Array, Cells, Count, Floats, MaybeCells
from mrjax_kernels.status import Status, flag, worst


def iterations(
    start: Hazards, end: Hazards, plan: Plan, tolerance: float, parts: Count | None = None
) -> Iterations:
    """The work that the plan's method takes on these hazards."""
    method = linear if plan.method == "linear" else exponential
    return method.iterations(start, end, tolerance, parts)


def carry(
    people: Cells,
    inflow: MaybeCells,
    sides: tuple[Hazards, Hazards],
    plan: Plan,
    work: Iterations | None,
    newborn: Bool[Array, "..."] | bool = False,
) -> Passage:
    """Solve ``dN/dt = inflow - M N`` over a step, as `M` goes from the first side to the second.

    `newborn` marks the cohort born during the step, for a method that treats it apart.
    """
    if plan.stepwise:
        chances = transition.as_probabilities(midway(*sides), set(plan.probabilities))
        exposure = np.where(newborn, plan.newborn_migrant_exposure, plan.migrant_exposure)
        if plan.native:
            return carrying.carry(people, inflow, (chances,), plan, exposure)
        if plan.method == "transition":
            return transition.advance(people, inflow, chances)
        return office.advance(people, inflow, chances, exposure.astype(people.dtype))
    if plan.native:
        read = sides if plan.method == "linear" else (midway(*sides),)
        return carrying.carry(people, inflow, read, plan)
    advance = linear.advance if plan.method == "linear" else exponential.advance
    tolerance = plan.tolerance_for(people)
    if work is None:
        work = iterations(*sides, plan, tolerance)
        mixed = people.dtype == np.float64 and tolerance >= 1e-10
        mixed = mixed and people.shape[AGE] > 2 and any(map(gains_from_float32, sides[1].moves))
        return advance(people, inflow, *sides, work if mixed else work._replace(exact=None))
    passage = advance(people, inflow, *sides, work)
    least = iterations(*sides, plan, plan.overrun * tolerance, work.parts).products
    return passage._replace(status=flag(Status.TOO_FEW_PRODUCTS, least > work.products))


def _allowed(net: MaybeCells, share: MaybeCells) -> MaybeCells:
    """Counts of net migrants, of whose outflows only `share` take place."""
    if net is None or share is None:
        return net
    net = whole(net)
    return jnp.where(net < 0, share * net, net)


def _from_outside(cohorts: Cohorts, which: Sequence[int]) -> Events:
    factors = cohorts.control_factors(which) or Events()
    return Events(
        immigrants=times(cohorts.arriving("immigration", which), factors.immigrants),
        net_migrants=_allowed(
            cohorts.arriving("net_migrants", which),
            take([cohort + 1 for cohort in which], cohorts.rates.outflow_share),
        ),
    )


def _with(passage: Passage, events: Events, plan: Plan) -> Passage:
    if not plan.events:
        return passage._replace(arrivals=Events(), exposures=())
    return passage._replace(arrivals=passage.arrivals.plus(whole(events)))


def _ageing(population: Cells, cohorts: Cohorts) -> list[tuple[range, Passage]]:
    """The cohorts that move up an age group, in bands, youngest first."""
    plan, ages, low = cohorts.plan, cohorts.ages, 0
    passages = []
    for high, work in plan.bands or [Band(plan.banded(ages))]:
        if band := range(low, high):
            outside = _from_outside(cohorts, band)
            people = cohorts.people(band, population)
            passage = carry(people, total(outside), cohorts.sides(band), plan, work)
            passages.append((band, _with(passage, outside, plan)))
        low = high
    if plan.open_age == "stationary":
        below, last = range(ages - 2, ages - 1), range(ages - 1, ages)
        outside = _from_outside(cohorts, below).plus(_from_outside(cohorts, last))
        people = take(below, population), take(last, population)
        sides = cohorts.side(0, below), cohorts.side(0, last)
        passage = stationary.advance(*people, *whole((total(outside), *sides)))
        passages.append((below, _with(passage, outside, plan)))
    return passages


def newborn_hazards(hazards: Hazards, cohorts: Cohorts) -> Hazards:
    """The two ends' hazards, for a method that takes its newborns through the step as one cohort.

    They meet a rate for half a step, and a probability of their own in full. They are spared
    other probabilities, and under `transition` all that is by the age at the step's start.
    Children from birth blocks are alive at its end already.
    """
    plan, older = cohorts.plan, age_mask(cohorts.plan.ends(cohorts.ages), lambda age: age > NEWBORN)

    def exposed(name: str) -> Floats:
        listed = name in plan.by_end_age or (
            name == "mortality" and cohorts.rates.infancy is not None
        )
        by_start = plan.by_start_age if plan.method == "transition" else ()
        spared = name in (*plan.probabilities, *by_start) or cohorts.rates.birth_blocks
        share = 0 if spared and not listed else 1 if name in plan.probabilities else 0.5
        return np.where(older, 1, share).astype(hazards.death.dtype)

    return Hazards(
        hazards.death * exposed("mortality"),
        times(hazards.emigration, exposed("emigration")),
        times(hazards.net, exposed("net_migration")),
        tuple(route.times(exposed("migration")) for route in hazards.moves),
        tuple(route.times(exposed("transitions")) for route in hazards.changes),
    )


def _born_to(people: Cells, cohorts: Cohorts, side: int, which: Sequence[int]) -> MaybeCells:
    """``h/2 Σ F N``: half a step's births to cohorts as they stand at its start (0) or end (1)."""
    if cohorts.rates.fertility is None:
        return None
    fertility = cohorts.reader("fertility", side, which)(cohorts.rates.fertility)
    return cohorts.plan.step / 2 * births.to_mothers(fertility, people, cohorts.plan.native)


def _ends(population: Cells, by_mother: MaybeCells, cohorts: Cohorts) -> tuple[Passage, Events]:
    """The passage of the newborn and the open cohort, and how many enter the first."""
    rates, plan = cohorts.rates, cohorts.plan
    ends = plan.ends(cohorts.ages)
    newborn = age_mask(ends, lambda age: age == NEWBORN)
    people = by_age(~newborn, cohorts.people(ends, population))
    nobody = jnp.zeros_like(take([0], population))
    outside, sides = _from_outside(cohorts, ends), cohorts.sides(ends)
    factors = rates.control_factors or Events()
    entrants = None if rates.entrants is None else nobody + plan.step * rates.entrants
    entrants = times(entrants, factors.entrants)

    def bear(mothers: MaybeCells) -> tuple[Passage, Events]:
        born = None if mothers is None else layout_like(births.children(mothers, rates), nobody)
        born = None if born is None else times(nobody + born, factors.births)
        entering = by_age(newborn, cohorts.people([0], total([nobody, born, entrants])))
        if plan.stepwise:
            spared = newborn_hazards(sides[0], cohorts)
            passage = carry(
                people + entering, total(outside), (spared, spared), plan, None, newborn
            )
        else:
            passage = carry(people, total([entering, *outside]), sides, plan, plan.ends_work)
        return _with(passage, outside, plan), Events(births=born, entrants=entrants)

    if rates.fertility is None:
        return bear(by_mother)
    if plan.rounds == 1:  # right only if neither cohort bears children
        bearing = whole(cohorts.reader("fertility", 1, ends)(rates.fertility)).any()
        if plan.trial:
            mothers = term(jax.lax.stop_gradient(bear(by_mother)[0].mothers))
            by_mother = by_mother + _born_to(mothers, cohorts, 1, ends)
        passage, entering = bear(by_mother)
        status = worst(passage.status, flag(Status.TOO_FEW_ROUNDS, bearing))
        return passage._replace(status=status), entering

    def again(_: Count, mothers: MaybeCells) -> Cells:
        return by_mother + _born_to(bear(mothers)[0].mothers, cohorts, 1, ends)

    return bear(jax.lax.fori_loop(1, plan.rounds, again, by_mother))


def _by_end_age(pieces: Sequence[MaybeCells], passages: Sequence[Passage]) -> MaybeCells:
    """Join one array from each passage, the two ends first, with zeros for any that is None."""
    if all(piece is None for piece in pieces):
        return None
    ends, *bands = (
        jnp.zeros_like(p.population) if x is None else jnp.broadcast_to(x, p.population.shape)
        for x, p in zip(pieces, passages, strict=True)
    )
    joined = jnp.concatenate([span(ends, AGE, 0, 1), *bands], AGE)
    if ends.shape[AGE] == 1:
        return joined
    return joined.at[..., -1:, :, :, :].add(span(ends, AGE, 1, 2))


def aged(population: Cells, rates: Rates, plan: Plan) -> tuple[Cells, Events, list[Passage]]:
    """The people at the step's end, the events, and the passages that they come from."""
    cohorts = Cohorts(rates, plan, population.shape)
    ageing = _ageing(population, cohorts)
    by_mother = total(
        [
            _born_to(population, cohorts, 0, range(cohorts.ages)),
            *(_born_to(passage.mothers, cohorts, 1, band) for band, passage in ageing),
            rates.birth_blocks and births.from_blocks(rates.birth_blocks, population),
        ]
    )
    ends, entering = _ends(population, by_mother, cohorts)
    passages = [ends, *(passage for _, passage in ageing)]
    by_kind = zip(*(passage.events() for passage in passages), strict=True)
    events = Events(*(_by_end_age(pieces, passages) for pieces in by_kind))
    people = _by_end_age([passage.population for passage in passages], passages)
    return people, events.plus(entering), passages


def ageless(population: Cells, rates: Rates, plan: Plan) -> tuple[Cells, Events, list[Passage]]:
    """The same for a model without age."""
    rates = whole(in_factors(rates, plan))
    mothers = None if rates.fertility is None else births.to_mothers(rates.fertility, population)
    born = None if mothers is None else layout_like(births.children(mothers, rates), population)
    factors = rates.control_factors or Events()
    annual = Events(
        births=times(born, factors.births),
        entrants=times(rates.entrants, factors.entrants),
        immigrants=times(rates.immigration, factors.immigrants),
        net_migrants=_allowed(rates.net_migrants, rates.outflow_share),
    )
    entering = jax.tree.map(lambda x: jnp.broadcast_to(x * plan.step, population.shape), annual)
    hazards = hazards_by_age(rates, plan).controlled(rates.control_factors)
    if plan.native:
        passage = carrying.carry(population, total(entering), (hazards,), plan)
    else:
        passage = transition.at_once(population, total(entering), hazards)
    return passage.population, passage.events().plus(entering), [passage]
