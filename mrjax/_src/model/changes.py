"""The two things that can be done to rates: scale a component, or blend it with another's.

Scenarios, shocks, forecasts, calibration and decomposition all change rates through these. Factors
stay unmultiplied, so a change by cell costs a step one product. Amounts may be JAX's tracers.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import jax
import numpy as np

from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import InputError
from mrjax_kernels import Flow, Infancy, Product, Rates, Series, Sparse, StatusMatrix, Sum, at
from mrjax_kernels.rates import MixedInfancy
from mrjax_kernels.timeline import Timeline

ONE = np.ones((1,) * 5)

#: The death rate at the ages 1-4, which a forecast moves apart from that of infants.
CHILDHOOD = "child_mortality"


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
    names = COMPONENTS["migration" if component == "pull" else component].fields
    return bool(jax.tree.leaves([getattr(rates, name) for name in names]))


def series_in(tree: Any) -> list[Series]:
    """The parts of some rates that change by year."""
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Series))
    return [node for node in nodes if isinstance(node, Series)]


def change_years(rates: Any, starts: np.ndarray) -> np.ndarray:
    """Those of the steps' years in which some rate is new."""
    periods = [np.searchsorted(node.years, starts, "right") for node in series_in(rates)]
    return starts[np.unique(sum(periods, 0 * starts), return_index=True)[1]]


def in_years(tree: Any, years: np.ndarray) -> Any:
    """Arrays by cell in several years at once, along a new first axis; length one if constant."""

    def spread(node: Any) -> Any:
        if isinstance(node, Series):
            return node.values[np.searchsorted(node.years[1:], years, "right")]
        return node[None]

    return at(jax.tree.map(spread, tree, is_leaf=lambda node: isinstance(node, Series)), years[0])


def same(first: Any, second: Any) -> bool:
    """Whether two trees are known to hold the same arrays."""

    def equal(a: Any, b: Any) -> bool:
        known = not any(isinstance(x, jax.core.Tracer) for x in (a, b))
        return a is b or (known and np.array_equal(a, b))

    (ours, our_tree), (theirs, their_tree) = jax.tree.flatten(first), jax.tree.flatten(second)
    return bool(our_tree == their_tree) and all(map(equal, ours, theirs))  # type: ignore[operator]


def times(node: Any, factor: Any) -> Any:
    """An array or timeline times another, unless there is none."""
    if node is None:
        return None
    return Product((*node.parts, factor) if isinstance(node, Product) else (node, factor))


def _each(node: Any, change: Callable[[Any], Any]) -> Any:
    """Change the arrays of a timeline, and leave its years."""
    return jax.tree.map(lambda x: change(x) if x.ndim >= 5 else x, node)


def _first_age(factor: Any) -> Any:
    return _each(factor, lambda x: x[..., :1, :, :, :])


def _by_status(factor: Any) -> Any:
    """A factor by cell, along the axes of a `StatusMatrix`."""
    return _each(factor, lambda x: x[..., None, :])


def _rest(weight: Any) -> Any:
    """``1 - weight``."""
    if isinstance(weight, Timeline) and not isinstance(weight, Series):
        return Sum((ONE, times(weight, -ONE)))
    return _each(weight, lambda x: 1 - x)


def _toward(flow: Flow, chosen: np.ndarray) -> tuple[Flow, ...]:
    """The part of a flow that leads to the chosen regions or statuses, unless it is empty."""
    matrix = flow.matrix
    kept = chosen[matrix.pattern.destination] if isinstance(matrix, Sparse) else chosen
    values = _each(
        matrix.values, lambda x: x * (kept[:, None] if isinstance(matrix, StatusMatrix) else kept)
    )
    arrays = [x for x in jax.tree.leaves(values) if x.ndim >= 5]
    empty = all(isinstance(x, np.ndarray) and not x.any() for x in arrays)
    return () if empty else (Flow(flow.scale, replace(matrix, values=values)),)


def _flows(field: Any) -> tuple[Flow, ...]:
    return () if field is None else (field,) if isinstance(field, Flow) else field


