"""The step: the one kernel that every projection and analysis runs on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from mrjax_kernels import births, controls, exponential, linear, office, stationary, transition
from mrjax_kernels.arrays import (
    AGE,
    divide,
    layout_like,
    moved_up,
    regions_last,
    span,
    times,
    total,
)
from mrjax_kernels.cohorts import Cohorts, age_mask, hazards_by_age, in_factors, take
from mrjax_kernels.factored import by_age, whole
from mrjax_kernels.hazards import Hazards, Passage, midway, remaining
from mrjax_kernels.iteration import Iterations, gains_from_float32, term
from mrjax_kernels.layout import arrange, each_factored, in_step_layout, rates_of_step, unmultiplied
from mrjax_kernels.movers import movers
from mrjax_kernels.native import carrying
from mrjax_kernels.plan import NEWBORN, Band, Plan
from mrjax_kernels.rates import Events, Outcome, Rates
from mrjax_kernels.responses import (
    OwnRule,
    keeps_totals,
    reclassify,
    response_factors,
    with_factors,
)
from mrjax_kernels.shapes import Array, Cells, Count, Floats, MaybeCells, RegionsLast, Scalar, Years
from mrjax_kernels.status import Status, flag, nan_if, worst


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


def _aged(population: Cells, rates: Rates, plan: Plan) -> tuple[Cells, Events, list[Passage]]:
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


def _ageless(population: Cells, rates: Rates, plan: Plan) -> tuple[Cells, Events, list[Passage]]:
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


def _with_headroom(plan: Plan) -> Plan:
    """Raise any fixed work, which was fitted before the rates respond to people or totals."""

    def more(work: Iterations | None) -> Iterations | None:
        if work is None:
            return None
        if plan.method == "linear":
            return work._replace(products=2 * work.products)
        return work._replace(parts=2 * work.parts)

    bands = tuple(Band(stop, more(work)) for stop, work in plan.bands)
    return replace(plan, bands=bands, ends_work=more(plan.ends_work))


def _with_events(people: Cells, rates: Rates, plan: Plan) -> tuple[Cells, Events, list[Passage]]:
    """A step's events and the people that they leave, with the rates fitted to any totals."""
    advance = partial(_ageless if plan.ageless else _aged, plan=plan)

    def trial(people: Cells, rates: Rates) -> tuple[Events, Cells]:
        after, events, _ = advance(people, rates)
        return events, (moved_up(people) + after) / 2

    if margins := [m for m in rates.controls if m.component != controls.POPULATION]:
        bare = replace(rates, controls=(), special=None, reclassification=None)
        rates = controls.with_control_factors(trial, people, bare, margins, plan)
    return advance(people, rates)


def _limited(people: Cells, rates: Rates, plan: Plan) -> tuple[Cells, Events, list[Passage], Cells]:
    """A step whose net outflows take at most those who are there, and what they fall short by.

    A cell's people are linear in the share of its outflow that takes place, so steps with all and
    with none of it give the share that empties the cell.
    """
    whole, asked, _ = _with_events(people, rates, plan)
    short = (whole < 0) & (asked.net_migrants < 0)
    none, _, _ = _with_events(
        people, replace(rates, outflow_share=1 - short.astype(whole.dtype)), plan
    )
    share = jnp.where(short, jnp.clip(divide(none, none - whole), 0, 1), 1)
    after, events, passages = _with_events(people, replace(rates, outflow_share=share), plan)
    rest = jnp.where(short, jnp.maximum(-after, 0), 0)  # what cells do to each other
    events = events.plus(Events(net_migrants=rest))
    return (
        after + rest,
        events,
        passages,
        jnp.where(short, events.net_migrants - asked.net_migrants, 0),
    )


def _adjusted(people: Cells, rates: Rates, plan: Plan) -> tuple[Cells, MaybeCells]:
    """The people raked to their totals and joined by the special populations, and the change."""
    special, change = rates.special, None
    if margins := [m for m in rates.controls if m.component == controls.POPULATION]:
        closely, _ = controls.accuracy(plan.tolerance_for(people))
        raked = controls.rake(people, special and special.end, margins, closely)
        people, change = raked, raked - people
    if special is None:
        return people, change
    return people + special.end, total([change, special.end - moved_up(special.start)])


