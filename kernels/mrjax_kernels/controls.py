"""Meet control totals: events by scaling their rates, and people by scaling their numbers.

Each group of each margin has one unknown, the logarithm of its factor. One update is a sweep of
`raking.correction` over the margins, and `fixed_point` finds where sweeps change nothing more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from math import log
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels.arrays import divide, layout_like, total
from mrjax_kernels.fixed_point import fixed_point
from mrjax_kernels.margins import Margin, summed
from mrjax_kernels.plan import Plan
from mrjax_kernels.raking import correction
from mrjax_kernels.rates import Events, Rates
from mrjax_kernels.shapes import Cells, Floats, Groups, MaybeCells, Scalar, Vector

POPULATION = "population"

#: Events that can be negative. Their rate is shifted and not scaled.
SHIFTED = "net_migrants"

#: The most that a total may multiply a rate of leaving by; the work of a step grows with it.
LARGEST_FACTOR = 100

#: Components that are counts of arrivals, and can be scaled as far as need be.
_ARRIVALS = (POPULATION, "births", "entrants", "immigrants")

#: The two ends of the same moves. Where both have totals, each takes half of a correction.
_BOTH_ENDS = ({"in_migrants", "out_migrants"}, {"status_entries", "status_exits"})


def _split(x: Vector, margins: Sequence[Margin]) -> list[Groups]:
    ends = np.cumsum([margin.targets.size for margin in margins])[:-1]
    parts = zip(jnp.split(x, ends), margins, strict=True)
    return [part.reshape(margin.targets.shape) for part, margin in parts]


def _start(margins: Sequence[Margin]) -> Vector:
    return np.zeros(sum(margin.targets.size for margin in margins), margins[0].targets.dtype)


def _limited(x: Floats, component: str) -> Floats:
    if component == SHIFTED:
        return jnp.clip(x, -log(LARGEST_FACTOR), log(LARGEST_FACTOR))
    return jnp.clip(x, -40, 40 if component in _ARRIVALS else log(LARGEST_FACTOR))


def _factors(x: Vector, margins: Sequence[Margin], model: Cells) -> dict[str, Cells]:
    """For each component, its factor ``exp(Σ x)`` by cell; for net migrants, the shift."""
    logs: dict[str, Cells] = {}
    kept: dict[str, Cells] = {}
    for part, margin in zip(_split(x, margins), margins, strict=True):
        name, none = margin.component, margin.bound * (margin.targets == 0)
        logs[name] = total([logs.get(name), margin.spread(part * margin.bound, model)])
        kept[name] = kept.get(name, 1) * margin.spread(1 - none, model)
    logs = {name: _limited(value, name) for name, value in logs.items()}
    return {n: value if n == SHIFTED else kept[n] * jnp.exp(value) for n, value in logs.items()}


def _sweep(
    x: Vector,
    margins: Sequence[Margin],
    found: dict[str, Cells],
    exposed: MaybeCells = None,
    depleting: bool = False,
) -> Vector:
    """Correct each margin's unknowns in turn, for what the earlier ones leave of the gap.

    If deaths are `depleting` those `exposed` to them, they rise less than their rate does, by the
    elasticity ``1 - deaths / (2 exposed)`` of each cell. Allowing for that saves updates.
    """
    found, parts = dict(found), []
    names = {margin.component for margin in margins}
    for part, margin in zip(_split(x, margins), margins, strict=True):
        name, cells = margin.component, found[margin.component]
        sums = margin.sums(cells)
        if name == SHIFTED:
            change = margin.bound * divide(margin.targets - sums, margin.sums(exposed))
            found[name] = cells + exposed * margin.spread(change, cells)
        else:
            change = jnp.log(correction(margin.bound * margin.targets, sums))
            found[name] = cells * margin.spread(jnp.exp(change), cells)
            if name == "deaths" and depleting:
                lost = divide(margin.sums(divide(cells**2, 2 * exposed)), sums)
                change = change / jax.lax.stop_gradient(1 - jnp.clip(lost, 0, 0.5))
        shared = any(name in twins and twins <= names for twins in _BOTH_ENDS)
        parts.append(_limited(margin.bound * (part + change / (1 + shared)), name).ravel())
    return jnp.concatenate(parts)


def _in_empty_cells(people: Cells, margin: Margin) -> Cells:
    """Give an empty cell its total, where that is the total of this one cell."""
    if margin.targets.size != people.size or any(m is not None for m in margin.members):
        return people
    return jnp.where(people == 0, layout_like(margin.bound * margin.targets, people), people)


def rake(people: Cells, held: MaybeCells, margins: Sequence[Margin], tolerance: float) -> Cells:
    """Scale `people` so that with those who are `held` apart they meet every margin."""
    if held is not None:
        margins = [replace(m, targets=jnp.maximum(m.targets - m.sums(held), 0)) for m in margins]
    people = reduce(_in_empty_cells, margins, people)
    if len(margins) == 1:
        (margin,) = margins
        factor = jnp.where(margin.bound > 0, divide(margin.targets, margin.sums(people)), 1)
        return people * margin.spread(factor, people)

    def update(x: Vector, operands: Any) -> Vector:
        coarse, margins = operands
        return _sweep(x, margins, {POPULATION: coarse * _factors(x, margins, coarse)[POPULATION]})

    coarse = summed(people, np.broadcast_shapes(*(margin.reach for margin in margins)))
    x = fixed_point(update, _start(margins), (coarse, margins), tolerance)
    return people * _factors(x, margins, people)[POPULATION]


def with_control_factors(
    advance: Callable[[Cells, Rates], tuple[Events, Cells]],
    people: Cells,
    rates: Rates,
    margins: Sequence[Margin],
    plan: Plan,
) -> Rates:
    """The rates, with the `control_factors` under which a step's events meet every margin.

    `advance` takes a step, and returns its events and roughly the people exposed to them.
    """

    tolerance, _ = accuracy(plan.tolerance_for(people))
    depleting = not (plan.stepwise or plan.ageless)

    def update(x: Vector, operands: Any) -> Vector:
        people, rates, margins = operands
        factors = Events(**_factors(x, margins, people))
        events, exposed = advance(people, replace(rates, levers=factors))
        return _sweep(x, margins, counts(events, margins, people), exposed, depleting)

    x = fixed_point(update, _start(margins), (people, rates, margins), tolerance, plan.fixed)
    return replace(rates, levers=Events(**_factors(x, margins, people)))


def counts(events: Events, margins: Sequence[Margin], people: Cells) -> dict[str, Cells]:
    """What each margin is a total of, by cell. A scenario may lack the events altogether."""
    cells = {POPULATION: people, **events._asdict()}
    names = {margin.component: cells[margin.component] for margin in margins}
    return {name: jnp.zeros_like(people) if x is None else x for name, x in names.items()}


def largest_miss(events: Events, margins: Sequence[Margin], people: Cells) -> Scalar:
    """The largest share by which a step misses one of its totals."""
    found = jax.lax.stop_gradient(counts(events, margins, people))
    return reduce(jnp.maximum, [m.miss(found[m.component]).max() for m in margins])


def accuracy(tolerance: float) -> tuple[float, float]:
    """For a step's tolerance: how closely totals are sought, and how closely they must be met."""
    return max(tolerance / 10, 1e-13), max(5 * tolerance, 1e-8)
