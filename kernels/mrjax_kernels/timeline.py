"""Inputs that change by year, kept in factors until a step needs them.

A county's deaths in fifty years are a level for each year times one age profile: kilobytes as
factors, hundreds of megabytes multiplied out. Any array in `Rates` can be replaced by one of
these nodes. They work on NumPy and on JAX arrays alike.
"""

from collections.abc import Callable
from functools import reduce
from operator import add, mul
from typing import TypeVar

import jax

from mrjax_kernels.arrays import Leaf, pytree

T = TypeVar("T")


class Timeline:
    """An array that depends on the year."""

    def at(self, year: Leaf, each: Callable[[Leaf], Leaf]) -> Leaf:
        """The array for the step that starts in `year`, with `each` applied to its factors."""
        raise NotImplementedError


@pytree
class Series(Timeline):
    """``values[k]`` holds from ``years[k]`` until the next year listed."""

    values: Leaf
    years: Leaf

    def at(self, year: Leaf, each: Callable[[Leaf], Leaf]) -> Leaf:
        return each(self.values[(self.years[1:] <= year).sum()])


@pytree
class Product(Timeline):
    """The product of arrays or timelines that broadcast together."""

    parts: tuple[Leaf, ...]

    def at(self, year: Leaf, each: Callable[[Leaf], Leaf]) -> Leaf:
        return reduce(mul, at(self.parts, year, each))


@pytree
class Sum(Timeline):
    """The sum of arrays or timelines that broadcast together."""

    parts: tuple[Leaf, ...]

    def at(self, year: Leaf, each: Callable[[Leaf], Leaf]) -> Leaf:
        return reduce(add, at(self.parts, year, each))


def at(tree: T, year: Leaf, each: Callable[[Leaf], Leaf] = lambda x: x) -> T:
    """Replace every timeline in `tree` by its array for the step that starts in `year`.

    `each` rearranges an array. It is applied before factors are multiplied, while they are small.
    """
    return jax.tree.map(
        lambda node: node.at(year, each) if isinstance(node, Timeline) else each(node),
        tree,
        is_leaf=lambda node: isinstance(node, Timeline),
    )
