"""Inputs that change by year, kept in factors until a step needs them.

A county's deaths in fifty years are a level for each year times one age profile: kilobytes as
factors, hundreds of megabytes multiplied out. Any array in `Rates` can be replaced by one of
these nodes. They work on NumPy and on JAX arrays alike.
"""

from collections.abc import Callable
from functools import reduce
from operator import add, mul
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax
from jaxtyping import Float

from mrjax_kernels.arrays import pytree
from mrjax_kernels.shapes import Array, Cells, Floats, Scalar, Years

T = TypeVar("T")


class Timeline:
    """An array that depends on the year."""

    def at(self, year: Scalar, each: Callable[[Floats], Floats]) -> Floats:
        """The array for the step that starts in `year`, with `each` applied to its factors."""
        raise NotImplementedError


if TYPE_CHECKING:  # mypy cannot tell where `at` has been applied
    Yearly: TypeAlias = Any
else:
    Yearly = Timeline

#: An input by cell, or a timeline of one.
Rate: TypeAlias = Cells | Yearly


@pytree
class Series(Timeline):
    """``values[k]`` holds from ``years[k]`` until the next year listed."""

    values: Float[Array, "year ..."]
    years: Years

    def at(self, year: Scalar, each: Callable[[Floats], Floats]) -> Floats:
        return each(self.values[(self.years[1:] <= year).sum()])


@pytree
class Product(Timeline):
    """The product of arrays or timelines that broadcast together."""

    parts: tuple[Floats | Yearly, ...]

    def at(self, year: Scalar, each: Callable[[Floats], Floats]) -> Floats:
        return reduce(mul, at(self.parts, year, each))

    def __mul__(self, factor: Floats) -> "Product":
        return Product((*self.parts, factor))


@pytree
class Sum(Timeline):
    """The sum of arrays or timelines that broadcast together."""

    parts: tuple[Floats | Yearly, ...]

    def at(self, year: Scalar, each: Callable[[Floats], Floats]) -> Floats:
        return reduce(add, at(self.parts, year, each))


def at(tree: T, year: Scalar, each: Callable[[Any], Any] = lambda x: x) -> T:
    """Replace every timeline in `tree` by its array for the step that starts in `year`.

    `each` rearranges an array. It is applied before factors are multiplied, while they are small.
    """
    return jax.tree.map(
        lambda node: node.at(year, each) if isinstance(node, Timeline) else each(node),
        tree,
        is_leaf=lambda node: isinstance(node, Timeline),
    )
