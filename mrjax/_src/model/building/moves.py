"""Tables of moves between regions or statuses, in the form that suits their data."""

from typing import Any

import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.data.events import Inputs, per_person, rate_factors, ratio, row_values
from mrjax._src.data.grids import Grid, periods, place, positions, product
from mrjax._src.data.tables.table import Table
from mrjax_kernels import Dense, Flow, Pattern, Pool, Sparse, StatusMatrix

#: A sparse product beats a dense one from this many regions, below this share of pairs listed.
_SPARSE_FROM, _SPARSE_BELOW = 100, 0.1

#: Shares that agree this closely differ by rounding alone, and are stored once.
_ROUNDING = 1e-13

#: How far published probabilities of staying and of moving may add up to other than one.
_PRINTED = 1e-3


def without_stayers(table: Table, source: str, target: str, inputs: Inputs) -> Table:
    """Set aside rows that lead nowhere, once it is clear that they hold nothing more."""
    stays = positions(table, source, inputs.space) == positions(table, target, inputs.space)
    counted = stays & (table.values != 0)
    if counted.any() and table.value != "probability":
        table.fail(
            f"the {source} and the {target} are the same. List only those who move.", counted
        )
    if counted.any():
        others = [key for key in table.keys if key != target]
        sums = table.frame.groupby(others, observed=True)["probability"].transform("sum")
        if (off := counted & (abs(sums.to_numpy() - 1) > _PRINTED)).any():
            table.fail(
                f"staying and moving add up to {sums[off].iloc[0]:g}, not 1. Give probabilities "
                "among survivors, or give these as the table survivorship.",
                off,
            )
    return table.only(~stays) if stays.any() else table


class Pairs:
    """A table of flows between regions, as `values` by year, sex, age, birthplace, status, pair."""

    def __init__(self, table: Table, inputs: Inputs) -> None:
        space, self.inputs = inputs.space, inputs
        self.regions = regions = space.size("region")
        rows = row_values(table)
        codes = positions(table, "destination", space).astype(np.int64) * regions
        codes += positions(table, "origin", space)
        if regions**2 <= 8 * len(codes):  # counting is quicker than sorting
            used = np.flatnonzero(np.bincount(codes[rows != 0], minlength=1))
        else:
            used = np.unique(codes[rows != 0])
        used = used if len(used) else np.zeros(1, np.int64)
        self.destination, self.origin = np.divmod(used, regions)
        self.years, period = periods(table, inputs.settings.start)
        keys = [key if key in table.keys else None for key in DIMENSIONS[:-1]]
        shape = (len(self.years), *(space.size(key) if key else 1 for key in keys), len(used) + 1)
        pair = np.where(rows != 0, np.searchsorted(used, codes), len(used))
        index = (period, *(positions(table, key, space) if key else 0 for key in keys), pair)
        self.values = place(table, shape, index, rows)[..., :-1]

    def by_origin(self, values: np.ndarray) -> np.ndarray:
        """Sums over each origin's pairs."""
        rows = values.reshape(-1, values.shape[-1])
        sums = [np.bincount(self.origin, row, self.regions) for row in rows]
        return np.reshape(sums, (*values.shape[:-1], self.regions))

    def totals(self) -> Grid:
        return Grid(self.by_origin(self.values), self.years)

    def share_out(self) -> list[Grid]:
        """Drop the axes along which only the number of movers differs, not where they go.

        Returns the factor that restores the numbers, if any axis was dropped.
        """
        totals, shares = self.by_origin(self.values), self.values
        for axis in np.flatnonzero(np.array(shares.shape[:-1]) > 1):
            pooled = shares.sum(axis, keepdims=True)
            pooled = ratio(pooled, self.by_origin(pooled)[..., self.origin])
            restored = pooled * totals[..., self.origin]
            if (abs(restored - self.values) <= _ROUNDING * self.values).all():
                shares = pooled
        if shares is self.values:
            return []
        self.values = shares
        return [Grid(totals, self.years)]

    def _dense(self) -> np.ndarray:
        shape = (*self.values.shape[:-1], self.regions, self.regions)
        remedies = ["remove `flow_form`", "give the flows as counts without age, with a profile"]
        memory.require(np.prod(shape, dtype=float) * 8 * 3, "The matrix of flows", remedies)
        dense = np.zeros(shape)
        dense[..., self.origin, self.destination] = self.values
        return dense

    def flow(self, factors: list[Grid]) -> Flow:
        """The flow whose rates are `values` times the factors, in the fastest form."""
        form, regions = self.inputs.settings.flow_form, self.regions
        if self.values.shape[2] > 1:
            factors = self._absorb(factors)
        thin = regions >= _SPARSE_FROM and len(self.origin) < _SPARSE_BELOW * regions**2
        if form == "sparse" or (form is None and thin):
            pattern = Pattern.of(self.origin, self.destination, regions)
            return Flow(product(factors), Sparse(Grid(self.values, self.years).timeline(), pattern))
        dense = self._dense()
        if form is None and regions > 3 and dense.size == regions**2:
            pool = _as_pool(dense.reshape(regions, regions))
            if pool is not None:
                scale, weights = (x.reshape(1, 1, 1, 1, 1, -1) for x in pool)
                return Flow(product([Grid(scale, self.years[:1]), *factors]), Pool(weights[0]))
        return Flow(product(factors), Dense(Grid(dense, self.years).timeline()))

    def _absorb(self, factors: list[Grid]) -> list[Grid]:
        """Move factors into a matrix that is by age anyway: a cohort then takes one product."""
        kept = [self.inputs.constant(1)]
        for factor in factors:
            shape = factor.values.shape
            fits = all(n in (1, m) for n, m in zip(shape[:-1], self.values.shape, strict=False))
            if fits and shape[2] > 1 and (shape[0] == 1 or factor.years is self.years):
                self.values = self.values * factor.values[..., self.origin]
            else:
                kept.append(factor)
        return kept


