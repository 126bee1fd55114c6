"""Rates part of the way from one scenario's to another's."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import jax
import numpy as np

from mrjax._src.core.errors import InputError
from mrjax_kernels import Flow, Product, Rates, Series, StatusMatrix, Sum
from mrjax_kernels.timeline import Timeline

#: The fields of `Rates` whose way can be gone cell by cell, with the dimensions that they lack.
BY_CELL = {
    "mortality": (),
    "fertility": ("sex",),
    "migration": (),
    "pull": (),
    "transitions": (),
    "immigration": (),
    "emigration": (),
    "net_migration": (),
    "net_migrants": (),
    "entrants": ("age",),
}


def same(first: Any, second: Any) -> bool:
    """Whether two trees hold the same arrays."""
    (ours, our_tree), (theirs, their_tree) = jax.tree.flatten(first), jax.tree.flatten(second)
    alike = (a is b or np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))
    return bool(our_tree == their_tree) and all(alike)  # type: ignore[operator]


def _each(node: Any, change: Callable[[Any], Any]) -> Any:
    """Change the arrays of a timeline, and leave its years."""
    return jax.tree.map(lambda x: change(x) if x.ndim >= 5 else x, node)


def _mixed(first: Any, second: Any, way: Any) -> Any:
    """``first (1 - way) + second way``, where None is zero."""
    ends = (first, _each(way, lambda x: 1 - x)), (second, way)
    return Sum(tuple(Product(end) for end in ends if end[0] is not None))


def _flows(first: tuple[Flow, ...], second: tuple[Flow, ...], way: Any) -> tuple[Flow, ...]:
    return (
        *(Flow(_mixed(flow.scale, None, way), flow.matrix) for flow in first),
        *(Flow(_mixed(None, flow.scale, way), flow.matrix) for flow in second),
    )


def _changes(first: Flow | None, second: Flow | None, way: Any, one: Any) -> Flow:
    def by_target(node: Any) -> Any:
        return _each(node, lambda x: x[..., None, :])

    def rates(flow: Flow | None) -> Any:
        return flow and Product((by_target(flow.scale), flow.matrix.values))

    return Flow(one, StatusMatrix(_mixed(rates(first), rates(second), by_target(way))))


def _whole(name: str, first: Any, second: Any, way: Any) -> Any:
    """Any other field, array by array."""
    if first is None and second is None:
        return None
    if all(isinstance(x, Timeline | np.ndarray | jax.Array) for x in (first, second)):
        return _mixed(first, second, way)
    if type(first) is not type(second) or not is_dataclass(first):
        raise InputError(
            f"The two have different kinds of {name}, so there is no way from one to the other. "
            "Give both the same kind."
        )
    pairs = {f.name: (getattr(first, f.name), getattr(second, f.name)) for f in fields(first)}
    if "pattern" in pairs and not same(*pairs["pattern"]):
        raise InputError(f"The two list different pairs of regions in {name}. Give both the same.")
    changed = {key: _whole(name, *ends, way) for key, ends in pairs.items() if not same(*ends)}
    return replace(first, **changed)  # type: ignore[type-var]


def differing(first: Rates, second: Rates) -> list[str]:
    """The fields in which two sets of rates differ."""
    names = (field.name for field in fields(Rates))
    return [name for name in names if not same(getattr(first, name), getattr(second, name))]


def blend(first: Rates, second: Rates, ways: Mapping[str, Any], starts: np.ndarray) -> Rates:
    """Rates that have gone the given share of the way in each field, step and cell."""
    changed = {}
    for name, array in ways.items():
        way = array[0] if len(array) == 1 else Series(array, starts)
        ours, theirs = getattr(first, name), getattr(second, name)
        one = np.ones((1,) * 5, array.dtype)
        if name == "migration" and same([f.matrix for f in ours], [f.matrix for f in theirs]):
            pairs = zip(ours, theirs, strict=True)
            changed[name] = tuple(Flow(_mixed(a.scale, b.scale, way), a.matrix) for a, b in pairs)
        elif name == "migration":
            changed[name] = _flows(ours, theirs, way)
        elif name == "transitions":
            changed[name] = _changes(ours, theirs, way, one)  # type: ignore[assignment]
        elif name == "pull":
            ours, theirs = (one if x is None else x for x in (ours, theirs))
            changed[name] = _mixed(ours, theirs, way)
        elif name in BY_CELL:
            changed[name] = _mixed(ours, theirs, way)
        elif name in ("sex_shares", "newborns") and first.fertility is first.birth_blocks is None:
            changed[name] = theirs  # with no births at one end, the other's children are meant
        elif name in ("sex_shares", "newborns") and second.fertility is second.birth_blocks is None:
            changed[name] = ours
        else:
            changed[name] = _whole(name, ours, theirs, way)
    return replace(first, **changed)  # type: ignore[arg-type]
