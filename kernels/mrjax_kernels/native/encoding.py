"""Write cohorts and their hazards as the arrays and tables that `cpp/problem.h` reads."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import reduce
from operator import mul
from typing import Any

import jax
import numpy as np

from mrjax_kernels.arrays import STATUS, times, total
from mrjax_kernels.factored import Factored, Term
from mrjax_kernels.flows import Dense, Pool, Sparse
from mrjax_kernels.hazards import Hazards, Route

Slot = IntEnum(
    "Slot",
    "PEOPLE INFLOW LOSS MOVING END_LOSS END_MOVING DEATH MIGRANT_EXPOSURE "
    "PEOPLE_SLOPE EXPOSURE_SLOPE ARRIVALS_SLOPE ROUTES",
    start=0,
)
Form = IntEnum("Form", "DENSE SPARSE POOL INTO_STATUS", start=0)


def _taps(terms: Sequence[Term], cohorts: int) -> Iterator[tuple[Term, Any, Any]]:
    """The terms, with ages and weights by cohort; two of the same arrays share a row."""
    alike: dict[Any, list[Term]] = {}
    for term in terms:
        alike.setdefault(tuple(map(id, term.aged + term.levels)), []).append(term)
    for group in alike.values():
        for first in range(0, len(group), 2):
            ages, weights = np.zeros((cohorts, 2), np.int64), np.zeros((cohorts, 2))
            for tap, term in enumerate(group[first : first + 2]):
                ages[:, tap], weights[:, tap] = term.ages, term.weights
            same = ages[:, 0] == ages[:, 1]
            weights[same] = weights[same].sum(1, keepdims=True) * [[1, 0]]
            yield group[first], ages, weights


def _into(values: Any, status: int) -> Factored:
    """The rates by cell into one status, from the values of a `StatusMatrix`."""

    def column(arrays: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(x[..., status, :] for x in arrays)

    terms = Factored.of(values).terms
    return Factored(tuple(t._replace(aged=column(t.aged), levels=column(t.levels)) for t in terms))


class Problem:
    """A call's arguments, which grow as slots are filled, and its attributes."""

    def __init__(self, people: Factored) -> None:
        self.shape, self.dtype = people.shape, people.dtype
        self.arguments: list[Any] = []
        self.terms: list[tuple[int, int, int]] = []
        self.ages: list[np.ndarray] = []
        self.weights: list[np.ndarray] = []
        self.routes: list[tuple[int, ...]] = []
        self.fill(Slot.PEOPLE, people)

    def _place(self, factors: Sequence[Any]) -> int:
        if not factors:
            return -1
        self.arguments.append(reduce(mul, factors))
        return len(self.arguments) - 1

    def fill(self, slot: int, x: Any, matrix: bool = False) -> None:
        """Put an array by cell, or a matrix's values, in a slot. None leaves it empty."""
        for term, ages, weights in (
            _taps(Factored.of(x).terms, self.shape[1]) if x is not None else ()
        ):
            aged, levels = (term.aged + term.levels, ()) if matrix else (term.aged, term.levels)
            self.terms.append((slot, self._place(aged), self._place(levels)))
            self.ages.append(ages)
            self.weights.append(weights)

    def fill_side(self, hazards: Hazards, at_end: bool = False, dying: bool = True) -> None:
        """Put in the hazards of the step's start or end; without `dying`, all but that of death."""
        net = None if hazards.net is None else -hazards.net
        losses = [hazards.death if dying else None, hazards.emigration, net]
        self.fill(Slot.END_LOSS if at_end else Slot.LOSS, total(map(Factored.of, losses)))
        exits = total(Factored.of(route.exits) for route in hazards.routes)
        self.fill(Slot.END_MOVING if at_end else Slot.MOVING, exits)
        for route in hazards.routes:
            self._add(route, at_end)

    def _add(self, route: Route, at_end: bool) -> None:
        matrix, scale = route.matrix, Factored.of(route.scale)

        def add(form: int, scale: Any, pull: Any, status: int = 0, *pattern: Any) -> int:
            slot, places = Slot.ROUTES + 3 * len(self.routes), [self._place([x]) for x in pattern]
            self.routes.append((form, at_end, status, *(places or (-1, -1))))
            self.fill(slot, scale)
            self.fill(slot + 1, pull)
            return slot + 2

        if isinstance(matrix, Dense):
            self.fill(add(Form.DENSE, scale, route.pull), matrix.values, matrix=True)
        elif isinstance(matrix, Sparse):
            pattern = matrix.pattern.origin, matrix.pattern.destination_starts
            self.fill(add(Form.SPARSE, scale, route.pull, 0, *pattern), matrix.values, matrix=True)
        elif isinstance(matrix, Pool):
            add(Form.POOL, scale, times(Factored.of(matrix.values), route.pull))
        else:
            for status in range(self.shape[STATUS]):
                add(Form.INTO_STATUS, scale * _into(matrix.values, status), route.pull, status)

    def cells(self, wanted: bool = True) -> jax.ShapeDtypeStruct:
        """A result by cell, or the empty one that stands for a result not wanted."""
        return jax.ShapeDtypeStruct(self.shape if wanted else (0,), self.dtype)

    def tables(self) -> dict[str, np.ndarray]:
        """The attributes that say what the arguments are."""
        whole = {"terms": self.terms, "ages": self.ages, "routes": self.routes}
        tables = {name: np.array(rows, np.int64).ravel() for name, rows in whole.items()}
        return tables | {"weights": np.ravel(self.weights)}