def has_known_exits(rates: Rates) -> bool:
    """Whether every cell's rate of leaving is known before the step is taken."""
    controlled = any(margin.component != controls.POPULATION for margin in rates.controls)
    return keeps_totals(rates.response) and not controlled


def _step(
    population: Cells, rates: Rates, plan: Plan, year: Scalar, nan_from: Status | None
) -> tuple[Cells, Outcome]:
    """The next population in the layout of this one, and the outcome with regions last."""
    plan = plan if has_known_exits(rates) else _with_headroom(plan)
    counted = any(margin.component != controls.POPULATION for margin in rates.controls)
    plan = replace(plan, events=plan.events or plan.movers or plan.limit_outflow or counted)
    given, rates = rates, rates_of_step(rates, year, plan)
    factors = response_factors(rates, population, year)
    if plan.native:
        rates = replace(rates, **each_factored(given, partial(unmultiplied, year=year), year))
    own = factors.values() if isinstance(rates.response, OwnRule) else ()
    statuses = [flag(Status.NEGATIVE_FACTOR, (x < 0).any()) for x in own]
    rates = with_factors(rates, factors)
    if rates.special is not None:
        population = remaining(population, rates.special.start)
    if plan.limit_outflow and rates.net_migrants is not None:
        people, events, passages, shortfall = _limited(population, rates, plan)
    else:
        (people, events, passages), shortfall = _with_events(population, rates, plan), None
    if rates.reclassification is not None:
        people, handed = reclassify(people, rates.reclassification)
        events = events.plus(handed)
    people, change = _adjusted(people, rates, plan)
    events = events.plus(Events(adjustment=change))
    moves = movers(passages, len(rates.migration)) if plan.movers else None

    overdraft = reduce(jnp.maximum, [passage.overdraft for passage in passages])
    statuses += [passage.status for passage in passages]
    statuses.append(flag(Status.OVERDRAWN, overdraft > 8 * np.finfo(people.dtype).eps))
    if rates.net_migrants is not None or rates.special is not None or plan.method == "office":
        statuses.append(flag(Status.NEGATIVE, people.min() < 0))
    if rates.controls:
        _, allowed = controls.accuracy(plan.tolerance_for(people))
        excess = controls.largest_miss(events, rates.controls, people) / allowed - 1
        statuses.append(flag(Status.TOTAL_NOT_MET, excess > 0))
        overdraft = jnp.maximum(overdraft, excess)
    status = worst(*statuses).astype(people.dtype)
    if nan_from is not None:
        people, events, moves = nan_if(status >= nan_from, (people, events, moves))
    events, overdraft = jax.tree.map(regions_last, events), jnp.asarray(overdraft, people.dtype)
    outcome = Outcome(regions_last(people), events, overdraft, moves)
    return people, outcome.with_status(status, jax.tree.map(regions_last, shortfall))


@partial(jax.jit, static_argnames="nan_from")
def step(
    population: Cells,
    rates: Rates,
    plan: Plan,
    year: Scalar = 0,
    *,
    nan_from: Status | None = Status.NOT_CONVERGED,
) -> Outcome:
    """Advance a population by the step that starts in `year`; `rates` may hold timelines.

    The step follows the population's dtype, which the rates must share. It works under `jit`,
    `vmap` and `jvp` with any plan, and under `grad` with one from ``tune(..., fixed=True)``.
    With a status of `nan_from` or above, the people and events are NaN. None leaves them, which
    saves a pass for a caller who reads `Outcome.status`.
    """
    return _step(in_step_layout(population, rates, plan), rates, plan, year, nan_from)[1]


def trajectory(
    population: RegionsLast,
    rates: Rates,
    plan: Plan,
    years: Years,
    keep: Callable[[Outcome], Any] = lambda outcome: outcome.population,
) -> tuple[RegionsLast, Any]:
    """Take the steps that start in `years`.

    Returns the last population, and what `keep` takes from each step's outcome, stacked. Under
    `grad` only each step's population is stored, and the rest is computed again.
    """

    def one(people: Cells, year: Scalar) -> tuple[Cells, Any]:
        people, outcome = _step(people, rates, plan, year, Status.NOT_CONVERGED)
        return people, keep(outcome)

    first, rates = in_step_layout(population, rates, plan), arrange(rates, plan)
    last, kept = jax.lax.scan(jax.checkpoint(one, prevent_cse=False), first, years)
    return regions_last(last), kept
