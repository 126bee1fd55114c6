"""Rates in the layout that their flows run fastest in."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from mrjax_kernels.arrays import regions_first
from mrjax_kernels.flows import Flow, Sparse
from mrjax_kernels.plan import Plan
from mrjax_kernels.rates import Rates
from mrjax_kernels.shapes import Cells, Scalar
from mrjax_kernels.timeline import Product, Series, Timeline, at

_NOT_BY_CELL = ("sex_shares", "newborns", "response", "controls")

#: The fields that the native step reads in factors, besides the scales of flows.
_IN_FACTORS = (
    "mortality",
    "fertility",
    "immigration",
    "emigration",
    "net_migration",
    "net_migrants",
)


def runs_regions_first(rates: Rates, plan: Plan | None = None) -> bool:
    """Whether the step runs with regions first."""
    return not (plan and plan.native) and any(
        isinstance(flow.matrix, Sparse) for flow in rates.migration
    )


def in_step_layout(people: Cells, rates: Rates, plan: Plan | None = None) -> Cells:
    """People in the layout that a step at these rates runs in."""
    return regions_first(people) if runs_regions_first(rates, plan) else people


def _on_cells(rates: Rates, cells: Callable[[Any], Any], rest: Callable[[Any], Any]) -> Rates:
    """Apply `cells` to what is laid out like the population, and `rest` to everything else."""

    def one(node: Any) -> Any:
        return Flow(cells(node.scale), rest(node.matrix)) if isinstance(node, Flow) else cells(node)

    by_cell = partial(jax.tree.map, one, is_leaf=lambda node: isinstance(node, Flow | Timeline))
    return Rates(
        **{n: rest(x) if n in _NOT_BY_CELL else by_cell(x) for n, x in vars(rates).items()}
    )


def rates_of_step(rates: Rates, year: Scalar, plan: Plan | None = None) -> Rates:
    """The arrays of the step that starts in `year`, in the step's layout."""
    if not runs_regions_first(rates, plan):
        return at(rates, year)
    return _on_cells(rates, lambda tree: at(tree, year, regions_first), lambda tree: at(tree, year))


def each_factored(rates: Rates, change: Callable[[Any], Any], year: Scalar = 0) -> dict[str, Any]:
    """Those fields that the native step reads in factors, changed, with the matrices of `year`."""

    def flow(given: Flow) -> Flow:
        return Flow(change(given.scale), at(given.matrix, year))

    fields = {name: change(x) for name in _IN_FACTORS if (x := getattr(rates, name)) is not None}
    fields["transitions"] = rates.transitions and flow(rates.transitions)
    return fields | {"migration": tuple(map(flow, rates.migration))}


def unmultiplied(node: Any, year: Scalar) -> Product:
    """An array or timeline in the step that starts in `year`, as a `Product` of arrays."""
    if isinstance(node, Product):
        return Product(tuple(x for part in node.parts for x in unmultiplied(part, year).parts))
    return Product((at(node, year),))


def arrange(rates: Rates, plan: Plan | None = None) -> Rates:
    """Lay out once what every step would otherwise lay out again. Results do not change."""

    def one(node: Any) -> Any:
        return node if isinstance(node, Series) else regions_first(node)

    def cells(tree: Any) -> Any:
        return jax.tree.map(one, tree, is_leaf=lambda node: isinstance(node, Series))

    return _on_cells(rates, cells, lambda tree: tree) if runs_regions_first(rates, plan) else rates
