"""Shrink thin schedules toward a pooled curve, by adding events that follow that curve."""

import numpy as np

from mrjax._src.core.division import ratio

#: The range, in events, within which the strength of the pooled curve is estimated.
_STRENGTHS = (1.0, 1e6)


def strength(counts: np.ndarray, expected: np.ndarray) -> float:
    """The number of events that the pooled curve is worth.

    It maximises the Dirichlet-multinomial likelihood of the schedules' events by age, and so is
    large where they differ from the pooled curve by little more than chance.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    seen = expected > 0
    shares = (expected / np.maximum(expected.sum(1, keepdims=True), 1e-300))[seen]
    events, totals = counts[seen], (counts * seen).sum(1)

    def surprise(log_strength: float) -> float:
        k = np.exp(log_strength)
        cells = gammaln(events + k * shares) - gammaln(k * shares)
        return float((gammaln(totals + k) - gammaln(k)).sum() - cells.sum())

    return float(np.exp(minimize_scalar(surprise, bounds=np.log(_STRENGTHS), method="bounded").x))


def shrunk(
    rates: np.ndarray, exposure: np.ndarray, pooled: np.ndarray, events: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rates and exposures after each schedule has gained `events` of the pooled shape.

    A schedule keeps its level. One without events is given half an event's worth, or the pooled
    level if that is lower.
    """
    counts, expected = rates * exposure, (pooled * exposure).sum(1, keepdims=True)
    total = counts.sum(1, keepdims=True)
    total = np.where(total > 0, total, np.minimum(0.5, expected))
    known = expected > 0
    counts = counts + events * pooled * exposure / np.where(known, expected, np.inf)
    exposure = exposure * (1 + events / np.where(known, total, np.inf))
    return ratio(counts, exposure), exposure
