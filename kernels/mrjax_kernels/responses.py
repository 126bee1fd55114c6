"""Rates that depend on the population, and people who change region without moving.

A rule turns the population at a step's start into factors on the step's rates. The rates are then
fixed through the step, so every method applies unchanged and the accounts still close.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import (
    AGE,
    REGION,
    SEX,
    Leaf,
    divide,
    layout_like,
    pytree,
    regions_last,
    span,
    total,
)
from mrjax_kernels.flows import Flow
from mrjax_kernels.hazards import remaining
from mrjax_kernels.rates import Events, Rates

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


def _growth(people: jax.Array, shares: Leaf, exponent: Leaf) -> jax.Array:
    """Each region's share over its reference share, to a power; one where it has no reference."""
    summed = tuple(axis for axis in range(SEX, REGION) if shares.shape[axis] == 1)
    sizes = regions_last(people.sum(summed, keepdims=True))
    ratio = divide(sizes, shares * sizes.sum(REGION, keepdims=True), 1.0)
    empty = ratio == 0
    return jnp.where(empty & (exponent > 0), 0, jnp.where(empty, 1, ratio) ** exponent)


def _mean_pull(rates: Rates, pull: jax.Array) -> jax.Array:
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

    shares: Leaf
    exponent: Leaf
    weight: Leaf

    def factors(self, rates: Rates, people: jax.Array, year: Leaf) -> dict[str, Leaf]:
        """What to multiply the rates by."""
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

    shares: Leaf
    exponent: Leaf
    within: Leaf = None

    def factors(self, rates: Rates, people: jax.Array, year: Leaf) -> dict[str, Leaf]:
        """What to multiply the rates by."""
        pull = layout_like(_growth(people, self.shares, self.exponent), people)
        if self.within is None:
            return {"pull": pull}
        away, within = _mean_pull(rates, pull), layout_like(self.within, people)
        return {"pull": pull, "migration": divide(away, (1 - within) * away + within * pull)}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class OwnRule:
    """A user's rule, called as ``function(people, base, year, **parameters)``.

    It sees regions last, and returns arrays that broadcast against `people`, under names from
    `FACTORS`. A negative factor becomes NaN, so that it cannot pass for a projection.
    """

    function: Callable[..., Mapping[str, Any]] = field(metadata={"static": True})
    base: Leaf
    parameters: dict[str, Leaf]

    def factors(self, rates: Rates, people: jax.Array, year: Leaf) -> dict[str, Leaf]:
        """What to multiply the rates by."""

        def laid_out(factor: Leaf) -> jax.Array:
            factor = jnp.array(factor, people.dtype, ndmin=-SEX)
            return layout_like(jnp.where(factor < 0, jnp.nan, factor), people)

        given = self.function(regions_last(people), self.base, year, **self.parameters)
        return {name: laid_out(factor) for name, factor in given.items()}


Rule: TypeAlias = Gravity | Sheppard | OwnRule


def _times(node: Any, factor: Leaf) -> Any:
    if isinstance(node, tuple):
        return tuple(_times(flow, factor) for flow in node)
    if isinstance(node, Flow):
        return Flow(node.scale * factor, node.matrix)
    return None if node is None else node * factor


def respond(rates: Rates, people: jax.Array, year: Leaf) -> Rates:
    """The linear rates of one step, from rates without timelines in the layout of `people`."""
    rule: Rule | None = rates.response
    if rule is None or not (rates.migration or isinstance(rule, OwnRule)):
        return replace(rates, response=None)
    factors = rule.factors(rates, people, year)
    if "fertility" in factors:
        factors["fertility"] = factors["birth_blocks"] = span(factors["fertility"], SEX, 0, 1)
    fields = {name: _times(getattr(rates, name), factor) for name, factor in factors.items()}
    if rates.pull is None:
        fields["pull"] = factors.get("pull")
    if "mortality" in factors and rates.infancy is not None:
        children = _times(rates.infancy.child_mortality, span(factors["mortality"], AGE, 0, 1))
        fields["infancy"] = replace(rates.infancy, child_mortality=children)
    return replace(rates, response=None, **fields)


def keeps_totals(rule: Rule | None) -> bool:
    """Whether a rule leaves every cell's rate of leaving as it is."""
    return rule is None or (isinstance(rule, Sheppard) and rule.within is None)


def reclassify(people: jax.Array, shares: Flow) -> tuple[jax.Array, Events]:
    """Hand shares of each region's people to other regions."""
    lost, gained = shares.exit_rate() * people, shares.matrix.spread(shares.scale * people)
    return remaining(people, lost) + gained, Events(reclassified_in=gained, reclassified_out=lost)
