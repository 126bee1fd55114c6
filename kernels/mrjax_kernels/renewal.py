"""The step as a linear operator, and the whole life of a birth cohort.

Every function here takes the rates of one year, without counts of arrivals, and a plan from
``tune(..., fixed=True)``. The step is then a fixed non-negative matrix `G`, never formed.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from mrjax_kernels import births, stationary, transition
from mrjax_kernels.ageing import carry, newborn_hazards
from mrjax_kernels.arrays import AGE, SEX, layout_like, regions_last, span, total
from mrjax_kernels.cohorts import Cohorts, hazards_by_age
from mrjax_kernels.flows import Dense, Flow, Sparse, StatusMatrix
from mrjax_kernels.hazards import Passage
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.layout import in_step_layout, rates_of_step
from mrjax_kernels.plan import NEWBORN, Plan
from mrjax_kernels.rates import Rates
from mrjax_kernels.responses import reclassify
from mrjax_kernels.shapes import (
    Absent,
    Array,
    Cells,
    Count,
    Flag,
    Floats,
    MaybeCells,
    RegionsLast,
    Scalar,
)
from mrjax_kernels.status import Status, flag, worst
from mrjax_kernels.stepping import step

#: An open group that has not settled by now holds people whom it all but never loses.
_MOST_STEPS = 50_000


def forward(people: Cells, rates: Rates, plan: Plan) -> RegionsLast:
    """``G people``."""
    return step(people, rates, plan).population


def backward(values: Cells, rates: Rates, plan: Plan) -> RegionsLast:
    """``values G``: what each person now is worth, given the `values` of those a step later."""
    return jax.vjp(lambda people: forward(people, rates, plan), jnp.ones_like(values))[1](values)[0]


def step_status(people: Cells, rates: Rates, plan: Plan) -> Scalar:
    """`Outcome.step_status`. It depends on the rates alone, so little of the step is compiled."""
    return step(people, rates, plan).step_status


def by_new_status(flow: Flow) -> Floats:
    """The rates of a flow between statuses, ending in (status, new status, region)."""
    return flow.scale[..., None, :] * flow.matrix.values


def _no_changes(people: Cells, rates: Rates) -> dict[str, Any]:
    """Zeros for each change that `_changed` can make to these rates."""
    cells, mothers = jnp.zeros_like(people), jnp.zeros_like(people[:1])
    shapes = {"mortality": cells, "emigration": cells, "net_migration": cells}
    shapes |= {"fertility": mothers, "birth_blocks": mothers}
    changes: dict[str, Any] = {k: x for k, x in shapes.items() if getattr(rates, k) is not None}
    if rates.infancy is not None and rates.infancy.child_mortality is not None:
        changes["child_mortality"] = cells[:, :1]
    if rates.transitions is not None:
        changes["transitions"] = jnp.zeros_like(cells[..., None, :] * cells[..., None, :, :])
    if rates.migration:
        changes["migration"] = cells
        if isinstance(first := rates.migration[0].matrix, Dense | Sparse):
            changes["flow"] = jnp.zeros_like(first.values[0, 0, 0, 0])
    return changes


def _changed(rates: Rates, changes: dict[str, Any]) -> Rates:
    """Add to rates by cell and by new status; raise flows and birth blocks by a proportion."""
    added = {"mortality", "fertility", "emigration", "net_migration"} & set(changes)
    fields = {name: getattr(rates, name) + changes[name] for name in sorted(added)}
    if rates.infancy is not None and "child_mortality" in changes:
        children = rates.infancy.child_mortality + changes["child_mortality"]
        fields["infancy"] = replace(rates.infancy, child_mortality=children)
    if blocks := rates.birth_blocks:
        fields["birth_blocks"] = Flow(blocks.scale * (1 + changes["birth_blocks"]), blocks.matrix)
    if rates.transitions is not None:
        matrix = StatusMatrix(by_new_status(rates.transitions) + changes["transitions"])
        fields["transitions"] = Flow(jnp.ones((1,) * 5, matrix.values.dtype), matrix)
    flows = [Flow(flow.scale * (1 + changes["migration"]), flow.matrix) for flow in rates.migration]
    if "flow" in changes:
        first = flows[0].matrix
        flows[0] = Flow(flows[0].scale, replace(first, values=first.values * (1 + changes["flow"])))
    return replace(rates, migration=tuple(flows), **fields)


class Linearised(NamedTuple):
    """The step around a population and a set of values.

    Attributes:
        people: ``G people``.
        values: ``values G``.
        slopes: The derivatives of ``values G people``: by the logarithm of `birth_blocks`, of
            `migration` out of each cell and of the first `flow`'s pairs, and by every other rate.
    """

    people: Cells
    values: Cells
    slopes: dict[str, Floats]


def linearise(people: Cells, values: Cells, rates: Rates, plan: Plan) -> Linearised:
    """Both products and all the slopes, from one pass forward and one back."""
    plan = replace(plan, rounds=max(plan.rounds, 2))  # for the slope of fertility at the end ages

    def advance(people: Cells, changes: dict[str, Any]) -> Cells:
        return forward(people, _changed(rates, changes), plan)

    later, back = jax.vjp(advance, people, _no_changes(people, rates))
    return Linearised(later, *back(values))


def _accumulated(inflow: Cells, survive: Callable[[Cells], Cells]) -> tuple[Cells, Scalar]:
    """The `x` that equals ``inflow + survive(x)``, and NOT_CONVERGED if it grows without end."""

    def series(apply: Callable[[Cells], Cells], first: Cells) -> tuple[Cells, Flag]:
        def unsettled(state: tuple[Cells, Cells, Count]) -> Flag:
            x, term, count = state
            return (abs(term).sum() > jnp.finfo(x.dtype).eps * abs(x).sum()) & (count < _MOST_STEPS)

        def add(state: tuple[Cells, Cells, Count]) -> tuple[Cells, Cells, Count]:
            x, term, count = state
            term = term - apply(term)
            return x + term, term, count + 1

        x, _, count = jax.lax.while_loop(unsettled, add, (first, first, 0))
        return x, (count == _MOST_STEPS) | ~jnp.isfinite(abs(x).sum())

    linear = jax.linearize(survive, jnp.ones_like(inflow))[1]  # in a form that can be transposed
    x, failed = jax.lax.custom_linear_solve(
        lambda x: x - linear(x), inflow, series, series, has_aux=True
    )
    return x, flag(Status.NOT_CONVERGED, failed)


def _exits(passage: Passage) -> Float[Array, "2 ..."]:
    """The moves out of each region and out of each status, stacked."""
    events, nobody = passage.events(), jnp.zeros_like(passage.population)
    return jnp.stack([total([nobody, events.out_migrants]), total([nobody, events.status_exits])])


def _reclassified(people: Cells, rates: Rates) -> Cells:
    """People after the reclassification that ends a step, if there is one."""
    shares = rates.reclassification
    return people if shares is None else reclassify(people, shares)[0]


def _closed_groups(
    first: Cells, cohorts: Cohorts, ratio: Scalar, count: int
) -> tuple[Cells, Cells, Floats | Absent]:
    """The first group and the `count` after it, those cohorts' `mothers`, and their exits."""
    plan = cohorts.plan
    if not count:
        return first, span(first, AGE, 0, 0), None
    works = [band.work for band in plan.bands if band.work]
    work = (
        Iterations(max(w.products for w in works), max(w.parts for w in works)) if works else None
    )
    start, end = cohorts.sides(range(count))

    def older(people: Cells, age: Count) -> tuple[Cells, tuple[Cells, Cells, Floats]]:
        passage = carry(people / ratio, None, (start.at_age(age), end.at_age(age)), plan, work)
        people = _reclassified(passage.population, cohorts.rates)
        return people, (people, passage.mothers, _exits(passage))

    _, (people, mothers, exits) = jax.lax.scan(older, first, jnp.arange(count))
    people, mothers = (jnp.moveaxis(x.squeeze(AGE), 0, AGE) for x in (people, mothers))
    return jnp.concatenate([first, people], AGE), mothers, exits.sum(0)


