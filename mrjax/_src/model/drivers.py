"""Multipliers on the components of a model: the common form of shocks and forecasts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import jax
import numpy as np

from mrjax_kernels import Flow, Product, Rates, Series

#: What a scenario, a shock or a forecast can act on.
COMPONENTS = (
    "fertility",
    "mortality",
    "migration",
    "pull",
    "immigration",
    "emigration",
    "net_migration",
    "transitions",
    "entrants",
)


class Driver(Protocol):
    """A source of random multipliers. It is a pytree, so that it can pass through `jit`."""

    def multipliers(self, key: jax.Array | None, draw: jax.Array) -> Mapping[str, jax.Array]:
        """For each component, a float64 array on the axes (step, *the kernels' five).

        Args:
            key: This draw's and this driver's own key. None asks for the central path.
            draw: The draw's index.
        """
        ...


def has(rates: Rates, component: str) -> bool:
    """Whether there is anything for a change of this component to act on."""
    if component in ("migration", "pull"):
        return bool(rates.migration)
    twin = {"fertility": rates.birth_blocks, "net_migration": rates.net_migrants}.get(component)
    return getattr(rates, component) is not None or twin is not None


def times(leaf: Any, factor: Any) -> Any:
    """An array or timeline times another, unless there is none."""
    if leaf is None:
        return None
    return Product((*leaf.parts, factor) if isinstance(leaf, Product) else (leaf, factor))


def changed(rates: Rates, component: str, change: Callable[[Any], Any]) -> Rates:
    """Apply `change` to each array by cell that sets a component's level."""

    def leaf(x: Any) -> Any:
        return None if x is None else change(x)

    def flow(flow: Flow | None) -> Any:
        return flow and Flow(change(flow.scale), flow.matrix)

    fields: dict[str, Any] = {}
    if component == "migration":
        fields[component] = tuple(map(flow, rates.migration))
    elif component == "transitions":
        fields[component] = flow(rates.transitions)
    else:
        fields[component] = leaf(getattr(rates, component))
    if component == "fertility":
        fields["birth_blocks"] = flow(rates.birth_blocks)
    if component == "net_migration":
        fields["net_migrants"] = leaf(rates.net_migrants)
    return replace(rates, **fields)


def first_age(factor: Any) -> Any:
    """A factor, or each factor of a timeline, at the first age."""
    return jax.tree.map(lambda x: x[..., :1, :, :, :] if x.ndim >= 5 else x, factor)


def scaled(rates: Rates, component: str, factor: Any) -> Rates:
    """The rates with one component multiplied by an array or a timeline."""
    if component == "pull" and rates.pull is None:
        return replace(rates, pull=factor)
    rates = changed(rates, component, lambda leaf: times(leaf, factor))
    if component == "mortality" and rates.infancy is not None:
        children = times(rates.infancy.child_mortality, first_age(factor))
        rates = replace(rates, infancy=replace(rates.infancy, child_mortality=children))
    return rates


def change_years(rates: Any, starts: np.ndarray) -> np.ndarray:
    """Those of the steps' years in which some rate is new."""
    nodes = jax.tree.leaves(rates, is_leaf=lambda node: isinstance(node, Series))
    periods = [np.searchsorted(n.years, starts, "right") for n in nodes if isinstance(n, Series)]
    return starts[np.unique(sum(periods, 0 * starts), return_index=True)[1]]
