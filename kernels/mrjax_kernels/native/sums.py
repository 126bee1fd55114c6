"""Sums over the people, and their moments over draws, each in one pass."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels.native import library
from mrjax_kernels.shapes import Count, Floats


@partial(jax.custom_jvp, nondiff_argnums=(2, 3, 4))
def weighted_sums(
    people: Floats,
    weights: list[Floats],
    axes: tuple[tuple[int, ...], ...],
    sexes: int,
    native: str,
) -> list[Floats]:
    """``(people[:sexes] * weights[k]).sum(axes[k], keepdims=True)``; no axis is the regions'."""
    shapes = [[1 if a in some else n for a, n in enumerate(people.shape, -5)] for some in axes]
    results = [jax.ShapeDtypeStruct(shape, people.dtype) for shape in shapes]
    return library.function(native, "sums", results)(people, *weights, sexes=np.int64(sexes))


@weighted_sums.defjvp
def _slope(axes: Any, sexes: int, native: str, primals: Any, tangents: Any) -> tuple[Any, Any]:
    (people, weights), (more_people, more_weights) = primals, tangents
    slopes = [
        (more_people[:sexes] * x[:sexes] + people[:sexes] * more[:sexes]).sum(some, keepdims=True)
        for x, more, some in zip(weights, more_weights, axes, strict=True)
    ]
    return weighted_sums(people, weights, axes, sexes, native), slopes


def add_to_moments(
    mean: Floats, squares: Floats, values: Floats, place: tuple[Count, Count, Count], native: str
) -> tuple[Floats, Floats]:
    """Add a batch of `values` to one step's mean and sum of squared deviations, in place.

    `place` is the step, which is the moments' first axis; the number of draws that they hold; and
    the number of the batch's draws that count.
    """
    results = [jax.ShapeDtypeStruct(mean.shape, mean.dtype)] * 2
    call = library.function(native, "moments", results, input_output_aliases={0: 0, 1: 1})
    return call(mean, squares, values, jnp.array(place, np.int32))
