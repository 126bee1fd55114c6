"""Scale or replace part of a component, without multiplying its factors out."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from mrjax._src.model.drivers import changed, first_age, scaled, times
from mrjax._src.model.scenarios.scope import Scope
from mrjax_kernels import Flow, Pool, Rates, Sparse, StatusMatrix, Sum


def _on_arrays(tree: Any, function: Any) -> Any:
    """Apply `function` to a timeline's arrays, and not to its lists of years."""
    return jax.tree.map(lambda x: function(x) if x.ndim > 1 else x, tree)


def _toward(flow: Flow, chosen: np.ndarray) -> tuple[Flow, ...]:
    """The part of a flow that leads to the chosen regions, unless it is empty."""
    matrix = flow.matrix
    kept = chosen[matrix.pattern.destination] if isinstance(matrix, Sparse) else chosen
    values = _on_arrays(matrix.values, lambda x: x * kept)
    if not any(x.any() for x in jax.tree.leaves(values) if x.ndim > 1):
        return ()
    return (Flow(flow.scale, replace(matrix, values=values)),)


def _scaled_flows(flows: tuple[Flow, ...], factor: Any, scope: Scope, rest: bool) -> list[Flow]:
    """Flows to the chosen destinations times `factor`; with `rest`, the others as they were."""
    if scope.targets is None:
        return [Flow(times(flow.scale, factor), flow.matrix) for flow in flows]
    chosen = [part for flow in flows for part in _toward(flow, scope.targets)]
    others = [part for flow in flows for part in _toward(flow, ~scope.targets)] if rest else []
    return [Flow(times(part.scale, factor), part.matrix) for part in chosen] + others


def _status_rates(flow: Flow, factor: Any, chosen: Any) -> Any:
    """A status flow's rates by new status, times a factor by cell and a mask by new status."""
    by_cell = _on_arrays(times(flow.scale, factor), lambda x: x[..., None, :])
    return times(times(by_cell, flow.matrix.values), np.reshape(chosen, (1, 1, 1, 1, -1, 1)) * 1.0)


def _status_flow(*parts: Any) -> Flow:
    return Flow(np.ones((1,) * 5), StatusMatrix(Sum(parts)))


def scale(rates: Rates, scope: Scope, amounts: Any) -> Rates:
    """Multiply the chosen cells and flows by an array of `amounts` by step."""
    factor = scope.within(amounts, 1)
    if scope.targets is None:
        return scaled(rates, scope.component, factor)
    if scope.component == "migration":
        return replace(rates, migration=tuple(_scaled_flows(rates.migration, factor, scope, True)))
    if rates.transitions is None:
        return rates
    inside = _status_rates(rates.transitions, factor, scope.targets)
    outside = _status_rates(rates.transitions, np.ones((1,) * 5), ~scope.targets)
    return replace(rates, transitions=_status_flow(inside, outside))


def _plus(first: Any, second: Any) -> Any:
    return second if first is None else first if second is None else Sum((first, second))


def _fields(component: str) -> list[str]:
    twins = {"fertility": "birth_blocks", "net_migration": "net_migrants", "mortality": "infancy"}
    return [component, *([twins[component]] if component in twins else [])]


def substitute(rates: Rates, scope: Scope, other: Rates) -> Rates:
    """Take the chosen cells and flows of a component from `other`."""
    component, weight = scope.component, scope.within(1, 0)
    if scope.everywhere:
        return replace(rates, **{name: getattr(other, name) for name in _fields(component)})
    kept = scale(rates, scope, 0)
    if component == "migration":
        added = _scaled_flows(other.migration, weight, scope, rest=False)
        return replace(kept, migration=(*kept.migration, *added))
    if component == "transitions":
        assert other.transitions is not None
        parts = [
            _status_rates(other.transitions, weight, 1 if scope.targets is None else scope.targets)
        ]
        if kept.transitions is not None:
            parts.append(_status_rates(kept.transitions, np.ones((1,) * 5), 1))
        return replace(kept, transitions=_status_flow(*parts))
    if component == "fertility" and (rates.birth_blocks or other.birth_blocks):
        scope.fail("given birth blocks can be replaced only whole. Remove the selection.")
    added_rates = changed(other, component, lambda leaf: times(leaf, weight))
    names = [name for name in _fields(component) if name not in ("infancy", "birth_blocks")]
    sums = {name: _plus(getattr(kept, name), getattr(added_rates, name)) for name in names}
    if component == "mortality":
        sums["infancy"] = _blend_infancy(kept, other, weight, scope)
    return replace(kept, **sums)


def _blend_infancy(kept: Rates, other: Rates, weight: Any, scope: Scope) -> Any:
    ours, theirs = (rates.infancy and rates.infancy.child_mortality for rates in (kept, other))
    if (ours is None) != (theirs is None) and scope.cells[:, 0].any():
        scope.fail(
            "only one of the two tables splits age 0 from 1-4. Give both alike, leave the first "
            "age group out, or replace mortality whole."
        )
    if kept.infancy is None or ours is None:
        return kept.infancy
    return replace(kept.infancy, child_mortality=_plus(ours, times(theirs, first_age(weight))))


def uniform(rates: Rates, scope: Scope, values: Any) -> Rates:
    """Rates in which every cell, or every flow, of the component has `values`."""
    component, space = scope.component, scope.model.space
    if component in ("migration", "transitions") and scope.targets is None:
        key = "destination" if component == "migration" else "to_status"
        scope.fail(f"`value` sets the rate of single flows. Name their `{key}`, or use `scale`.")
    if component == "migration":
        everyone = Pool(np.ones((1, 1, 1, 1, space.size("region"))))
        return replace(rates, migration=(Flow(values, everyone),))
    if component == "transitions":
        others = 1 - np.eye(space.size("status"))[None, None, None, :, :, None]
        return replace(rates, transitions=Flow(values, StatusMatrix(others)))
    if component == "fertility" and rates.birth_blocks:
        scope.fail("`value` is an annual rate, and births are given as blocks. Use `scale`.")
    if component == "net_migration" and rates.net_migrants is not None:
        component = "net_migrants"
    if component in ("immigration", "net_migrants") and "age" in space:
        every_age = np.ones((1, space.size("age"), 1, 1, 1))  # counts end at the last age
        values = times(values, every_age)
    if component == "mortality" and rates.infancy and rates.infancy.child_mortality is not None:
        rates = replace(rates, infancy=replace(rates.infancy, child_mortality=values))
    return replace(rates, **{component: values})
