"""The exponential method, by a series that needs only products with the flow matrix.

For a shift `q` and ``X = q - C``, a cohort's exposure over the step is

    W = sum over k of X^k (a_k N + b_k I),

where ``a_k`` is the integral from 0 to 1 of ``exp(-q s) s^k / k!`` and ``b_k`` that of ``1 - s``
times the same. The population is then ``N + I - C W``. Wherever the series is cut, that closes
the accounts and leaves nobody negative. K terms cost K products in all. The shift takes out the
mortality that all states share, so K depends on how states differ and how fast people move.
"""

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from mrjax_kernels.arrays import total
from mrjax_kernels.hazards import Hazards, Passage, midway
from mrjax_kernels.iteration import SINGLE_ERROR, Iterations, iterate, largest, term, unrolled
from mrjax_kernels.shapes import Array, Cells, Count, MaybeCells, Numbers, Scalar

#: Up to this norm of `C` the shift is the one that makes `X` least. No diagonal entry of `X` is
#: then below -7/8, which keeps every entry of the truncated series non-negative. Above it, the
#: shift is raised until no entry of `X` is negative.
_CENTRED = 1.75

#: A step is cut into parts until that raised shift, and the norm of its `X`, are at most this. What
#: is left of a cell is then too large a share of it for rounding to turn it negative. A tolerance
#: finer than the second number would take too many terms, and has parts up to `_CENTRED` instead.
_RAISED, _FINEST_RAISED = 2.6, 1e-10

#: Enough terms, and powers of the shift, to reach float64's precision in such parts.
_MOST_TERMS = 24

#: Terms beyond the last product that are taken with the diagonal of `X` alone.
_DIAGONAL_TERMS = 2

_ORDERS = range(_MOST_TERMS)
_WEIGHTS = np.array(
    [
        [1 / factorial(k + j + 1) for k in _ORDERS]
        + [(j + 1) / factorial(k + j + 2) for k in _ORDERS]
        for j in _ORDERS
    ]
)
_LOG_FACTORIALS = np.log([float(factorial(k + 1)) for k in _ORDERS])


#: The people left, their exposure, and the arrivals on each route.
_Sums = tuple[Cells, Cells, list[Cells]]


class _Bounds(NamedTuple):
    """In each cohort, the least hazard of loss, and the largest of leaving and of moving."""

    low: Cells
    leaving: Cells
    moving: Cells

    @staticmethod
    def of(hazards: Hazards) -> "_Bounds":
        return _Bounds(
            -largest(-hazards.loss()), *map(largest, (hazards.leaving(), hazards.moving()))
        )

    @property
    def high(self) -> Cells:
        """With `low`, the ends of an interval that holds every Gershgorin disc of `C`."""
        return self.leaving + self.moving

    @property
    def norm(self) -> Cells:
        return jnp.maximum(abs(self.low), abs(self.high))

    def parts(self, tolerance: float) -> Count:
        parts = self.norm / _CENTRED
        if tolerance >= _FINEST_RAISED:
            reach = jnp.maximum(abs(self.leaving), self.leaving - self.low)
            parts = jnp.minimum(parts, reach / _RAISED)
        parts = jnp.ceil(parts.max())
        return jnp.where(jnp.isfinite(parts), jnp.maximum(parts, 1), 1).astype(np.int32)

    def shift(self, parts: Scalar) -> Cells:
        centre = (self.low + self.high) / 2
        return jnp.where(self.norm <= _CENTRED * parts, centre, self.leaving)


