"""Iterative proportional fitting, and the reasons why it can fail."""

from collections.abc import Callable, Sequence
from itertools import combinations, starmap
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing
from mrjax._src.data.flows.tables import ROUNDING, Tidy
from mrjax._src.data.keyed import cell, locate

#: The relative error within which a margin is met.
TOLERANCE = 1e-11

#: Sweeps between looks at the progress, and the most that are made.
_ROUND, _MOST_SWEEPS = 200, 40_000

#: The most cells that are searched for those which the margins force to zero.
_MOST_SEARCHED = 100_000


def side_by_side(first: Tidy, second: Tidy) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The cells of the dimensions that two tables share, and each table's sums in them."""
    keys = [key for key in first.keys if key in second.keys]
    one, other = first.sum(keys), second.sum(keys)
    cells = pd.concat([one.frame[keys], other.frame[keys]]).drop_duplicates()
    cells = cells if keys else cells.iloc[:1]
    return cells, one.at(cells), other.at(cells)


def disagreement(first: Tidy, second: Tidy) -> str:
    """Where two margins' sums differ in the dimensions that they share, in words; else nothing."""
    cells, one, other = side_by_side(first, second)
    places = [
        f"{one[row]:,.12g} and {other[row]:,.12g}" + f" for {cell(cells, row)}" * (cells.size > 0)
        for row in np.flatnonzero(abs(one - other) > ROUNDING * np.maximum(one, other))[:4]
    ]
    words = "; ".join(places[:3]) + "; and so on" * (len(places) > 3)
    return words and f"{first.source} and {second.source} cannot agree: they add up to {words}."


def require_agreement(margins: Sequence[Tidy], remedy: str) -> None:
    """Refuse margins of which any two disagree."""
    for problem in filter(None, starmap(disagreement, combinations(margins, 2))):
        raise InputError(f"{problem} {remedy}")


def meet_totals(
    totals: Sequence[np.ndarray],
    sums: Callable[[int], np.ndarray],
    scale: Callable[[int, np.ndarray], None],
    when_slow: Callable[[], None] | None = None,
    tolerance: float = TOLERANCE,
) -> bool:
    """Multiply a table by ``totals[n] / sums(n)`` for each margin `n` in turn, until all are met.

    The table may be held in any form: `sums` gives one of its margins, and `scale` multiplies it by
    factors of that shape. `when_slow` is called once if a round of sweeps gains little. Returns
    whether the totals were met.
    """
    earlier = np.inf
    for sweep in range(1, _MOST_SWEEPS):
        change = 0.0
        for n, wanted in enumerate(totals):
            scale(n, factors := ratio(wanted, sums(n)))
            change = abs(factors - 1)[wanted > 0].max(initial=change)
        if change <= tolerance:
            return True
        if sweep % _ROUND == 0:
            if not change <= 0.999 * earlier:
                return change <= 10 * ROUNDING
            if when_slow is not None and change > 0.4 * earlier:
                when_slow()
                when_slow, change = None, np.inf
            earlier = change
    return False


def _can_be_positive(codes: Sequence[np.ndarray], totals: Sequence[np.ndarray]) -> Any:
    """Which cells, each in the entry `codes` of each margin, are not zero in every fitting table.

    Sweeps approach such zeros too slowly ever to arrive. A linear programme finds them: it makes
    as many cells as it can at least one, in a table whose margins are any multiple.
    """
    if (size := len(codes[0])) > _MOST_SEARCHED:
        return True
    entries = zip(codes, totals, strict=True)
    sums = sparse.vstack([sparse.eye_array(len(t), format="csc")[:, c] for c, t in entries])
    shares = np.concatenate([total / total.sum() for total in totals])
    found = optimize.linprog(
        np.repeat([-1, 0], [size, size + 1]),
        A_eq=sparse.hstack([sums, sums, sparse.coo_array(-shares[:, None])]),
        b_eq=np.zeros(len(shares)),
        bounds=[(0, 1)] * size + [(0, None)] * size + [(0, 1e9)],
    )
    if not (found.success and (kept := found.x[:size] > 0.5).any()):
        return True
    return kept if np.allclose(found.x[:size], kept, atol=1e-6) else True  # unless rounding decided


def fit(seed: Tidy, margins: Sequence[Tidy]) -> np.ndarray:
    """The values for the seed's rows that meet the margins at the least cross-entropy."""
    require_agreement(margins, "Correct one of them.")
    totals, live = [margin.values for margin in margins], seed.values > 0
    codes = [locate(seed.frame, margin.frame, margin.keys) for margin in margins]
    for code, total in zip(codes, totals, strict=True):
        live &= np.append(total, 0)[code] > 0
    codes, values = [code[live] for code in codes], seed.values[live]

    def sums(n: int) -> np.ndarray:
        return np.bincount(codes[n], values, len(totals[n]))

    def scale(n: int, factors: np.ndarray) -> None:
        values[:] *= factors[codes[n]]

    def drop_forced_zeros() -> None:
        values[:] *= _can_be_positive(codes, totals)

    for n, margin in enumerate(margins):
        if (empty := (margin.values > 0) & (sums(n) == 0)).any():
            margin.fail(
                f"{margin.values[empty][0]:,.12g} cannot be met, since each of its cells is "
                f"zero or absent in {seed.source} or in another margin. Check the labels, or "
                "give one of those cells some weight.",
                empty,
            )
    if not meet_totals(totals, sums, scale, drop_forced_zeros):
        misses = [ratio(abs(sums(n) - total), total) for n, total in enumerate(totals)]
        worst = int(np.argmax([miss.max(initial=0) for miss in misses]))
        margin, row = margins[worst], np.argmax(misses[worst])
        raise InputError(
            f"{listing(margin.source for margin in margins)} cannot all be met with the cells "
            f"that {seed.source} allows. In {margin.source}, "
            f"{cell(margin.frame[margin.keys], row)} stays at {sums(worst)[row]:,.7g} in "
            f"place of {margin.values[row]:,.7g}. Correct the margins, or allow more cells."
        )
    fitted = np.zeros(len(live))
    fitted[live] = values
    return fitted
