"""Each cell's mean and spread over the draws, kept up as batches come."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mrjax_kernels.native.sums import add_to_moments


class Moments(NamedTuple):
    """The mean and the sum of squared deviations over some draws."""

    mean: Any
    squares: Any

    def merged(self, count: Any, other: "Moments", other_count: Any) -> "Moments":
        """The moments of both sets of draws, by Chan's formula."""
        gap, weight = other.mean - self.mean, other_count / (count + other_count)
        squares = self.squares + other.squares + gap**2 * (count * weight)
        return Moments(self.mean + gap * weight, squares)


def _of_batch(values: jax.Array, counted: jax.Array) -> Moments:
    """Of the counted members of a batch. Deviations from the first keep equal draws exact."""
    if len(values) == 1:
        return Moments(values[0], 0)
    weights = counted.astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
    offsets = values - values[0]
    shift = (offsets * weights).sum(0) / weights.sum()
    return Moments(values[0] + shift, ((offsets - shift) ** 2 * weights).sum(0))


class Running(NamedTuple):
    """One variable's moments in all steps, inside the compiled loop.

    Each step reads the next one's moments into `coming` after it has written its own. Were it to
    read and then write the same ones, XLA would copy those of all years in every step.
    """

    moments: Moments
    coming: Moments | None

    @staticmethod
    def at(step: Any, moments: Moments, native: str | None) -> "Running":
        """Ready for a step's values."""
        read = partial(jax.lax.dynamic_index_in_dim, index=step, axis=0, keepdims=False)
        return Running(moments, None if native else jax.tree.map(read, moments))

    def add(self, step: Any, values: Any, before: Any, count: Any, native: str | None) -> "Running":
        """With the first `count` of a batch's `values`, which follow `before` draws."""
        if native:
            moments = Moments(*add_to_moments(*self.moments, values, (step, before, count), native))
        else:
            assert self.coming is not None
            new = _of_batch(values, jnp.arange(len(values)) < count)
            new = self.coming.merged(before.astype(values.dtype), new, count.astype(values.dtype))
            write = partial(jax.lax.dynamic_update_index_in_dim, index=step, axis=0)
            moments = jax.tree.map(write, self.moments, new)
        return Running.at(step + 1, moments, native)
