"""A sparse matrix product that stays fast under `grad` and `vmap`.

JAX's own BCSR product is quick going forward, but its transpose and its batching fall back to
scatters that are some eighty times slower on a CPU. This primitive stores the transposed pattern
beside the pattern, and folds a batch into the columns, so that both run as the forward product.
"""

from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Float, Int

from mrjax_kernels.arrays import pytree
from mrjax_kernels.shapes import Array, Floats

ByPair: TypeAlias = Float[Array, "group pair"]
ByRegion: TypeAlias = Float[Array, "group region column"]

#: Cells that are gathered at once for the gradient by pair, in case the compiler stores them.
_CHUNK = 500_000

#: The CPU's product takes twice as long if a row's bytes are not a multiple of this.
_VECTOR = 32

#: XLA takes a sum along a longer axis than this as a tree, and must then store its addends.
_FUSED_SUM = 32


@pytree
class Pattern:
    """Which pairs have a flow, sorted by destination, and their order when sorted by origin."""

    origin: Int[Array, " pair"]
    destination: Int[Array, " pair"]
    destination_starts: Int[Array, " edge"]
    by_origin: Int[Array, " pair"]
    origin_starts: Int[Array, " edge"]

    @staticmethod
    def of(origin: np.ndarray, destination: np.ndarray, regions: int) -> "Pattern":
        """Index distinct pairs, which must be sorted by destination."""
        if np.any(np.diff(destination) < 0):
            raise ValueError("The pairs of a sparse pattern must be sorted by destination.")
        by_origin = np.argsort(origin, kind="stable")
        edges = np.arange(regions + 1)
        destination_starts = np.searchsorted(destination, edges)
        origin_starts = np.searchsorted(origin[by_origin], edges)
        parts = origin, destination, destination_starts, by_origin, origin_starts
        return Pattern(*(np.asarray(part, np.int32) for part in parts))


def multiply(pattern: Pattern, values: ByPair, x: ByRegion, backward: bool = False) -> ByRegion:
    """Carry ``x[group, origin, column]`` to the destinations by ``values[group, pair]``.

    With `backward`, carry it from the destinations to the origins.
    """
    return _product.bind(
        jnp.asarray(values, x.dtype), x, *jax.tree.leaves(pattern), backward=backward
    )


def _by_row(pattern: Pattern, values: ByPair, backward: bool) -> tuple[Array, ...]:
    """The values, rows and columns of the matrix sorted by row, and where each row starts."""
    if not backward:
        return values, pattern.destination, pattern.origin, pattern.destination_starts
    order = pattern.by_origin
    rows, columns = pattern.origin[order], pattern.destination[order]
    return values[:, order], rows, columns, pattern.origin_starts


def _gathered(values: ByPair, x: ByRegion, *indices: Array, backward: bool) -> ByRegion:
    """The product as a gather and a sorted scatter, which a GPU's compiler fuses."""
    values, rows, columns, _ = _by_row(Pattern(*indices), values, backward)
    carried = values[..., None] * x[:, columns]
    return jnp.zeros_like(x).at[:, rows].add(carried, indices_are_sorted=True)


