"""Linear time series, and the passage from forecast flows to levels and pulls."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from mrjax_kernels import raking
from mrjax_kernels.arrays import divide, pytree
from mrjax_kernels.shapes import Array, Count, Floats

#: Rounds of proportional fitting after which pulls are taken as they are.
_MOST_ROUNDS = 1000


@pytree
class Process:
    """Series with ``y(t) = c + Σ A(l) y(t - l) + e(t) + Σ m(l) e(t - l)``.

    Differences are multiplied into the lags, so this covers VAR, ARIMA and random walks.

    Attributes:
        past: The values so far.
        intercept: `c`. The first set is the estimate. Any others stand for its error, and each
            random path takes one of them.
        lags: `A`, without the last axis if diagonal.
        averages: `m`.
        pending: What past noise still adds to each coming period.
        noise: `e` is independent standard normals times this.
        intercept_error: The standard error of `c`, in standard deviations of `e`.
    """

    past: Float[Array, "period series"]
    intercept: Float[Array, "set series"]
    lags: Float[Array, "set lag series *lagged"]
    averages: Float[Array, "_lag series"]
    pending: Float[Array, "_lag series"]
    noise: Float[Array, "factor series"]
    intercept_error: Float[Array, "#series"]


class Innovations(NamedTuple):
    """All that is random in a path. Zeros give the central one.

    Attributes:
        chosen: Its set of coefficients.
        normals: Standard normals as (period, factor), after a row for the intercept's error.
    """

    chosen: Count
    normals: Float[Array, "period factor"]


def innovations(key: jax.Array, sets: int, shape: tuple[int, int], dtype: Any) -> Innovations:
    """A key's random numbers. The first rows of the normals are the same however many there are."""
    for_set, for_noise = jax.random.split(key)
    chosen = jax.random.randint(for_set, (), min(1, sets - 1), sets)
    return Innovations(chosen, jax.random.normal(for_noise, shape, dtype))


def _shocks(process: Process, normals: Floats, horizon: int) -> Floats:
    noise = jnp.matmul(normals, process.noise, precision="highest")
    shocks = noise[1:] + noise[0] * process.intercept_error
    for lag in range(1, min(len(process.averages) + 1, horizon)):
        shocks = shocks.at[lag:].add(process.averages[lag - 1] * noise[1:-lag])
    return shocks


def path(process: Process, key: jax.Array | Innovations | None, horizon: int) -> Floats:
    """The past and `horizon` more periods, as (period, series); with no key, the central path.

    A key's path is the same whatever the horizon. Its `Innovations` may stand in for it.
    """
    process = jax.tree.map(jnp.asarray, process)
    past, known = process.past, process.pending[:horizon]
    inputs = jnp.pad(known, ((0, horizon - len(known)), (0, 0)))
    chosen: Count = 0
    if key is not None:
        shape, sets = (1 + horizon, len(process.noise)), len(process.intercept)
        chosen, normals = (
            key if isinstance(key, Innovations) else innovations(key, sets, shape, past.dtype)
        )
        inputs += _shocks(process, normals, horizon)
    lags = process.lags[chosen]

    def advance(recent: Floats, added: Floats) -> tuple[Floats, Floats]:
        terms = lags * recent if lags.ndim == 2 else (lags * recent[:, None]).sum(-1)
        new = added + terms.sum(0)
        return jnp.concatenate([new[None], recent])[:-1], new

    _, future = jax.lax.scan(advance, past[::-1][: len(lags)], inputs + process.intercept[chosen])
    return jnp.concatenate([past, future])


def levels_and_pulls(
    moves: Float[Array, "origin place"], wanted: Float[Array, "origin place"]
) -> tuple[Float[Array, " origin"], Float[Array, " place"]]:
    """The multipliers by origin, and the pulls, that rake `moves` to the margins of `wanted`."""
    leaving, arriving = wanted.sum(1), wanted.sum(0)
    products = (lambda x: (x[:, None] * moves).sum(0)), (lambda x: (moves * x).sum(1))
    arrive = partial(raking.arrivals, *products, leaving=leaving)
    start = jnp.asarray((arriving > 0) | (moves.sum(0) == 0), wanted.dtype)
    tolerance = 1e3 * float(jnp.finfo(wanted.dtype).eps)
    pull = raking.fit_pull(arrive, arriving, start, _MOST_ROUNDS, tolerance)
    return divide(leaving, moves.sum(1), 1.0), pull
