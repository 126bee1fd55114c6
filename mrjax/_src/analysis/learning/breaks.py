"""Find the jumps in a history that no births, deaths or moves made, and take them out.

A census revises every place at once, and a moved boundary a few. Either would pass for a burst of
migration and be carried into the future. The counts before a jump are scaled to the level after it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning.history import PastCounts, people_in
from mrjax._src.core.division import ratio

#: A jump is this many times a place's usual unevenness, and at least this share of its people.
_OUTLYING, _LEAST_JUMP = 6.0, 0.02

#: A year is a census's if the middle place is this many times more uneven than usual, or if the
#: whole population jumps by this share.
_EVERYWHERE, _LEAST_NATIONAL_JUMP = 3.0, 0.01

#: Fewer intervals than this do not show what is usual.
_LEAST_INTERVALS = 4

#: The variance that chance gives a year's change, per person.
_CHANCE = 0.1

_SIGNS = {"births": 1, "deaths": -1, "immigrants": 1, "emigrants": -1}
_INTERNAL = {"in_migrants": 1, "out_migrants": -1}


def filled(history: PastCounts) -> np.ndarray:
    """The people. A region changes evenly between its counts, and as the others did before them."""
    people = history.people
    if not np.isnan(people[:, 0, 0]).any():
        return people
    people, years = people.copy(), history.years
    patterns, kinds = np.unique(np.isfinite(people[:, 0, 0]).T, axis=0, return_inverse=True)
    for kind, counted in enumerate(patterns):
        regions = kinds.ravel() == kind
        own = replace(history, years=years[counted], people=people[..., regions][counted])
        for year in np.flatnonzero(~counted & (counted.cumsum() > 0)).tolist():
            people[year][..., regions] = people_in(own, years[year])
    for year in range(len(people) - 2, -1, -1):
        known = np.isfinite(people[year, 0, 0])
        now, later = (people[t].sum((0, 1))[known] for t in (year, year + 1))
        growth = np.median(now[later > 0] / later[later > 0]) if (later > 0).any() else 1
        people[year][..., ~known] = people[year + 1][..., ~known] * growth
    return people


def _usual(growth: np.ndarray) -> np.ndarray:
    """For each interval, the median of the six around it."""
    count = len(growth)
    around = ([k for k in range(max(t - 3, 0), min(t + 4, count)) if k != t] for t in range(count))
    return np.array([np.median(growth[others], 0) for others in around])


def _oddness(totals: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each interval's unusual change in logs, that over the usual, and whether it stands alone."""
    growth = np.diff(np.log(totals + 1), axis=0) / gaps
    jumps = (growth - _usual(growth)) * gaps
    spread = np.maximum(1.48 * np.median(abs(jumps), 0), np.sqrt(_CHANCE * gaps / (totals[1:] + 1)))
    padded = np.pad(jumps, [(1, 1), (0, 0)])
    beside = np.maximum(padded[:-2] * np.sign(jumps), padded[2:] * np.sign(jumps))
    return jumps, abs(jumps) / spread, abs(jumps) > 3 * beside


def _outliers(totals: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The jumps by (interval, region), and the intervals in which all places jump."""
    if len(gaps) < _LEAST_INTERVALS:
        return np.zeros_like(totals[1:]), np.zeros(len(gaps), bool)
    jumps, odd, alone = _oddness(totals, gaps)
    whole, whole_odd, whole_alone = (x[:, 0] for x in _oddness(totals.sum(1, keepdims=True), gaps))
    census = (
        (whole_odd > _OUTLYING) & (abs(whole) > _LEAST_NATIONAL_JUMP * gaps[:, 0]) & whole_alone
    )
    census &= np.median(jumps * np.sign(whole)[:, None], 1) > abs(whole) / 4  # not one place's
    if totals.shape[1] >= 10:
        census |= (np.median(odd, 1) > _EVERYWHERE) & (alone.mean(1) > 0.5)
    local = (odd > _OUTLYING) & (abs(jumps) > _LEAST_JUMP * gaps) & alone
    growth = np.diff(np.log(totals + 1), axis=0) / gaps  # a calm year beside a burst is no jump
    local &= (totals[:-1] > 0) & (abs(growth - np.median(growth, 0)) * gaps > abs(jumps) / 2)
    return np.where(local | census[:, None], jumps, 0), census


def _accounted(history: PastCounts) -> np.ndarray:
    """The change that the events make, by (interval, region); NaN unless all of them are given."""
    regions = len(history.regions)
    change = np.zeros((len(history.years) - 1, regions))
    for kind, sign in (_SIGNS | (_INTERNAL if regions > 1 else {})).items():
        if (events := history.events.get(kind)) is None or events.counts.shape[-1] != regions:
            return change + np.nan
        for interval, (first, last) in enumerate(
            zip(history.years, history.years[1:], strict=False)
        ):
            inside = (events.years >= first) & (events.years < last)
            whole = inside.sum() == last - first
            change[interval] += sign * events.counts[inside].sum((0, 1, 2)) if whole else np.nan
    return change


def mended(history: PastCounts) -> tuple[PastCounts, pd.DataFrame]:
    """The history without its breaks, and those: the `year` after each, its `region`, and `jump`.

    `jump` is the share by which the count moved. A census's has no region, and is that of the sum.
    """
    people = filled(history)
    totals, gaps = people.sum((1, 2)), np.diff(history.years)[:, None]
    jumps, census = _outliers(totals, gaps)
    expected = totals[:-1] + _accounted(history)
    if (closed := np.isfinite(expected).all(1)).any():
        gap = np.log((totals[1:] + 1) / (np.maximum(np.nan_to_num(expected), 0) + 1))
        large = abs(gap) > np.maximum(_LEAST_JUMP / 4 * gaps, 3 / np.sqrt(totals[1:] + 1))
        jumps[closed], census = np.where(large, gap, 0)[closed], census & ~closed
    after = totals[1:].sum(1)
    national = ratio(after, (totals[1:] * np.exp(-jumps)).sum(1)) - 1
    year, region = np.nonzero(jumps * ~census[:, None])
    found = pd.DataFrame(
        {
            "year": np.append(history.years[1:][census], history.years[1:][year]),
            "region": np.append(np.full(census.sum(), ""), history.regions[region]),
            "jump": np.append(national[census], np.expm1(jumps[year, region])),
        }
    )
    if jumps.any():
        later = np.cumsum(np.vstack([jumps, 0 * jumps[:1]])[::-1], 0)[::-1]
        people = people * np.exp(later)[:, None, None]
    return replace(history, people=people), found.sort_values(
        "year", kind="stable", ignore_index=True
    )
