"""The step: the one kernel that every projection and analysis runs on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels import controls
from mrjax_kernels.ageing import aged, ageless
from mrjax_kernels.arrays import (
    divide,
    moved_up,
    regions_last,
    total,
)
from mrjax_kernels.hazards import Passage, remaining
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.layout import arrange, each_factored, in_step_layout, rates_of_step, unmultiplied
from mrjax_kernels.movers import movers
from mrjax_kernels.plan import Band, Plan
from mrjax_kernels.rates import Events, Outcome, Rates
from mrjax_kernels.responses import (
    OwnRule,
    keeps_totals,
    reclassify,
    response_factors,
    with_factors,
)
from mrjax_kernels.shapes import Cells, MaybeCells, RegionsLast, Scalar, Years
from mrjax_kernels.status import Status, flag, nan_if, worst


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
    advance = partial(ageless if plan.ageless else aged, plan=plan)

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
