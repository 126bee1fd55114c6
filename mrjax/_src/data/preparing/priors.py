"""The Poisson-gamma model: how far each place's rates should move toward its parent's."""

from typing import NamedTuple

import numpy as np

from mrjax._src.core.division import ratio

#: The strengths that are searched. At the highest, places differ by 0.03%: that is, not at all.
_STRENGTHS = np.geomspace(1e-2, 1e7, 19)


class Shrunk(NamedTuple):
    """Rates by region and cell, with the strengths used and each region's events."""

    rates: np.ndarray
    strength: float
    pattern_strength: float
    expected: np.ndarray


def estimate_strength(events: np.ndarray, expected: np.ndarray) -> float:
    """The likeliest shape of a gamma, of mean 1, that multiplies Poisson counts' expectations."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    events, expected = events[expected > 0], expected[expected > 0]
    if not len(events):
        return float(_STRENGTHS[-1])

    def cost(log_shape: float) -> float:
        shape = np.exp(log_shape)
        gain = gammaln(events + shape) - gammaln(shape) - events * log_shape
        return float(((events + shape) * np.log1p(expected / shape) - gain).sum())

    grid = np.log(_STRENGTHS)
    best = int(np.argmin([cost(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(minimize_scalar(cost, bounds=bounds, method="bounded").x))


def _posterior(events: np.ndarray, expected: np.ndarray, strength: float) -> np.ndarray:
    """The mean multiplier ``(events + strength) / (expected + strength)``; 1 if that is 0 / 0."""
    return np.where(expected + strength > 0, ratio(events + strength, expected + strength), 1.0)


def shrink(
    events: np.ndarray,
    exposure: np.ndarray,
    parent: np.ndarray,
    strength: float | None = None,
    pattern_strength: float | None = None,
) -> Shrunk:
    """Shrink each region's level, and then its pattern, toward its parent's.

    Args:
        events: All the events that were counted, by region and cell.
        exposure: The person-years that they happened in.
        parent: The number of each region's parent.
        strength: The prior's shape for a region's level; by default estimated.
        pattern_strength: That for a cell's departure from the region's level.
    """

    def in_parent(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((parent.max() + 1, values.shape[1]))
        np.add.at(sums, parent, values)
        return sums[parent]

    standard = ratio(in_parent(events), in_parent(exposure))
    expected = standard * exposure
    own, due = events.sum(1), expected.sum(1)
    # A region that is alone in its parent equals it, which says nothing of how regions differ.
    telling = np.bincount(parent, due > 0)[parent] > 1
    if strength is None:
        strength = estimate_strength(own[telling], due[telling])
    level = _posterior(own, due, strength)[:, None]
    rates = standard * level
    if events.shape[1] == 1:
        pattern_strength = np.nan
    else:
        if pattern_strength is None:
            pattern_strength = estimate_strength(events[telling], (level * expected)[telling])
        pattern = _posterior(events, level * expected, pattern_strength)
        rates = rates * pattern * _posterior(due, (pattern * expected).sum(1), 0)[:, None]
    rates = rates * ratio(in_parent(events), in_parent(rates * exposure))
    return Shrunk(rates, strength, pattern_strength, due)
