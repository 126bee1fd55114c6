"""Solve ``x = update(x)``, and differentiate the solution and not the search for it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from mrjax_kernels.shapes import Array, Count, Flag, Scalar, Vector

#: The earlier steps that Anderson's extrapolation draws on.
_MEMORY = 4

#: The search ends after this many updates in all, or this many without coming closer.
_MOST, _PATIENCE = 500, 25


class _Anderson(NamedTuple):
    x: Vector
    updated: Vector
    change: Vector
    steps: Float[Array, "memory unknown"]
    differences: Float[Array, "memory unknown"]
    best: Vector
    least: Scalar
    updates: Count
    idle: Count


def _search(update: Callable[[Vector], Vector], start: Vector, tolerance: Scalar) -> Vector:
    """The vector that `update` changes least, by Anderson's method."""
    eps = jnp.finfo(start.dtype).eps

    def unsettled(s: _Anderson) -> Flag:
        return (s.least > tolerance) & (s.updates < _MOST) & (s.idle < _PATIENCE)

    def improve(s: _Anderson) -> _Anderson:
        updated = update(s.x)
        change = updated - s.x
        size = abs(change).max()
        # What a step that went astray has learnt is forgotten, so that the next is a plain one.
        trusted = (s.updates > 0) & (size < 2 * abs(s.change).max())
        steps, differences = (
            jnp.where(trusted, jnp.concatenate([new[None], old[:-1]]), 0)
            for new, old in ((updated - s.updated, s.steps), (change - s.change, s.differences))
        )
        unit = jnp.where(size > 0, size, 1)
        scaled = differences / unit
        gram = (scaled[:, None] * scaled[None]).sum(-1)
        ridge = jnp.diag(100 * eps * jnp.diag(gram) + 1e-6)
        weights = jnp.linalg.solve(gram + ridge, (scaled * change[None] / unit).sum(-1))
        closer = size < s.least
        return _Anderson(
            updated - (weights[:, None] * steps).sum(0),
            updated,
            change,
            steps,
            differences,
            jnp.where(closer, updated, s.best),
            jnp.where(closer, size, s.least),
            s.updates + 1,
            jnp.where(size < 0.99 * s.least, 0, s.idle + 1),
        )

    past, far = jnp.zeros((_MEMORY, len(start)), start.dtype), jnp.asarray(np.inf, start.dtype)
    first = _Anderson(start, start, start, past, past, start, far, 0, 0)
    return jax.lax.while_loop(unsettled, improve, first).best


def fixed_point(
    update: Callable[[Vector, Any], Vector],
    start: Vector,
    operands: Any,
    tolerance: float,
    reversible: bool = True,
) -> Vector:
    """The vector `x` that ``update(x, operands)`` leaves as it is, or the nearest that was found.

    `update` must take every traced array through `operands`. Without `reversible`, it need not
    allow reverse mode, and then neither does the solution.
    """

    def linear(apply: Callable[[Vector], Vector], right: Vector) -> Vector:
        return _search(lambda v: v + right - apply(v), right, tolerance * abs(right).max())

    @jax.custom_jvp
    def solve(operands: Any) -> Vector:
        return _search(lambda x: update(x, operands), jnp.asarray(start), tolerance)

    @solve.defjvp
    def slope(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Vector, Vector]:
        x = solve(*primals)
        _, push = jax.jvp(lambda operands: update(x, operands), primals, tangents)
        _, by_itself = jax.linearize(lambda x: update(x, *primals), x)
        back = linear if reversible else None
        return x, jax.lax.custom_linear_solve(lambda v: v - by_itself(v), push, linear, back)

    return solve(operands)
