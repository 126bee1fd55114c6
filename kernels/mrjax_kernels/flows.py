"""The forms that moves between states take.

A flow's rate from ``i`` to ``j`` is ``scale(i) * matrix(i, j)``. Scenarios and shocks change
only `scale`, so that ages, sexes, birthplaces and draws all become columns of one product with a
shared matrix. A matrix's `values` lead with the axes sex, age, birthplace and status, each of
length one unless the matrix differs along it.

Every matrix `P` has ``spread(x)[j] = Σ_i x[i] P[i, j]``, what arrives in each state, and
``reach(pull)[i] = Σ_j P[i, j] pull[j]``, with a pull of one by default.
"""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Float

from mrjax_kernels import sparse
from mrjax_kernels.arrays import (
    REGION,
    SEX,
    has_regions_first,
    layout_like,
    pytree,
    region_axis,
    regions_first,
    regions_last,
)
from mrjax_kernels.shapes import Array, Cells, Floats, MaybeCells
from mrjax_kernels.timeline import Rate, Yearly

#: Up to this many matrices are multiplied one by one, which beats XLA's batched product on a CPU.
_FEW = 4

#: The axes that a matrix's values lead with.
_LEADING = 4


def _in_groups(values: Floats, x: Cells, product: Callable[..., Floats]) -> Cells:
    """Call `product` on the distinct matrices and on `x` grouped to match.

    `x` comes as (matrix, column, region), or with regions first as (matrix, region, column).
    """
    first, regions = has_regions_first(x), x.shape[region_axis(x)]
    others = jnp.broadcast_shapes(values.shape[:_LEADING], x.shape[SEX:REGION])
    x = jnp.broadcast_to(x, (regions, *others, 1) if first else (*others, regions))
    varying = [SEX + axis for axis in range(_LEADING) if values.shape[axis] > 1]
    front, count = range(len(varying)), prod(values.shape[:_LEADING])
    grouped = jnp.moveaxis(x, varying, front)
    result = product(
        values.reshape(count, *values.shape[_LEADING:]),
        grouped.reshape((count, regions, -1) if first else (count, -1, regions)),
    )
    return jnp.moveaxis(result.reshape(grouped.shape), front, varying)


def _dense_product(matrices: Floats, x: Floats) -> Floats:
    # Without "highest", recent NVIDIA cards multiply float32 with ten bits of mantissa.
    if len(matrices) > _FEW:
        return jnp.matmul(x, matrices, precision="highest")
    return jnp.stack(
        [jnp.matmul(x[k], matrices[k], precision="highest") for k in range(len(matrices))]
    )


@pytree
class Dense:
    """Every pair of regions: `values` end in (origin, destination)."""

    values: Float[Array, "#sex _age #birthplace #status region region"] | Yearly

    def spread(self, x: Cells) -> Cells:
        return layout_like(_in_groups(self.values, regions_last(x), _dense_product), x)

    def reach(self, pull: MaybeCells = None) -> Cells:
        if pull is None:
            return self.values.sum(-1)
        return _in_groups(self.values.swapaxes(-1, -2), regions_last(pull), _dense_product)


@pytree
class Sparse:
    """Listed pairs of regions: `values` end in the pairs of `pattern`."""

    values: Float[Array, "#sex _age #birthplace #status pair"] | Yearly
    pattern: sparse.Pattern

    def spread(self, x: Cells) -> Cells:
        return self._carry(x, backward=False)

    def reach(self, pull: MaybeCells = None) -> Cells:
        if pull is not None:
            return self._carry(pull, backward=True)
        regions = len(self.pattern.origin_starts) - 1
        sums = jnp.zeros((*self.values.shape[:_LEADING], regions), self.values.dtype)
        return sums.at[..., self.pattern.origin].add(self.values)

    def _carry(self, x: Cells, backward: bool) -> Cells:
        product = partial(sparse.multiply, self.pattern, backward=backward)
        return layout_like(_in_groups(self.values, regions_first(x), product), x)


@pytree
class Pool:
    """Movers from anywhere choose among the other regions by the weights `values`."""

    values: Rate

    def spread(self, x: Cells) -> Cells:
        return layout_like(self.values, x) * _others(x)

    def reach(self, pull: MaybeCells = None) -> Cells:
        return _others(self.values if pull is None else layout_like(self.values, pull) * pull)


def _others(x: Cells) -> Cells:
    # The barrier keeps a fused multiply-add from seeing `x` unrounded, and going below zero.
    x = jax.lax.optimization_barrier(jnp.asarray(x))
    return x.sum(region_axis(x), keepdims=True) - x


@pytree
class StatusMatrix:
    """Changes of status within a region: `values` end in (status, new status, region)."""

    values: Float[Array, "#sex _age #birthplace #status status #region"] | Yearly

    def spread(self, x: Cells) -> Cells:
        return layout_like((regions_last(x)[..., None, :] * self.values).sum(-3), x)

    def reach(self, pull: MaybeCells = None) -> Cells:
        """Each status's sum over the statuses it leads to. Regions' pull has no say in it."""
        return self.values.sum(-2)


Matrix: TypeAlias = Dense | Sparse | Pool | StatusMatrix


@pytree
class Flow:
    """Moves at the rate ``scale(origin) * matrix(origin, destination)``."""

    scale: Rate
    matrix: Matrix

    def exit_rate(self, pull: MaybeCells = None) -> Cells:
        """The rate of leaving each state by this flow, with destinations weighted by `pull`."""
        return self.scale * layout_like(self.matrix.reach(pull), self.scale)
