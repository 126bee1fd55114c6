"""A run of steps arranged for reverse mode.

It gives what `trajectory` gives. Under `grad` it differs in two ways. An input with a value for
each step is scanned over, where looking it up would add to all its years' derivatives in every
step. And the terms of each step's series can be stored, which spares computing them again.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import jax
import numpy as np

from mrjax_kernels.arrays import layout_like, pytree, regions_last
from mrjax_kernels.compiling import options
from mrjax_kernels.iteration import TERM
from mrjax_kernels.layout import arrange, in_step_layout
from mrjax_kernels.outer import outer
from mrjax_kernels.plan import Band, Plan
from mrjax_kernels.rates import Outcome, Rates
from mrjax_kernels.shapes import Cells, Count, Floats, RegionsLast, Scalar, Years
from mrjax_kernels.status import Status
from mrjax_kernels.stepping import step
from mrjax_kernels.timeline import Product, Series, Timeline, at
from mrjax_kernels.tuning import work_by_age

#: Passes left out of a gradient. Without its barriers, each loop that needs a term of a series
#: computes all earlier terms again; a product with a folded transpose misses the fast routine.
_SLOWING = ("cse_barrier_expander", "transpose-folding")


@pytree
class _Factors(Product):
    def at(self, year: Scalar, each: Callable[[Floats], Floats]) -> Floats:
        return reduce(outer, at(self.parts, year, each))


def for_reverse_only(rates: Rates) -> Rates:
    """The same rates, with a faster derivative by a level and its profile, but no forward one."""

    def one(node: Any) -> Any:
        return _Factors(node.parts) if isinstance(node, Product) else node

    return jax.tree.map(one, rates, is_leaf=lambda node: isinstance(node, Timeline))


def with_gradient(
    function: Callable[..., Any], on_cpu: bool, has_aux: bool = False
) -> Callable[..., Any]:
    """`jax.value_and_grad`, compiled. Like `compiled`, it must be the outermost transformation."""
    chosen = options(*_SLOWING) if on_cpu else None
    return jax.jit(jax.value_and_grad(function, has_aux=has_aux), compiler_options=chosen)


def with_float32_terms(
    plan: Plan, population: RegionsLast, rates: Rates, years: Sequence[int]
) -> Plan:
    """A fixed plan that takes its smallest terms in float32, as a plan that is not fixed does."""
    tolerance = plan.tolerance_for(population)
    if not plan.bands or population.dtype != np.float64 or tolerance < 1e-10:
        return plan
    bare, rates = replace(plan, bands=(), ends_work=None, rounds=1), jax.device_put(rates)
    works = [work_by_age(rates, year, bare, population.shape, tolerance) for year in years]
    exact = np.max([work.exact for work in works], 0)[1:]
    lows = [0, *(band.stop for band in plan.bands)]
    bands = (
        Band(high, work and work._replace(exact=int(exact[low:high].max(initial=0))))
        for low, (high, work) in zip(lows, plan.bands, strict=False)
    )
    return replace(plan, bands=tuple(bands))


def stored_terms(plan: Plan) -> float:
    """How many arrays the size of the population are stored for each step, with `store`."""
    stops = [0, *(band.stop for band in plan.bands)]
    terms = [work.products * work.parts if work else 0 for _, work in plan.bands]
    return float(np.diff(stops) @ terms / max(stops[-1], 1))


def reversible_trajectory(
    population: RegionsLast,
    rates: Rates,
    plan: Plan,
    years: Years,
    keep: Callable[[Outcome, Count], Any],
    store: bool = False,
) -> tuple[RegionsLast, Any]:
    """Take the steps that start in `years`, and stack what `keep` takes from each.

    Args:
        population: The people at the start.
        rates: The rates. A `Series` whose years are this very array `years` is scanned over.
        plan: A plan with fixed work.
        years: The years in which steps start.
        keep: Takes a step's outcome and its position.
        store: Keep the series' terms for the way back.

    Returns:
        The last population and what was kept. From a step that fails onward, they are NaN.
    """
    nodes, tree = jax.tree.flatten(arrange(rates, plan), lambda node: isinstance(node, Series))
    scanned = {
        index: node.values
        for index, node in enumerate(nodes)
        if isinstance(node, Series) and node.years is years
    }

    def one(people: Cells, now: tuple[Count, Scalar, dict[int, Any]]) -> tuple[Floats, Any]:
        position, year, values = now
        current = jax.tree.unflatten(tree, [values.get(k, node) for k, node in enumerate(nodes)])
        outcome = step(people, current, plan, year, nan_from=Status.NEGATIVE)
        return layout_like(outcome.population, people), keep(outcome, position)

    policy = jax.checkpoint_policies.save_only_these_names(TERM) if store else None
    last, kept = jax.lax.scan(
        jax.checkpoint(one, prevent_cse=False, policy=policy),
        in_step_layout(population, rates, plan),
        (np.arange(len(years)), years, scanned),
    )
    return regions_last(last), kept
