"""The layout that every kernel shares.

People are held as ``(sex, age, birthplace, status, region)``, women first. A dimension that a
model lacks has length one, and so has any axis along which a rate does not vary. Regions come
last so that elementwise loops run over long contiguous rows and a batch adds a leading axis.

A sparse product wants regions first. Inside a step with sparse flows every array is therefore
laid out as ``(region, sex, age, birthplace, status, 1)``. Axes are counted from the end, so the
same code serves both layouts.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels.shapes import Absent, Cells, Floats, MaybeCells, Numbers

SEX, AGE, BIRTHPLACE, STATUS, REGION = range(-5, 0)

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass that JAX's transformations can look into."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


def total(parts: Iterable[Numbers | Absent]) -> Floats | Absent:
    """Add up the parts that are not None; None if there is no such part."""
    present = [part for part in parts if part is not None]
    return reduce(add, present) if present else None


def times(x: MaybeCells, factor: Numbers | Absent) -> MaybeCells:
    """`x` times a factor, where there are both."""
    return x if x is None or factor is None else x * factor


def namespace(*arrays: Any) -> Any:
    """JAX's NumPy if any of the arrays is JAX's, and otherwise NumPy, which compiles nothing."""
    return jnp if any(isinstance(x, jax.Array) for x in arrays) else np


def divide(top: Numbers, bottom: Numbers, otherwise: float = 0.0) -> Floats:
    """Divide, with a finite value and a finite gradient where the denominator is zero."""
    xp, empty = namespace(top, bottom), bottom == 0
    return xp.where(empty, otherwise, top / xp.where(empty, 1, bottom))


def span(x: Floats, axis: int, low: int, high: int) -> Floats:
    """A slice along one axis."""
    return x[(..., slice(low, high), *[slice(None)] * (-axis - 1))]


def moved_up(people: Cells) -> Cells:
    """The people at a step's start, by their age at its end."""
    older = jnp.concatenate(
        [jnp.zeros_like(span(people, AGE, 0, 1)), span(people, AGE, 0, -1)], AGE
    )
    return older.at[..., -1, :, :, :].add(people[..., -1, :, :, :])


def has_regions_first(x: Floats) -> bool:
    """Whether an array has its regions first."""
    return x.ndim > -SEX


def regions_first(x: Cells) -> Cells:
    """Put the regions first."""
    return x if has_regions_first(x) else x.transpose(4, 0, 1, 2, 3)[..., None]


def regions_last(x: Cells) -> Cells:
    """Put the regions last."""
    return jnp.moveaxis(x[..., 0], 0, REGION) if has_regions_first(x) else x


def layout_like(x: Cells, model: Cells) -> Cells:
    """`x` in the layout of `model`."""
    return regions_first(x) if has_regions_first(model) else regions_last(x)


def region_axis(x: Cells) -> int:
    """Where an array has its regions."""
    return 0 if has_regions_first(x) else REGION
