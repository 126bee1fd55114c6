"""The loop of products that the exponential series and the linear method's sweeps share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name

from mrjax_kernels.arrays import STATUS, has_regions_first, region_axis
from mrjax_kernels.flows import Dense
from mrjax_kernels.hazards import Route
from mrjax_kernels.shapes import Absent, Cells, Count

#: The relative error of a product in float32.
SINGLE_ERROR = 2 * float(np.finfo(np.float32).eps)

#: The name under which reverse mode can store a series' terms.
TERM = "term"

#: A fixed loop is written out if it has at most this many products, on at least this many cells.
#: Its derivative then runs far faster, and takes longer to compile.
_UNROLL_PRODUCTS, _UNROLL_CELLS = 12, 4000


class Iterations(NamedTuple):
    """How much work a run of cohorts takes. Python integers make the loops differentiable.

    Attributes:
        products: Products with the flow matrix in each part of the step.
        parts: The parts that the step is cut into.
        exact: If not None, only the last product and this many before it run in float64. The
            earlier ones shape terms so small that float32's rounding stays below the tolerance.
    """

    products: Count
    parts: Count = 1
    exact: Count | Absent = None


def largest(x: Cells) -> Cells:
    """The largest value among the states of each cohort, as a constant."""
    return jax.lax.stop_gradient(x).max((STATUS, region_axis(x)), keepdims=True)


def term(x: Cells) -> Cells:
    """Mark an array that reverse mode needs, and that would take a product to compute again."""
    return checkpoint_name(x, TERM)


def unrolled(work: Iterations, people: Cells) -> bool:
    """Whether the loop of products is written out."""
    short = isinstance(work.products, int) and work.products <= _UNROLL_PRODUCTS
    return short and people.size >= _UNROLL_CELLS


def gains_from_float32(route: Route) -> bool:
    """Whether a route's product is bound by arithmetic, which float32 halves.

    A sparse product, or one by age, gains nothing from it on a CPU.
    """
    matrix = route.matrix
    return isinstance(matrix, Dense) and not route.by_age and matrix.values.shape[-1] > 64


def _in_float32(route: Route) -> Route:
    if not gains_from_float32(route):
        return route
    values = route.matrix.values.astype(np.float32)
    return route._replace(matrix=replace(route.matrix, values=values))


def iterate(
    x: Cells,
    leave: Callable[[Cells], list[Cells]],
    improve: Callable[[Count, Cells, list[Cells]], Cells],
    routes: Sequence[Route],
    work: Iterations,
) -> tuple[Cells, list[Cells]]:
    """Refine an exposure `x`, and return it with the arrivals that it leads to on each route.

    Args:
        x: The first estimate.
        leave: From an exposure, what each route is to deliver.
        improve: The next estimate, from the number of passes still to come after this one, the
            estimate, and its arrivals.
        routes: The routes.
        work: The number of products.
    """
    count = work.products - 1

    def deliver(routes: Sequence[Route], leaving: list[Cells]) -> list[Cells]:
        return [route.deliver(people) for route, people in zip(routes, leaving, strict=True)]

    if unrolled(work, x):
        single = [_in_float32(route) for route in routes]
        for later in reversed(range(count)):
            rough = work.exact is not None and later >= work.exact
            x = improve(later, x, deliver(single if rough else routes, leave(x)))
            x = jax.lax.optimization_barrier(x)  # or XLA computes it anew for each use
        return x, deliver(routes, leave(x))

    if has_regions_first(x):
        # Carrying the leavers keeps their reshape for the product out of the loop that computes
        # them, which XLA would not vectorise.
        def ahead(k: Count, state: tuple[Cells, list[Cells]]) -> tuple[Cells, list[Cells]]:
            x = improve(count - 1 - k, state[0], deliver(routes, state[1]))
            return x, leave(x)

        x, leaving = jax.lax.fori_loop(0, count, ahead, (x, leave(x)))
        return x, deliver(routes, leaving)

    def loop(first: Count, last: Count, routes: Sequence[Route], x: Cells) -> Cells:
        def one(k: Count, x: Cells) -> Cells:
            return improve(count - 1 - k, x, deliver(routes, leave(x)))

        return jax.lax.fori_loop(first, last, one, x)

    switch: Count = 0
    if work.exact is not None:
        switch = jnp.maximum(count - work.exact, 0)
        x = loop(0, switch, [_in_float32(route) for route in routes], x)
    x = loop(switch, count, routes, x)
    return x, deliver(routes, leave(x))