def iterations(
    start: Hazards, end: Hazards, tolerance: float, parts: Count | None = None
) -> Iterations:
    """The work that keeps the error below `tolerance`, as a share of each cohort.

    With `f` the largest hazard of moving, the error of K terms is ``|C| |X|^(K-1) f / (K + 1)!``
    at most, to first order, in the 1-norm. Giving `f` a floor bounds the error of the derivatives
    as well, at about 100 K times the tolerance.
    """
    hazards = midway(start, end)
    spread = _Bounds.of(hazards)
    norm, cuts = spread.norm, spread.parts(tolerance) if parts is None else parts
    divisor = jnp.asarray(cuts, norm.dtype)
    size, moving = (spread.shift(divisor) - spread.low) / divisor, spread.moving / divisor
    least = jnp.maximum(0.01, size ** (_DIAGONAL_TERMS + 1) / 10)
    powers = jnp.arange(_MOST_TERMS - _DIAGONAL_TERMS - 2, dtype=norm.dtype)

    def too_large(first: Cells, ratio: Cells, divisors: Numbers) -> Count:
        """How many of ``first * ratio^k / exp(divisors[k])`` exceed the tolerance anywhere."""
        logs = [jnp.log(x).reshape(-1) for x in jnp.broadcast_arrays(first, ratio + 1e-30)]
        worst = (logs[0] + powers[:, None] * logs[1]).max(1) - divisors
        return (worst > float(np.log(tolerance))).sum(dtype=np.int32)

    factorials = _LOG_FACTORIALS[2 : 2 + len(powers)].astype(norm.dtype)
    products = 2 + too_large(norm * jnp.maximum(moving, least) * size, size, factorials)
    return Iterations(products, cuts, too_large(SINGLE_ERROR * norm * moving / 2, size / 2, 0))


def _weights(shift: Cells) -> Float[Array, "2 term ..."]:
    """The coefficients ``a_k`` and ``b_k``, as (2, term, *shift.shape)."""
    flat = shift.reshape(-1, 1)
    powers = jnp.concatenate([jnp.ones_like(flat), flat], 1)
    while powers.shape[1] < _MOST_TERMS:
        powers = jnp.concatenate([powers, powers * (powers[:, -1:] * flat)], 1)
    scaled = powers[:, :_MOST_TERMS] * jnp.exp(-flat)
    sums = jnp.matmul(scaled, _WEIGHTS.astype(shift.dtype), precision="highest")
    return sums.T.reshape(2, _MOST_TERMS, *shift.shape)


def advance(
    people: Cells, inflow: MaybeCells, start: Hazards, end: Hazards, work: Iterations
) -> Passage:
    """Take cohorts through a step: ``exp(-C) people + phi(C) inflow``."""
    hazards = midway(start, end)
    parts = jnp.asarray(work.parts, people.dtype)
    part = 1 / parts
    shift = _Bounds.of(hazards).shift(parts) * part
    a, b = _weights(shift)
    diagonal = shift - hazards.leaving() * part
    routes = [route.times(part) for route in hazards.routes]
    inflow = None if inflow is None else inflow * part
    if unrolled(work, people):
        scales = [route.scale for route in routes]
        people, inflow, diagonal, scales = jax.lax.optimization_barrier(
            (people, inflow, diagonal, scales)
        )
        routes = [route._replace(scale=scale) for route, scale in zip(routes, scales, strict=True)]

    def one_part(people: Cells) -> _Sums:
        def source(k: Count) -> Cells:
            return a[k] * people if inflow is None else a[k] * people + b[k] * inflow

        def leave(x: Cells) -> list[Cells]:
            return [route.scale * x for route in routes]

        def horner(k: Count, x: Cells, arrived: list[Cells]) -> Cells:
            return term(total([diagonal * x + source(k), *arrived]))

        tail = source(work.products - 1 + _DIAGONAL_TERMS)
        for extra in reversed(range(_DIAGONAL_TERMS)):
            tail = horner(work.products - 1 + extra, tail, [])
        exposure, arrived = iterate(tail, leave, horner, routes, work)
        left = total([people, inflow, *arrived]) - (shift - diagonal) * exposure
        return term(left), exposure * part, arrived

    def next_part(_: Count, sums: _Sums) -> _Sums:
        left, *more = one_part(sums[0])
        return left, *jax.tree.map(jnp.add, list(sums[1:]), more)

    if isinstance(work.parts, int) and work.parts == 1:
        sums = one_part(people)
    else:
        none = jnp.zeros_like(people)
        sums = jax.lax.fori_loop(0, work.parts, next_part, (people, none, [none] * len(routes)))
    population, exposure, arrived = sums
    if unrolled(work, people):
        population = jax.lax.optimization_barrier(population)
    return Passage(population, hazards.by_kind(arrived), ((hazards, exposure),))
