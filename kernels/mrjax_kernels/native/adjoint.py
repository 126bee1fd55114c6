"""Reverse mode through the native step, for the exponential method with sparse flows.

`cpp/adjoint.h` gives the slopes by each slot's cells, and JAX takes them back to the factors.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import jax

from mrjax_kernels.arrays import total
from mrjax_kernels.factored import Factored, Term
from mrjax_kernels.flows import Sparse
from mrjax_kernels.native import library
from mrjax_kernels.native.encoding import Problem, Slot
from mrjax_kernels.outer import outer
from mrjax_kernels.plan import Plan
from mrjax_kernels.rates import Rates
from mrjax_kernels.timeline import at


def covers(rates: Rates, plan: Plan) -> bool:
    """Whether a step at these rates has a native adjoint."""
    matrices = [flow.matrix for flow in rates.migration]
    if not matrices or not all(isinstance(matrix, Sparse) for matrix in matrices):
        return False
    values = jax.eval_shape(at, [matrix.values for matrix in matrices], 0)
    return (
        plan.method == "exponential"
        and not plan.ageless
        and all(x.shape[1] == 1 for x in values)
        and all(x is None for x in (rates.pull, rates.transitions, rates.response))
        and all(margin.component == "population" for margin in rates.controls)
    )


def _slot(problem: Problem, arguments: list[Any], slot: int) -> Any:
    """What a slot holds, as one array by cell; None if it is empty."""
    parts = []
    for (own, *places), ages, weights in zip(
        problem.terms, problem.ages, problem.weights, strict=True
    ):
        if own == slot:
            aged, level = (() if place < 0 else (arguments[place],) for place in places)
            taps = [Term(w, a, aged) for a, w in zip(ages.T, weights.T, strict=True) if w.any()]
            if taps and aged:
                parts.append(outer(Factored(tuple(taps)).whole(), *level))
            elif taps:
                by_age = weights.sum(1).astype(problem.dtype).reshape(1, -1, 1, 1, 1)
                parts.append(outer(by_age, *level))
    return jax.numpy.broadcast_to(total(parts), problem.shape) if parts else None


def reversible(
    run: Callable[[list[Any]], Any],
    problem: Problem,
    instruction_set: str,
    settings: dict[str, Any],
) -> Any:
    """`run`, which takes the problem's arguments, with a rule for reverse mode."""
    # The rule may be called after this trace has ended, so it must hold none of its arrays.
    problem = copy(problem)
    problem.arguments = []
    firsts = [Slot.ROUTES + 3 * n for n in range(len(problem.routes))]

    def back(arguments: list[Any], slopes: tuple[Any, ...]) -> tuple[list[Any]]:
        more = copy(problem)
        more.arguments, more.terms = list(arguments), list(problem.terms)
        more.ages, more.weights = list(problem.ages), list(problem.weights)
        given = Slot.PEOPLE_SLOPE, Slot.EXPOSURE_SLOPE, Slot.ARRIVALS_SLOPE
        for slot, slope in zip(given, slopes, strict=False):
            more.fill(slot, slope if slope.size else None)
        places = {slot: aged for slot, aged, _ in problem.terms}
        matrices = [places[first + 2] for first in firsts]
        results = [problem.cells()] * 3
        for place in matrices:
            shares = int(settings["threads"]), *arguments[place].shape
            results += [problem.cells(), jax.ShapeDtypeStruct(shares, problem.dtype)]
        call = library.function(instruction_set, "carry_back", results, vmap_method="sequential")
        people, inflow, leaving, *routes = call(*more.arguments, **more.tables(), **settings)
        by_slot: dict[int, Any] = {Slot.PEOPLE: people, Slot.INFLOW: inflow}
        by_slot |= {Slot.LOSS: leaving, Slot.MOVING: leaving}
        by_slot |= dict(zip(firsts, routes[::2], strict=True))

        def contents(arguments: list[Any]) -> tuple[dict[int, Any], list[Any]]:
            cells = {int(slot): _slot(problem, arguments, slot) for slot in by_slot}
            return cells, [arguments[place] for place in matrices]

        (cells, _), pull_back = jax.vjp(contents, arguments)
        cells = {slot: x if x is None else by_slot[slot] for slot, x in cells.items()}
        return pull_back((cells, [x.sum(0) for x in routes[1::2]]))

    ruled = jax.custom_vjp(run)
    ruled.defvjp(lambda arguments: (run(arguments), arguments), back)
    return ruled
