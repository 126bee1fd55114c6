"""Rates that depend on the population, and people who change region without moving.

A rule turns the population at a step's start into `factors` on the step's rates. The rates are then
fixed through the step, so every method applies unchanged and the accounts still close.
"""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import Any, TypeAlias

import jax.numpy as jnp

from mrjax_kernels.arrays import (
    AGE,
    REGION,
    SEX,
    divide,
    layout_like,
    pytree,
    regions_last,
    span,
    times,
    total,
)
from mrjax_kernels.flows import Flow
from mrjax_kernels.hazards import remaining
from mrjax_kernels.rates import Events, Rates
from mrjax_kernels.shapes import Absent, Cells, RegionsLast, Scalar
from mrjax_kernels.status import nan_if
from mrjax_kernels.timeline import Rate

#: The fields of `Rates` that a rule can multiply.
FACTORS = (
    "pull",
    "migration",
    "fertility",
    "mortality",
    "immigration",
    "emigration",
    "transitions",
)


def _growth(people: Cells, shares: Cells, exponent: Cells) -> Cells:
    """``(share / shares) ** exponent`` for each region; one where it has no reference share."""
    summed = tuple(axis for axis in range(SEX, REGION) if shares.shape[axis] == 1)
    sizes = regions_last(people.sum(summed, keepdims=True))
    ratio = divide(sizes, shares * sizes.sum(REGION, keepdims=True), 1.0)
    empty = ratio == 0
    return jnp.where(empty & (exponent > 0), 0, jnp.where(empty, 1, ratio) ** exponent)


def _mean_pull(rates: Rates, pull: Cells) -> Cells:
    """For each origin, the mean of `pull` over the places that its movers would go to."""
    before = None if rates.pull is None else rates.pull * jnp.ones_like(pull)
    after = pull if before is None else before * pull
    if len(rates.migration) == 1:  # the scale cancels, and is far larger than the rest
        reach = rates.migration[0].matrix.reach
        return divide(layout_like(reach(after), pull), layout_like(reach(before), pull), 1.0)
    exits = (total(flow.exit_rate(x) for flow in rates.migration) for x in (after, before))
    return divide(next(exits), next(exits), 1.0)


@pytree
class Gravity:
    """The UN's rule: the rate to a region is linear in that region's share of the population.

    Attributes:
        shares: The shares at which the rates are the given ones. Along an axis longer than one,
            each group responds to its own numbers.
        exponent: The power of the share.
        weight: For each destination, the part of the rates that responds.
    """

    shares: Rate
    exponent: Rate
    weight: Rate

    def factors(self, rates: Rates, people: Cells, year: Scalar) -> dict[str, Cells]:
        growth = _growth(people, self.shares, self.exponent)
        pull = layout_like(1 - self.weight + self.weight * growth, people)
        return {"pull": pull, "migration": _mean_pull(rates, pull)}


@pytree
class Sheppard:
    """Sheppard's rule: a fixed propensity to move, and destinations chosen by their size.

    Attributes:
        shares: As in `Gravity`.
        exponent: The power of the share.
        within: For each origin, the part of its movers who stay inside it at the reference
            shares. They are not among the rates of migration. None if there are no such moves.
    """

    shares: Rate
    exponent: Rate
    within: Rate | Absent = None

    def factors(self, rates: Rates, people: Cells, year: Scalar) -> dict[str, Cells]:
        pull = layout_like(_growth(people, self.shares, self.exponent), people)
        if self.within is None:
            return {"pull": pull}
        away, within = _mean_pull(rates, pull), layout_like(self.within, people)
        return {"pull": pull, "migration": divide(away, (1 - within) * away + within * pull)}


@pytree
class OwnRule:
    """A user's rule, called as ``function(people, base, year, **parameters)``.

    It sees regions last, and returns arrays that broadcast against `people`, under names from
    `FACTORS`. A negative factor fails the step with `Status.NEGATIVE_FACTOR`.
    """

    function: Callable[..., Mapping[str, Any]] = field(metadata={"static": True})
    base: RegionsLast
    parameters: dict[str, Any]

    def factors(self, rates: Rates, people: Cells, year: Scalar) -> dict[str, Cells]:
        given = self.function(regions_last(people), self.base, year, **self.parameters)
        arrays = {name: jnp.array(x, people.dtype, ndmin=-SEX) for name, x in given.items()}
        return {name: layout_like(x, people) for name, x in arrays.items()}


Rule: TypeAlias = Gravity | Sheppard | OwnRule


def _times(node: Any, factor: Cells) -> Any:
    if isinstance(node, tuple):
        return tuple(_times(flow, factor) for flow in node)
    return Flow(node.scale * factor, node.matrix) if isinstance(node, Flow) else times(node, factor)


def respond(rates: Rates, people: Cells, year: Scalar) -> Rates:
    """The linear rates of one step, from rates without timelines in the layout of `people`.

    A rule's negative factor makes them NaN, so that they cannot pass for rates.
    """
    factors = response_factors(rates, people, year)
    return with_factors(rates, {name: nan_if((x < 0).any(), x) for name, x in factors.items()})


def response_factors(rates: Rates, people: Cells, year: Scalar) -> dict[str, Cells]:
    """What the rates' rule, if they have one, multiplies them by."""
    rule: Rule | None = rates.response
    if rule is None or not (rates.migration or isinstance(rule, OwnRule)):
        return {}
    return rule.factors(rates, people, year)


def with_factors(rates: Rates, factors: dict[str, Cells]) -> Rates:
    """The rates times a rule's factors, and without the rule."""
    if "fertility" in factors:
        mothers = span(factors["fertility"], SEX, 0, 1)
        factors = factors | {"fertility": mothers, "birth_blocks": mothers}
    fields = {name: _times(getattr(rates, name), factor) for name, factor in factors.items()}
    if rates.pull is None:
        fields["pull"] = factors.get("pull")
    if "mortality" in factors and rates.infancy is not None:
        children = times(rates.infancy.child_mortality, span(factors["mortality"], AGE, 0, 1))
        fields["infancy"] = replace(rates.infancy, child_mortality=children)
    return replace(rates, response=None, **fields)


def keeps_totals(rule: Rule | None) -> bool:
    """Whether a rule leaves every cell's rate of leaving as it is."""
    return rule is None or (isinstance(rule, Sheppard) and rule.within is None)


def reclassify(people: Cells, shares: Flow) -> tuple[Cells, Events]:
    """Hand shares of each region's people to others: ``N - N Σ_j S[i, j] + Σ_i N[i] S[i, j]``."""
    lost, gained = shares.exit_rate() * people, shares.matrix.spread(shares.scale * people)
    return remaining(people, lost) + gained, Events(reclassified_in=gained, reclassified_out=lost)
