"""Raking, or iterative proportional fitting: its one correction, and its case of two margins."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import divide
from mrjax_kernels.shapes import Count, Floats, Scalar

Linear = Callable[[Floats], Floats]


def correction(targets: Floats, sums: Floats) -> Floats:
    """``targets / sums``, or one for a group that has no target or nothing to scale."""
    usable = (targets > 0) & (sums > 0)
    return jnp.where(usable, targets, 1) / jnp.where(usable, sums, 1)


def arrivals(spread: Linear, reach: Linear, pull: Floats, leaving: Floats) -> Floats:
    """Where those `leaving` arrive, ``pull * spread(leaving / reach(pull))``.

    `spread` multiplies by a matrix of moves, and `reach` by its transpose.
    """
    return pull * spread(divide(leaving, reach(pull)))


def fit_pull(
    arrive: Linear, wanted: Floats, start: Floats, rounds: int, tolerance: float = 0.0
) -> Floats:
    """Correct a pull until ``arrive(pull)`` is what is `wanted`, at most `rounds` times."""

    def improve(state: tuple[Floats, Scalar, Count]) -> tuple[Floats, Scalar, Count]:
        pull, _, done = state
        change = correction(wanted, arrive(pull))
        return pull * change, abs(change - 1).max(), done + 1

    first = start, jnp.ones((), start.dtype), 0
    return jax.lax.while_loop(lambda s: (s[1] > tolerance) & (s[2] < rounds), improve, first)[0]
