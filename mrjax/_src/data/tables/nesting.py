"""Find the labels that are sums of others, from the numbers alone.

The numbers are a matrix with a row for each label and a column for each cell of the other
dimensions. Three searches cover the ways in which offices order the rows: whole levels one after
another, each whole next to its parts, and any order.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

#: The digits of agreement that rule out chance: in one sum, and in sums that take in every label.
SURE, SURE_TOGETHER = 12, 6

MOST_LEVELS = 12
#: The largest rows that the search in any order takes as wholes.
_MOST_WHOLES = 600


@dataclass(frozen=True)
class Sum:
    """Rows that together equal other rows, and the digits to which that is no coincidence."""

    wholes: tuple[int, ...]
    parts: tuple[int, ...]
    digits: float


class _Stack(NamedTuple):
    """The rows so far that are in no whole, with two running sums of them; and the sums taken."""

    tops: list[int]
    running: list[float]
    contrast: list[float]
    sums: tuple[Sum, ...]
    digits: float

    def closed(self, total: Sum) -> "_Stack":
        """A copy without the parts of a sum."""
        k, digits = len(self.tops) - len(total.parts), self.digits + total.digits
        running, contrast = self.running[: k + 1], self.contrast[: k + 1]
        return _Stack(self.tops[:k], running, contrast, (*self.sums, total), digits)

    def push(self, row: int, size: float, contrast: float) -> None:
        self.tops.append(row)
        self.running.append(self.running[-1] + size)
        self.contrast.append(self.contrast[-1] + contrast)


class Search:
    """The sums among the rows of a matrix whose numbers are rounded to `unit`."""

    def __init__(self, matrix: np.ndarray, unit: float) -> None:
        self.matrix, self.sizes = matrix, matrix.sum(1)
        self.unit = max(unit, 1e-9 * np.abs(matrix).max(initial=1e-9))
        self._sizes, self._tested = self.sizes.tolist(), dict[tuple[int, ...], Sum | None]()
        signs = np.resize([1, -1, -1, 1], matrix.shape[1])
        self._contrasts = (matrix @ signs).tolist()  # a cheap second test

    def _slack(self, terms: int, size: Any, cells: int = 1) -> Any:
        """How far rounding, and the noise that offices add, can take a sum from its total."""
        if self.matrix.shape[1] == 1:  # with no pattern to bear it out, rounding alone
            return self.unit * min((terms + 1) / 2, 1.5 * (terms + 1) ** 0.5)
        return 3 * self.unit * ((terms + 1) * cells) ** 0.5 + 1e-5 * abs(size)

    def _near(self, first: float, second: float, terms: int) -> bool:
        return bool(abs(first - second) <= self._slack(terms, first, self.matrix.shape[1]))

    def test(self, wholes: Sequence[int], parts: Sequence[int]) -> Sum | None:
        """The sum, if the parts make the wholes in every cell."""
        whole, rows = self.matrix[list(wholes)].sum(0), self.matrix[list(parts)]
        off, slack = np.abs(whole - rows.sum(0)), self._slack(len(wholes) + len(parts), whole)
        if not (size := whole.sum()) > 0 or (off > slack).any():
            return None
        noise = max(self.unit, 2.5 * np.sqrt(np.mean(off**2)))
        digits = np.log10(max(size / len(parts) / noise, 1))
        if len(whole) > 1:
            own = rows - np.outer(rows.sum(1), whole / size)  # what is not one common pattern
            if len(parts) > 1 and (np.abs(own) <= slack).all():
                digits = 0.0  # made-up tables are often multiples of one row, and some add up
            else:
                distinct = np.abs(np.unique(whole))
                digits += np.log10(np.maximum(np.sqrt(distinct) / noise, 1)).sum()
        return Sum(tuple(wholes), tuple(parts), float(digits))

    def _blocks(self, order: np.ndarray, count: int) -> list[list[int]]:
        """The rows in `order`, cut into so many blocks of one size, if they can be."""
        running = np.cumsum(self.sizes[order])
        goals = running[-1] * np.arange(1, count) / count
        cuts = [len(order) - int(np.abs(running - goal)[::-1].argmin()) for goal in goals]
        if not all(
            self._near(running[c - 1], x, len(order)) for c, x in zip(cuts, goals, strict=True)
        ):
            return []
        blocks = sorted((block.tolist() for block in np.split(order, cuts)), key=len)
        most = 0.6 if self.matrix.shape[1] == 1 and len(order) > 12 else 1  # halves agree by chance
        return blocks if blocks[0] and len(blocks[0]) < most * len(blocks[-1]) else []

    def _aligned(self, wholes: list[int], parts: list[int]) -> list[Sum]:
        """Each whole's own parts, if those stand together in the order of the wholes."""
        running = np.cumsum(self.sizes[parts])
        ends = [int(np.abs(running - x).argmin()) + 1 for x in np.cumsum(self.sizes[wholes])]
        runs = [parts[start:stop] for start, stop in pairwise([0, *ends[:-1], len(parts)])]
        found = [self.test([w], run) if run else None for w, run in zip(wholes, runs, strict=True)]
        return [] if None in found else list(filter(None, found))

    def levels(self, order: np.ndarray) -> list[Sum]:
        """The sums, if the rows in `order` are whole levels, one after another."""
        for count in range(min(MOST_LEVELS, len(order) - 1), 1, -1):
            blocks = self._blocks(order, count)
            found = [self.test(*pair) for pair in pairwise(blocks)]
            if blocks and None not in found:
                return [each for x in found if x for each in self._apportioned(x)]
        return []

    def _apportioned(self, level: Sum) -> list[Sum]:
        """A sum for each whole of a level, if it can be told which parts are whose."""
        wholes, parts = list(level.wholes), list(level.parts)
        if len(wholes) == 1:
            return [level]
        found = self._aligned(wholes, parts) or list(self.in_any_order(wholes, set(parts)))
        return found if len(found) == len(wholes) else [level]

    def _closing(self, stack: _Stack, row: int, exact: bool) -> Iterator[Sum]:
        """The sums in which the last rows of a stack make `row`, the closest first."""
        cells, size, tops, running = self.matrix.shape[1], self._sizes[row], *stack[:2]
        widest = self.unit / 2 if exact else self._slack(min(len(tops), 1000), size, cells)
        goal = running[-1] - size
        first = bisect_left(running, goal - widest)
        if first >= len(tops) or running[first] > goal + widest:
            return
        starts = range(first, min(first + 50, len(tops), bisect_right(running, goal + widest)))
        for k in sorted(starts, key=lambda k: abs(running[k] - goal))[:4]:
            other = stack.contrast[-1] - stack.contrast[k] - self._contrasts[row]
            near = max(abs(running[k] - goal), abs(other)) <= self._slack(
                len(tops) - k, size, cells
            )
            if near and (key := (row, *tops[k:])) not in self._tested:
                self._tested[key] = self.test([row], tops[k:])
            if near and (total := self._tested[key]):
                yield total

    def adjacent(self, order: Sequence[int], exact: bool = False, width: int = 1) -> list[Sum]:
        """The sums in which a whole follows its parts in `order`. Parts may be wholes too.

        Among few small numbers some add up by chance, and taking such a sum would hide the true
        ones above it. So a beam search keeps the `width` readings with the most evidence.
        """
        beam = [_Stack([], [0.0], [0.0], (), 0.0)]
        for row in order:
            grown = list[_Stack]()
            for stack in beam:
                found = list(islice(self._closing(stack, row, exact), min(width, 2)))
                grown += map(stack.closed, found)
                grown += [stack] * (not found or (width > 1 and found[0].digits < SURE))
            beam = sorted(grown, key=lambda stack: -stack.digits)[:width]
            for stack in beam:
                stack.push(row, self._sizes[row], self._contrasts[row])
        return list(beam[0].sums)

    def suspect(self) -> bool:
        """Whether the largest rows depend on each other, or every cell is counted several times."""
        rows, cells = self.matrix.shape
        if cells < 4:
            return False
        scaled = self.matrix / np.sqrt(np.abs(self.matrix).mean(0) + self.unit)
        largest = scaled[np.argsort(-self.sizes)[: min(rows, cells - 2, 200)]]
        least = np.linalg.eigvalsh(largest @ largest.T)
        rounded = cells * self.unit**2 / np.abs(self.matrix).mean() if self.sizes.any() else 0
        counted = np.rint(self.matrix.sum(0) / self.unit).astype(np.int64)
        return bool(least[0] <= max(rounded, 1e-12 * least[-1]) or np.gcd.reduce(counted) > 1)

    def in_any_order(self, wholes: Sequence[int], free: set[int]) -> Iterator[Sum]:
        """The sums of rows in `free`, by least squares with no negative weight, smallest first."""
        cells = self.matrix.shape[1]
        weights = 1 / np.sqrt(np.abs(self.matrix).mean(0) + self.unit)
        if cells < 4 or len(free) > max(_MOST_WHOLES, 10 * cells):
            return  # too few equations to tell the parts from the other rows
        for row in sorted(wholes, key=lambda row: self.sizes[row])[-_MOST_WHOLES:]:
            whole, others = self.matrix[row], np.array(sorted(free - {row}), int)
            others = others[(self.matrix[others] <= whole + self._slack(1, whole)).all(1)]
            others = others[self.sizes[others] > 0]
            if not len(others) or self.matrix[others].sum() < 0.99 * self.sizes[row]:
                continue
            from scipy.optimize import nnls

            try:
                shares = nnls((self.matrix[others] * weights).T, whole * weights)[0]
            except RuntimeError:  # it did not converge, as it does where there is a sum
                continue
            parts = others[shares > 0.5].tolist()
            if parts and (found := self.test([row], parts)):
                chance = len(parts) * np.log10(len(others)) * (len(others) > cells / 2)
                free -= set(parts)
                yield Sum(found.wholes, found.parts, max(found.digits - chance, 0))
