"""Rates in the layout that their flows run fastest in."""

from collections.abc import Callable
from dataclasses import replace

import jax

from mrjax_kernels.arrays import Leaf, regions_first
from mrjax_kernels.flows import Flow, Sparse
from mrjax_kernels.rates import Rates
from mrjax_kernels.timeline import Series, at


def runs_regions_first(rates: Rates) -> bool:
    """Whether the step runs with regions first."""
    return any(isinstance(flow.matrix, Sparse) for flow in rates.migration)


def _on_cells(rates: Rates, cells: Callable[[Leaf], Leaf], rest: Callable[[Leaf], Leaf]) -> Rates:
    """Apply `cells` to what is laid out like the population, and `rest` to everything else."""

    def flow(flow: Flow) -> Flow:
        return Flow(cells(flow.scale), rest(flow.matrix))

    by_cell = replace(
        rates,
        sex_shares=None,
        newborns=None,
        migration=(),
        transitions=None,
        birth_blocks=None,
        response=None,
        reclassification=None,
        controls=(),
    )
    return replace(
        cells(by_cell),
        sex_shares=rest(rates.sex_shares),
        newborns=rest(rates.newborns),
        migration=tuple(map(flow, rates.migration)),
        transitions=rates.transitions and flow(rates.transitions),
        birth_blocks=rates.birth_blocks and flow(rates.birth_blocks),
        response=rest(rates.response),
        reclassification=rates.reclassification and flow(rates.reclassification),
        controls=rest(rates.controls),
    )


def rates_of_step(rates: Rates, year: Leaf) -> Rates:
    """The arrays of the step that starts in `year`, in the step's layout."""
    if not runs_regions_first(rates):
        return at(rates, year)
    return _on_cells(rates, lambda tree: at(tree, year, regions_first), lambda tree: at(tree, year))


def arrange(rates: Rates) -> Rates:
    """Lay out once what every step would otherwise lay out again. Results do not change."""

    def one(node: Leaf) -> Leaf:
        return node if isinstance(node, Series) else regions_first(node)

    def cells(tree: Leaf) -> Leaf:
        return jax.tree.map(one, tree, is_leaf=lambda node: isinstance(node, Series))

    return _on_cells(rates, cells, lambda tree: tree) if runs_regions_first(rates) else rates
