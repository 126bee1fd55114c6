"""Arrays by cell that are kept in factors, for the native step to multiply out in registers.

A draw's death rates are a profile by age, times a level by region, times a shock by region. Picking
ages, scaling and adding only change small tables here, so `Cohorts` can read such rates as it reads
arrays, and no array of rates by draw is stored. `whole` gives the array itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from mrjax_kernels.shapes import Floats
from mrjax_kernels.timeline import Product

T = TypeVar("T")


class Term(NamedTuple):
    """At age `k`, ``weights[k] Π aged[:, ages[k]] Π levels``. The levels have one age."""

    weights: Float[np.ndarray, " age"]
    ages: Int[np.ndarray, " age"]
    aged: tuple[Any, ...] = ()
    levels: tuple[Any, ...] = ()

    def picked(self) -> Floats:
        """The product of the `aged`, at the `ages`."""
        x, first = reduce(mul, self.aged), int(self.ages[0])
        if (np.diff(self.ages) == 1).all():
            return x[:, first : first + len(self.ages)]
        return jnp.asarray(x).at[:, self.ages].get(mode="promise_in_bounds")

    def times(self, other: "Term") -> "Term":
        weights, levels = self.weights * other.weights, self.levels + other.levels
        lengths = {x.shape[1] for x in self.aged + other.aged}
        if (
            self.aged
            and other.aged
            and (len(lengths) > 1 or not np.array_equal(self.ages, other.ages))
        ):
            return Term(weights, np.arange(len(weights)), (self.picked(), other.picked()), levels)
        ages = np.broadcast_to((self if self.aged else other).ages, weights.shape)
        return Term(weights, ages, self.aged + other.aged, levels)


@dataclass(frozen=True, eq=False)
class Factored:
    """A sum of terms. Its axes are those of the kernels, with regions last, or of a matrix."""

    terms: tuple[Term, ...]
    __array_ufunc__ = None  # NumPy then leaves ``array * factored`` to this class

    @staticmethod
    def of(x: Any) -> Any:
        """An array, a `Product` of arrays, or a constant by age as (age, 1, 1, 1). None stays."""
        if x is None or isinstance(x, Factored):
            return x
        if isinstance(x, Product):
            return reduce(mul, map(Factored.of, x.parts))
        if np.ndim(x) < 5:
            return Factored((Term(np.ravel(x).astype(float), np.zeros(np.size(x), int)),))
        ones, ages = np.ones(x.shape[1]), np.arange(x.shape[1])
        return Factored((Term(ones, ages, (x,)) if len(ages) > 1 else Term(ones, ages, (), (x,)),))

    @property
    def shape(self) -> tuple[int, ...]:
        arrays = [x for term in self.terms for x in term.aged + term.levels]
        rest = np.broadcast_shapes((1,) * 4, *(x.shape[:1] + x.shape[2:] for x in arrays))
        return rest[0], max(len(term.weights) for term in self.terms), *rest[1:]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> Any:
        return next(x.dtype for term in self.terms for x in term.aged + term.levels)

    def take(self, ages: Sequence[int]) -> "Factored":
        """Some of the ages."""
        return Factored(
            tuple(
                term._replace(weights=term.weights[ages], ages=term.ages[ages])
                if len(term.weights) > 1
                else term
                for term in self.terms
            )
        )

    def whole(self) -> Floats:
        """The array."""

        def one(term: Term) -> Floats:
            by_age = [term.picked()] if term.aged else []
            if (term.weights != 1).any() or (len(term.weights) > 1 and not by_age):
                by_age.append(
                    term.weights.astype(self.dtype).reshape(1, -1, *[1] * (self.ndim - 2))
                )
            parts = [reduce(mul, part) for part in (by_age, term.levels) if part]
            return reduce(mul, parts) if parts else np.ones((1,) * self.ndim, self.dtype)

        return reduce(add, map(one, self.terms))

    def __add__(self, other: Any) -> "Factored":
        return Factored(self.terms + Factored.of(other).terms)

    def __mul__(self, other: Any) -> "Factored":
        theirs = Factored.of(other).terms
        return Factored(tuple(a.times(b) for a in self.terms for b in theirs))

    def __truediv__(self, number: float) -> "Factored":
        return self * (1 / number)

    def __neg__(self) -> "Factored":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__


def whole(tree: T) -> T:
    """Multiply out whatever is in factors."""
    return jax.tree.map(lambda x: x.whole() if isinstance(x, Factored) else x, tree)


def by_age(chosen: np.ndarray, x: Any, otherwise: Any = None) -> Any:
    """`x` at the `chosen` ages, and `otherwise` or zero at the rest."""
    if not isinstance(x, Factored) and not isinstance(otherwise, Factored):
        return jnp.where(chosen, x, 0 if otherwise is None else otherwise)
    inside = Factored.of(x) * chosen
    return inside if otherwise is None else inside + Factored.of(otherwise) * ~chosen
