"""A profile times a level, whose derivatives are matrix products and not XLA's slow sums."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels.shapes import Floats


@jax.custom_vjp
def _outer(rows: Floats, columns: Floats) -> Floats:
    """The product of two arrays, all of whose axes in `rows` come before those in `columns`."""
    return rows * columns


def _outer_back(factors: tuple[Floats, Floats], slope: Floats) -> tuple[Floats, Floats]:
    (rows, columns), product = factors, partial(jnp.matmul, precision="highest")
    slope = jax.lax.optimization_barrier(slope).reshape(rows.size, columns.size)
    by_row, by_column = product(slope, columns.ravel()), product(rows.ravel(), slope)
    return by_row.reshape(rows.shape), by_column.reshape(columns.shape)


_outer.defvjp(lambda *factors: (_outer(*factors), factors), _outer_back)


def outer(first: Floats, second: Floats | None = None) -> Floats:
    """``first * second``, if there is a second. It has no derivative in forward mode."""
    if second is None:
        return first
    for rows, columns in (first, second), (second, first):
        early, late = (np.flatnonzero(np.array(x.shape) > 1) for x in (rows, columns))
        if len(early) and len(late) and early[-1] < late[0]:
            return _outer(rows, columns)
    return first * second
