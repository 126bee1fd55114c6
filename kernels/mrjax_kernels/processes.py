"""Linear time series, and the passage from forecast flows to levels and pulls."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import Leaf, divide, pytree

#: Rounds of proportional fitting after which pulls are taken as they are.
_MOST_ROUNDS = 1000


@pytree
class Process:
    """Series with ``y(t) = c + Σ A(l) y(t - l) + e(t) + Σ m(l) e(t - l)``.

    Differences are multiplied into the lags, so this covers VAR, ARIMA and random walks.

    Attributes:
        past: The values so far, as (period, series).
        intercept: `c`, as (set, series). The first set is the estimate. Any others stand for its
            error, and each random path takes one of them.
        lags: `A`, as (set, lag, series, lagged series), or without the last axis if diagonal.
        averages: `m`, as (lag, series).
        pending: What past noise still adds to each coming period, as (lag, series).
        noise: `e` is independent standard normals times this, which is (factor, series).
        intercept_error: The standard error of `c`, in standard deviations of `e`.
    """

    past: Leaf
    intercept: Leaf
    lags: Leaf
    averages: Leaf
    pending: Leaf
    noise: Leaf
    intercept_error: Leaf


class Innovations(NamedTuple):
    """All that is random in a path. Zeros give the central one.

    Attributes:
        chosen: Its set of coefficients.
        normals: Standard normals as (period, factor), after a row for the intercept's error.
    """

    chosen: Leaf
    normals: Leaf


def innovations(key: jax.Array, sets: int, shape: tuple[int, int], dtype: Any) -> Innovations:
    """A key's random numbers. The first rows of the normals are the same however many there are."""
    for_set, for_noise = jax.random.split(key)
    chosen = jax.random.randint(for_set, (), min(1, sets - 1), sets)
    return Innovations(chosen, jax.random.normal(for_noise, shape, dtype))


def _shocks(process: Process, normals: Leaf, horizon: int) -> jax.Array:
    noise = jnp.matmul(normals, process.noise, precision="highest")
    shocks = noise[1:] + noise[0] * process.intercept_error
    for lag in range(1, min(len(process.averages) + 1, horizon)):
        shocks = shocks.at[lag:].add(process.averages[lag - 1] * noise[1:-lag])
    return shocks


def path(process: Process, key: jax.Array | Innovations | None, horizon: int) -> jax.Array:
    """The past and `horizon` more periods, as (period, series); with no key, the central path.

    A key's path is the same whatever the horizon. Its `Innovations` may stand in for it.
    """
    process = jax.tree.map(jnp.asarray, process)
    past, known = process.past, process.pending[:horizon]
    inputs = jnp.pad(known, ((0, horizon - len(known)), (0, 0)))
    chosen: Leaf = 0
    if key is not None:
        shape, sets = (1 + horizon, len(process.noise)), len(process.intercept)
        chosen, normals = (
            key if isinstance(key, Innovations) else innovations(key, sets, shape, past.dtype)
        )
        inputs += _shocks(process, normals, horizon)
    lags = process.lags[chosen]

    def advance(recent: jax.Array, added: jax.Array) -> tuple[jax.Array, jax.Array]:
        terms = lags * recent if lags.ndim == 2 else (lags * recent[:, None]).sum(-1)
        new = added + terms.sum(0)
        return jnp.concatenate([new[None], recent])[:-1], new

    _, future = jax.lax.scan(advance, past[::-1][: len(lags)], inputs + process.intercept[chosen])
    return jnp.concatenate([past, future])


def levels_and_pulls(moves: Leaf, wanted: Leaf) -> tuple[jax.Array, jax.Array]:
    """The multipliers by origin, and the pulls, that give `moves` the margins of `wanted`.

    Both are (origin, destination). The pulls are found by proportional fitting.
    """
    leaving, arriving = wanted.sum(1), wanted.sum(0)
    tolerance = 1e3 * jnp.finfo(wanted.dtype).eps

    def improve(state: tuple[Leaf, Leaf, Leaf]) -> tuple[Leaf, Leaf, Leaf]:
        pull, _, rounds = state
        scale = divide(leaving, (moves * pull).sum(1))
        change = divide(arriving, pull * (scale[:, None] * moves).sum(0), 1.0)
        return pull * change, abs(change - 1).max(), rounds + 1

    def unsettled(state: tuple[Leaf, Leaf, Leaf]) -> Leaf:
        return (state[1] > tolerance) & (state[2] < _MOST_ROUNDS)

    start = jnp.ones_like(arriving), jnp.ones((), wanted.dtype), 0
    return divide(leaving, moves.sum(1), 1.0), jax.lax.while_loop(unsettled, improve, start)[0]
