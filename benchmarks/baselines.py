"""The projection of a two-sex model with shared destination shares, in NumPy and SciPy.

These are written to be fast: products are batched over ages and sexes, buffers are reused, and
the series has the JAX step's own bands, bounds and float32 products.
"""

from functools import partial
from math import ceil, factorial

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from benchmarks.common import race
from mrjax_kernels import Sparse, at
from mrjax_kernels.iteration import SINGLE_ERROR as SINGLE


class Baseline:
    """Arrays are (age, sex, region), or (region, age, sex) in memory where flows are sparse."""

    def __init__(self, model, bands=(), tolerance=1e-9):
        self.model, self.h, self.tolerance = model, model.space.step, tolerance
        (self.flow,) = model.rates.migration
        matrix, regions = self.flow.matrix, model.space.size("region")
        self.sparse = isinstance(matrix, Sparse)
        if self.sparse:
            ends = matrix.pattern.destination, matrix.pattern.origin
            self.matrix = scipy.sparse.csr_array((matrix.values.ravel(), ends), (regions, regions))
            self.reach = self.matrix.sum(0)
        else:
            self.matrix = matrix.values.reshape(regions, regions)
            self.reach = self.matrix.sum(1)
        self.single = self.matrix.astype(np.float32)
        self.ends = [*(band.stop for band in bands[:-1]), model.space.size("age")]

    def lay_out(self, x):
        x = x[:, :, 0, 0].swapaxes(0, 1)
        if self.sparse:
            return np.ascontiguousarray(x.transpose(2, 0, 1)).transpose(1, 2, 0)
        return np.ascontiguousarray(x)

    def spread(self, x, exact=True):
        regions = x.shape[-1]
        if self.sparse:
            columns = x.transpose(2, 0, 1)
            product = self.matrix @ columns.reshape(regions, -1)
            return product.reshape(columns.shape).transpose(1, 2, 0)
        rows = x.reshape(-1, regions)
        return (rows @ self.matrix if exact else rows.astype("f4") @ self.single).reshape(x.shape)

    def series(self, people, inflow, start, end):
        """The exponential method."""
        loss, scale = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        leaving = loss + scale * self.reach
        raised, moving = (x.max(-1, keepdims=True) for x in (leaving, leaving - loss))
        high, low = raised + moving, loss.min(-1, keepdims=True)
        parts = ceil(np.minimum(high / 1.75, raised / 2.6).max())
        if parts > 1:
            leaving, scale, inflow = leaving / parts, scale / parts, inflow / parts
        shift = np.where(high <= 1.75 * parts, (high + low) / 2, raised) / parts
        radius = shift - low / parts
        moving, count = moving / parts, 2
        factor = high * np.maximum(moving, np.maximum(0.01, radius**3 / 10))
        while (factor * radius ** (count - 1)).max() / factorial(count + 1) > self.tolerance:
            count += 1
        rounding = SINGLE * high * moving / 2
        exact = sum((rounding * (radius / 2) ** k).max() > self.tolerance for k in range(count))
        powers = np.exp(-shift) * shift ** np.arange(24)
        table = np.array([[1 / factorial(k + j + 1) for j in range(24)] for k in range(count + 3)])
        a = (powers @ table[:-1].T)[..., None]
        b = (powers @ (table[1:] * np.arange(1, 25)).T)[..., None]
        diagonal, scratch = shift - leaving, np.empty_like(leaving)
        for _ in range(parts):
            x = a[:, :, -1] * people
            x += np.multiply(b[:, :, -1], inflow, out=scratch)
            for k in reversed(range(count + 1)):
                multiplied = k < count - 1
                arrived = multiplied and self.spread(np.multiply(scale, x, out=scratch), k < exact)
                x *= diagonal
                if multiplied:
                    x += arrived
                x += np.multiply(a[:, :, k], people, out=scratch)
                x += np.multiply(b[:, :, k], inflow, out=scratch)
            arrived = self.spread(np.multiply(scale, x, out=scratch))
            arrived += people
            arrived += inflow
            arrived -= np.multiply(leaving, x, out=scratch)
            people = arrived
        return people

    def sweeps(self, people, inflow, start, end):
        """The linear method, by Jacobi sweeps."""
        moving, early = end[1] * self.reach, start[1] * people / 2
        leaving, scale = end[0] + moving, end[1] / 2
        known = people * (1 - start[0] / 2) - early * self.reach + inflow
        keep = 2 / (2 + leaving)
        ratio = np.maximum((moving * keep).max(-1) / 2, 1e-3)
        error = (end[0] / 2 + moving).max(-1) * np.maximum(start[1].max(-1) / 2 + ratio, 0.03)
        count, exact = (
            np.ceil(np.log(self.tolerance / x) / np.log(ratio)).max()
            for x in (2 * error, error * SINGLE)
        )
        x, scratch = keep * known, np.empty_like(known)
        for k in reversed(range(int(max(count, 1)))):
            np.multiply(scale, x, out=scratch)
            scratch += early
            np.add(self.spread(scratch, k < exact), known, out=x)
            x *= keep
        return known + self.spread(scale * x + early) - leaving * x / 2

    def solve(self, people, inflow, start, end):
        """The linear method, by one LU factorisation for each age and sex."""
        early = start[1] * people / 2
        known = people * (1 - start[0] / 2) - early * self.reach + self.spread(early) + inflow
        regions = people.shape[-1]
        if not hasattr(self, "buffer"):
            self.buffer = np.empty((self.ends[-1], 2, regions, regions))
        # Filled as its transpose, which is the column order that LAPACK wants.
        system = np.multiply(-end[1][..., None] / 2, self.matrix, out=self.buffer[: len(people)])
        diagonal = np.einsum("...ii->...i", system)
        diagonal += 1 + (end[0] + end[1] * self.reach) / 2
        return np.linalg.solve(system.swapaxes(-1, -2), known[..., None])[..., 0]

    def step(self, people, year, advance):
        h, rates = self.h, self.model.rates

        def now(timeline):
            return at(timeline, year, self.lay_out)

        loss = h * (now(rates.mortality) + now(rates.emigration))
        scale = h * now(self.flow.scale)
        arriving = h / 2 * now(rates.immigration)
        new, last = np.empty_like(people), len(people) - 1
        for low, high in zip([0, *self.ends], self.ends, strict=False):
            own, above = slice(low, min(high, last)), slice(low + 1, high + 1)
            sides = (loss[own], scale[own]), (loss[above], scale[above])
            new[above] = advance(people[own], arriving[own] + arriving[above], *sides)
        new[0] = 0
        births = h / 2 * (now(rates.fertility)[:, 0] * (people + new)[:, 0]).sum(0)
        ends = [0, last]
        inflow, open_group = arriving[ends], people[ends]
        inflow[0] += births * rates.sex_shares[:, 0, 0, 0]
        open_group[0] = 0
        new[ends] += advance(open_group, inflow, *[(loss[ends], scale[ends])] * 2)
        return new

    def project(self, how, steps=None):
        """The last population in the kernels' layout."""
        people = self.lay_out(self.model.base)
        for year in self.model.years()[:-1][:steps]:
            people = self.step(people, year, getattr(self, how))
        return people.swapaxes(0, 1)[:, :, None, None]

    def solving(self, steps):
        """A function that takes some steps by solves, on the faster of one thread and all."""

        def run(threads):
            with threadpool_limits(threads):
                return self.project("solve", steps)

        times, _ = race({threads: partial(run, threads) for threads in (1, None)}, 3)
        return partial(run, min(times, key=times.get))