def _as_pool(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Vectors whose outer product is the matrix off its diagonal, if there are any."""
    totals = matrix.sum(1)
    second, first = np.argsort(totals)[-2:]
    weights = matrix[first].copy()
    common = totals[first] - matrix[first, second], totals[second] - matrix[second, first]
    weights[first] = matrix[second, first] * ratio(*common)
    scale = ratio(totals, weights.sum() - weights)
    restored = np.outer(scale, weights)
    np.fill_diagonal(restored, 0)
    return (scale, weights) if np.allclose(restored, matrix, rtol=_ROUNDING, atol=0) else None


def listed_flow(table: Table, inputs: Inputs) -> Flow:
    """The table `migration`."""
    table = without_stayers(table, "origin", "destination", inputs)
    pairs = Pairs(table, inputs)
    factors = per_person(table, pairs.totals(), inputs)
    return pairs.flow([*pairs.share_out(), *factors])


def pooled_flow(departures: Table, arrivals: Table, inputs: Inputs) -> Flow:
    """The tables `pool_departures` and `pool_arrivals`."""
    factors, weights = rate_factors(departures, inputs), inputs.grid(arrivals)
    elsewhere = weights.values.sum(-1, keepdims=True) - weights.values
    years = np.union1d(weights.years, factors[0].years)
    inputs.refuse(
        departures,
        (factors[0].on(years) > 0) & (Grid(elsewhere, weights.years).on(years) == 0),
        years,
        f"people leave, but no other region has any weight in {arrivals.source}. Give one some.",
    )
    scale = product([*factors, Grid(ratio(1, elsewhere), weights.years)])
    return Flow(scale, Pool(weights.timeline()))


def by_new_status(table: Table, inputs: Inputs, values: Any = None) -> Grid:
    """A table of changes of status, laid out as a `StatusMatrix` holds it."""
    return inputs.grid(table, values, (*DIMENSIONS[:-1], "to_status", "region"))


def status_flow(table: Table, inputs: Inputs) -> Flow:
    """The table `transitions`."""
    table = without_stayers(table, "status", "to_status", inputs)
    matrix = by_new_status(table, inputs, row_values(table))
    factors = per_person(table, Grid(matrix.values.sum(-2), matrix.years), inputs)
    return Flow(product(factors), StatusMatrix(matrix.timeline()))