def _as_field(name: str, flows: list[Flow], like: Any) -> Any:
    """Flows as the field `name` holds them: migration has any number, and the others one."""
    if name == "migration":
        return tuple(flows)
    if len(flows) < 2:
        return flows[0] if flows else like
    if name != "transitions":
        raise InputError(f"Given {name} can be replaced only whole. Remove the selection.")
    parts = (times(_by_status(flow.scale), flow.matrix.values) for flow in flows)
    return Flow(ONE, StatusMatrix(Sum(tuple(parts))))


def _scaled_flows(field: Any, factor: Any, toward: np.ndarray | None, others: bool) -> list[Flow]:
    """The flows to the chosen ends times `factor`; with `others`, the rest as they were."""
    flows, rest = _flows(field), list[Flow]()
    if toward is not None:
        rest = [part for flow in flows for part in _toward(flow, ~toward)] if others else []
        flows = tuple(part for flow in flows for part in _toward(flow, toward))
    return [*(Flow(times(flow.scale, factor), flow.matrix) for flow in flows), *rest]


def _scaled_infancy(infancy: Infancy | None, factor: Any) -> Any:
    if isinstance(infancy, MixedInfancy):
        inside, outside = (_scaled_infancy(x, factor) for x in (infancy.inside, infancy.outside))
        return replace(infancy, inside=inside, outside=outside)
    return infancy and replace(infancy, child_mortality=times(infancy.child_mortality, factor))


def scaled(rates: Rates, component: str, factor: Any, toward: np.ndarray | None = None) -> Rates:
    """The rates with one component times `factor`, an array by cell or a timeline of them.

    For moves, `toward` marks the destinations or the new statuses whose flows alone are scaled.
    """
    changed: dict[str, Any] = {}
    for name in ("infancy",) if component == CHILDHOOD else COMPONENTS[component].fields:
        field = getattr(rates, name)
        if name == "infancy":
            changed[name] = _scaled_infancy(field, _first_age(factor))
        elif isinstance(field, Flow | tuple):
            changed[name] = _as_field(name, _scaled_flows(field, factor, toward, True), field)
        else:
            changed[name] = factor if name == "pull" and field is None else times(field, factor)
    return replace(rates, **changed)


def _mixed_infancy(ours: Any, theirs: Any, share: Any) -> Infancy:
    alike = all(type(end) is Infancy for end in (ours, theirs))
    if alike and same((ours.a0, ours.a1), (theirs.a0, theirs.a1)):
        children = mixed(CHILDHOOD, ours.child_mortality, theirs.child_mortality, share)
        return replace(ours, child_mortality=children)
    return MixedInfancy(share=share, inside=theirs, outside=ours)


def mixed(name: str, ours: Any, theirs: Any, weight: Any, toward: np.ndarray | None = None) -> Any:
    """``ours (1 - weight) + theirs weight`` for a field of `Rates`; None counts as zero."""
    if name == "pull":
        ours, theirs = (ONE if end is None else end for end in (ours, theirs))
    if not jax.tree.leaves((ours, theirs)):
        return ours
    if name == "infancy":
        return _mixed_infancy(ours, theirs, _first_age(weight))
    if any(isinstance(end, Flow | tuple) for end in (ours, theirs)):
        matrices = ([flow.matrix for flow in _flows(end)] for end in (ours, theirs))
        if toward is None and same(*matrices):
            pairs = zip(_flows(ours), _flows(theirs), strict=True)
            flows = [Flow(mixed("scale", a.scale, b.scale, weight), a.matrix) for a, b in pairs]
        else:
            flows = _scaled_flows(ours, _rest(weight), toward, True)
            flows += _scaled_flows(theirs, weight, toward, False)
        return _as_field(name, flows, ours)
    parts = times(ours, _rest(weight)), times(theirs, weight)
    return Sum(tuple(part for part in parts if part is not None))


def blended(
    rates: Rates, component: str, other: Rates, weight: Any, toward: np.ndarray | None = None
) -> Rates:
    """The rates with the share `weight` of one component taken from `other`; None takes it all."""
    changed = {name: getattr(other, name) for name in COMPONENTS[component].fields}
    if weight is not None:
        changed = {n: mixed(n, getattr(rates, n), x, weight, toward) for n, x in changed.items()}
    return replace(rates, **changed)
