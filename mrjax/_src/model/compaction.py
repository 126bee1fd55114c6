"""`compact`: the same rates, with each flow in the form that its values run fastest in."""

from dataclasses import replace

import numpy as np

from mrjax._src.core import memory
from mrjax._src.data.grids import Grid, product
from mrjax._src.model.layout import Layout, by_origin
from mrjax_kernels import Dense, Flow, Pattern, Pool, Product, Rates, Sparse
from mrjax_kernels.arrays import divide

#: A sparse product beats a dense one from this many regions, below this share of pairs listed.
_SPARSE_FROM, _SPARSE_BELOW = 100, 0.1

#: Shares that agree this closely differ by rounding alone, and are stored once.
_ROUNDING = 1e-13


def is_sparse(pairs: int, layout: Layout) -> bool:
    """Whether a flow between this many pairs of regions is best kept as a list of them."""
    form, regions = layout.settings.flow_form, layout.space.size("region")
    thin = regions >= _SPARSE_FROM and pairs < _SPARSE_BELOW * regions**2
    return form == "sparse" or (form is None and thin)


def _shared_out(matrix: Grid, origin: np.ndarray, regions: int) -> tuple[Grid, list[Grid]]:
    """Drop the axes along which only the number of movers differs, not where they go.

    Returns the matrix, and the factor that restores the numbers if any axis was dropped.
    """
    values = shares = matrix.values
    totals = by_origin(values, origin, regions)
    for axis in np.flatnonzero(np.array(shares.shape[:-1]) > 1):
        pooled = shares.sum(axis, keepdims=True)
        pooled = divide(pooled, by_origin(pooled, origin, regions)[..., origin])
        if (abs(pooled * totals[..., origin] - values) <= _ROUNDING * values).all():
            shares = pooled
    if shares is values:
        return matrix, []
    return Grid(shares, matrix.years[: len(shares)]), [Grid(totals, matrix.years)]


def _absorbed(matrix: Grid, factors: list[Grid], origin: np.ndarray) -> tuple[Grid, list[Grid]]:
    """Move factors into a matrix that is by age anyway: a cohort then takes one product."""
    values, kept = matrix.values, []
    for factor in factors:
        shape = factor.values.shape
        fits = all(n in (1, m) for n, m in zip(shape[:-1], values.shape, strict=False))
        if fits and shape[2] > 1 and (shape[0] == 1 or np.array_equal(factor.years, matrix.years)):
            values = values * factor.values[..., origin if shape[-1] > 1 else [0]]
        else:
            kept.append(factor)
    return Grid(values, matrix.years), kept


def _as_pool(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Vectors whose outer product is the matrix off its diagonal, if there are any."""
    totals = matrix.sum(1)
    second, first = np.argsort(totals)[-2:]
    weights = matrix[first].copy()
    common = totals[first] - matrix[first, second], totals[second] - matrix[second, first]
    weights[first] = matrix[second, first] * divide(*common)
    scale = divide(totals, weights.sum() - weights)
    restored = np.outer(scale, weights)
    np.fill_diagonal(restored, 0)
    return (scale, weights) if np.allclose(restored, matrix, rtol=_ROUNDING, atol=0) else None


def compact_flow(flow: Flow, layout: Layout, share: bool = False) -> Flow:
    """A flow by listed pair, without its zeros, as a sparse or dense matrix or as a pool.

    With `share`, destinations that years, sexes or ages have in common are stored once.
    """
    if not isinstance(flow.matrix, Sparse):
        return flow
    regions, (values, years) = layout.space.size("region"), Grid.of(flow.matrix.values)
    used = values.reshape(-1, values.shape[-1]).any(0)
    used[0] |= not used.any()
    origin, destination = (
        np.asarray(flow.matrix.pattern.origin)[used],
        np.asarray(flow.matrix.pattern.destination)[used],
    )
    matrix = Grid(values if used.all() else values[..., used], years)
    factors = list(
        map(Grid.of, flow.scale.parts if isinstance(flow.scale, Product) else [flow.scale])
    )
    factors = [factor for factor in factors if not (factor.values == 1).all()]
    if share:
        matrix, totals = _shared_out(matrix, origin, regions)
        factors = [*totals, *factors]
    if matrix.values.shape[2] > 1:
        matrix, factors = _absorbed(matrix, factors, origin)
    if is_sparse(len(origin), layout):
        return Flow(
            product(factors), Sparse(matrix.timeline(), Pattern.of(origin, destination, regions))
        )
    shape = (*matrix.values.shape[:-1], regions, regions)
    remedies = ["remove `flow_form`", "give the flows as counts without age, with a profile"]
    memory.require(memory.arrays(3, *shape), "The matrix of flows", remedies)
    dense = np.zeros(shape)
    dense[..., origin, destination] = matrix.values
    single = layout.settings.flow_form is None and regions > 3 and dense.size == regions**2
    if single and (pool := _as_pool(dense.reshape(regions, regions))):
        scale, weights = (x.reshape(1, 1, 1, 1, -1) for x in pool)
        return Flow(product([Grid.of(scale), *factors]), Pool(weights))
    return Flow(product(factors), Dense(Grid(dense, matrix.years).timeline()))


def compact(rates: Rates, layout: Layout) -> Rates:
    """Assembled rates in their fastest form. It depends on the values, so derivatives skip it."""
    listed = "migration" in layout.inputs
    return replace(
        rates,
        migration=tuple(compact_flow(flow, layout, share=listed) for flow in rates.migration),
        birth_blocks=rates.birth_blocks and compact_flow(rates.birth_blocks, layout),
    )