def _ageing(first: Cells, cohorts: Cohorts, ratio: Scalar) -> tuple[Cells, Cells, Floats, Scalar]:
    """All age groups from the first, the `mothers` that each leaves, their exits, and a status."""
    plan, rates, last = cohorts.plan, cohorts.rates, cohorts.ages - 1
    people, mothers, exits = _closed_groups(first, cohorts, ratio, plan.banded(cohorts.ages))
    oldest = people[..., -1:, :, :, :]

    def stay(people: Cells) -> Passage:
        return carry(people / ratio, None, cohorts.sides([last]), plan, plan.ends_work)

    if plan.open_age == "stationary":
        sides = cohorts.side(0, [last - 1]), cohorts.side(0, [last])
        passage = stationary.advance(oldest / ratio, 0 * oldest, None, *sides)
        closed = passage.population
        status = worst(passage.status, flag(Status.NOT_CONVERGED, ~jnp.isfinite(closed).all()))
        groups, later = [people, _reclassified(closed, rates)], [closed, 0 * oldest]
    else:
        oldest, status = _accumulated(oldest, lambda x: _reclassified(stay(x).population, rates))
        passage = stay(oldest)
        groups, later = [span(people, AGE, 0, -1), oldest], [passage.mothers]
    people, mothers = (jnp.concatenate(x, AGE) for x in (groups, [mothers, *later]))
    return people, mothers, total([exits, _exits(passage)]), status