def _on_cpu(values: ByPair, x: ByRegion, *indices: Array, backward: bool) -> ByRegion:
    from jax.experimental.sparse import BCSR  # slow to import, and dense models never need it

    values, _, columns, starts = _by_row(Pattern(*indices), values, backward)
    groups, regions, width = x.shape
    if groups > 1:  # one block of a block-diagonal matrix for each group
        block = jnp.arange(groups, dtype=columns.dtype)[:, None]
        pairs = len(columns)
        columns = (columns[None] + block * regions).ravel()
        starts = jnp.concatenate([starts[:1], (starts[None, 1:] + block * pairs).ravel()])
    size = groups * regions
    matrix = BCSR((values.ravel(), columns, starts), shape=(size, size))
    spare = -width % (_VECTOR // x.dtype.itemsize) if width > 1 else 0
    whole = jnp.pad(x.reshape(size, width), ((0, 0), (0, spare)))
    return (matrix @ whole)[:, :width].reshape(x.shape)


def _by_pair(pattern: Pattern, at_origin: ByRegion, at_destination: ByRegion) -> ByPair:
    """For each group and pair, the sum over columns of its two ends' product."""
    pairs, width = len(pattern.origin), min(at_origin.shape[-1], _FUSED_SUM)

    def in_blocks(x: ByRegion) -> Floats:
        padded = jnp.pad(x, ((0, 0), (0, 0), (0, -x.shape[-1] % width)))
        return jax.lax.optimization_barrier(padded.reshape(*x.shape[:2], -1, width))

    at_origin, at_destination = in_blocks(at_origin), in_blocks(at_destination)
    size = min(max(_CHUNK // at_origin[:, 0].size, 1), pairs)
    ends = jnp.stack([pattern.origin, pattern.destination])
    chunks = jnp.pad(ends, ((0, 0), (0, -pairs % size))).reshape(2, -1, size)

    def chunk(end: tuple[Array, Array]) -> Array:
        origins = at_origin.at[:, end[0]].get(mode="promise_in_bounds")
        destinations = at_destination.at[:, end[1]].get(mode="promise_in_bounds")
        sums = (origins * destinations).sum((-1, -2))  # in this order, it is vectorised
        return jax.lax.optimization_barrier(sums)

    sums = jax.lax.map(chunk, (chunks[0], chunks[1]))
    return jnp.moveaxis(sums, 0, 1).reshape(len(at_origin), -1)[:, :pairs]


def _transpose(
    cotangent: Any, values: Any, x: Any, *indices: Array, backward: bool
) -> list[Array | None]:
    results: list[Array | None] = [None] * (2 + len(indices))
    cotangent = ad.instantiate_zeros(cotangent)
    if ad.is_undefined_primal(x):
        results[1] = _product.bind(values, cotangent, *indices, backward=not backward)
    else:
        ends = (cotangent, x) if backward else (x, cotangent)
        results[0] = _by_pair(Pattern(*indices), *ends)
    return results


def _batch(
    operands: tuple[Array, ...], axes: tuple[int | None, ...], *, backward: bool
) -> tuple[Array, int]:
    values, x, *indices = operands
    if any(axis is not None for axis in axes[2:]):
        return jax.vmap(partial(_gathered, backward=backward), axes)(*operands), 0
    if axes[0] is None:
        assert axes[1] is not None
        x = jnp.moveaxis(x, axes[1], 2)
        folded = _product.bind(values, x.reshape(*x.shape[:2], -1), *indices, backward=backward)
        return jnp.moveaxis(folded.reshape(x.shape), 2, 0), 0
    values = jnp.moveaxis(values, axes[0], 0)
    x = jnp.stack([x] * len(values)) if axes[1] is None else jnp.moveaxis(x, axes[1], 0)
    groups = values.reshape(-1, values.shape[-1]), x.reshape(-1, *x.shape[2:])
    folded = _product.bind(*groups, *indices, backward=backward)
    return folded.reshape(x.shape), 0


_product = Primitive("sparse_flow_product")
_product.def_impl(jax.jit(_product.bind, static_argnames="backward"))
_product.def_abstract_eval(lambda values, x, *indices, backward: x.update(weak_type=False))
mlir.register_lowering(_product, mlir.lower_fun(_gathered, multiple_results=False))
mlir.register_lowering(_product, mlir.lower_fun(_on_cpu, multiple_results=False), platform="cpu")
ad.defjvp(
    _product,
    lambda tangent, values, x, *indices, **how: _product.bind(tangent, x, *indices, **how),
    lambda tangent, values, x, *indices, **how: _product.bind(values, tangent, *indices, **how),
    *[None] * 5,
)
ad.primitive_transposes[_product] = _transpose
batching.primitive_batchers[_product] = _batch