def _youth(first: Cells, cohorts: Cohorts, count: int) -> tuple[Cells, Cells, Floats, Scalar]:
    """The same for the first `count` cohorts alone, with nobody in the others."""
    people, mothers, exits = _closed_groups(first, cohorts, 1, count)
    nobody = (first * 0).repeat(cohorts.ages - count, AGE)
    people, mothers = (jnp.concatenate([x, nobody], AGE) for x in (people, mothers))
    return span(people, AGE, 0, -1), mothers, exits, jnp.asarray(int(Status.OK))


def _laid_out(x: Cells, rates: Rates) -> tuple[Cells, Rates]:
    return in_step_layout(x, rates), rates_of_step(rates, 0)


def all_ages(
    first: Cells, rates: Rates, plan: Plan, ages: int, ratio: Scalar
) -> tuple[Cells, Scalar]:
    """The people if the first group, `first`, has always grown by `ratio` a step; and a status."""
    first, rates = _laid_out(first, rates)
    cohorts = Cohorts(rates, plan, (first.shape[SEX], ages, 1, 1, 1))
    people, _, _, status = _ageing(first, cohorts, ratio)
    return regions_last(people), status


class Lifetime(NamedTuple):
    """What a birth cohort does before it dies out, by the state in which it happens."""

    children: Cells
    moves: Cells
    changes: Cells


def _first_step(born: Cells, cohorts: Cohorts) -> Passage:
    plan = cohorts.plan
    ends = plan.ends(cohorts.ages)
    sides = cohorts.sides(ends)
    entering = jnp.concatenate([born, *[0 * born] * (len(ends) - 1)], AGE)
    if plan.stepwise:
        spared = newborn_hazards(sides[0], cohorts)
        return carry(
            entering,
            None,
            (spared, spared),
            plan,
            None,
            np.equal(ends, NEWBORN).reshape(-1, 1, 1, 1),
        )
    return carry(0 * entering, entering, sides, plan, plan.ends_work)


def _aged_life(
    born: Cells, rates: Rates, plan: Plan, ages: int, until: int | None
) -> tuple[MaybeCells, Floats, Scalar]:
    cohorts = Cohorts(rates, plan, (born.shape[SEX], ages, 1, 1, 1))
    infancy = _first_step(born, cohorts)
    infants = span(infancy.population, AGE, 0, 1)
    first = _reclassified(infants, rates)
    people, survivors, exits, status = (
        _youth(first, cohorts, until) if until else _ageing(first, cohorts, 1)
    )
    by_mother = rates.birth_blocks and births.from_blocks(rates.birth_blocks, people)
    if rates.fertility is not None:
        early = cohorts.reader("fertility", 0, range(ages))(rates.fertility)
        late = cohorts.reader("fertility", 1, range(NEWBORN, ages))(rates.fertility)
        survivors = jnp.concatenate([span(infancy.mothers, AGE, 0, 1), survivors], AGE)
        halves = births.to_mothers(early, people) + births.to_mothers(late, survivors)
        by_mother = plan.step / 2 * halves
    return by_mother, exits + span(_exits(infancy), AGE, 0, 1), status


def _ageless_life(born: Cells, rates: Rates, plan: Plan) -> tuple[MaybeCells, Floats, Scalar]:
    hazards = hazards_by_age(rates, plan)

    def survive(people: Cells) -> Cells:
        return _reclassified(transition.at_once(people, None, hazards).population, rates)

    people, status = _accumulated(_reclassified(born, rates), survive)
    exits = _exits(transition.at_once(people, None, hazards))
    if rates.fertility is None:
        return None, exits, status
    return plan.step * births.to_mothers(rates.fertility, people), exits, status


def lifetime(
    born: Cells, rates: Rates, plan: Plan, ages: int, until: int | None = None
) -> tuple[Lifetime, Scalar]:
    """Follow those `born` in each state through life, or through its first `until` age groups.

    The age axes have length one. The status is NOT_CONVERGED if some would live for ever.
    """
    nobody = jnp.zeros_like(born)
    born, rates = _laid_out(born, rates)
    if plan.ageless:
        by_mother, exits, status = _ageless_life(born, rates, plan)
    else:
        by_mother, exits, status = _aged_life(born, rates, plan, ages, until)
    children = nobody if by_mother is None else nobody + births.children(by_mother, rates)
    return Lifetime(children, layout_like(exits[0], nobody), layout_like(exits[1], nobody)), status


def per_birth(weights: Lifetime, rates: Rates, plan: Plan, ages: int) -> tuple[Cells, Scalar]:
    """The weighted sum of the lifetime of one person born in each state, and the status."""
    born = jnp.ones_like(weights.moves)
    _, back, status = jax.vjp(lambda x: lifetime(x, rates, plan, ages), born, has_aux=True)
    return back(weights)[0], status
