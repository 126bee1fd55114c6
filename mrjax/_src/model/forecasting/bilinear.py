"""Lee-Carter's ``log rate = a(age) + b(age) k(year)`` for one schedule, from rates or counts.

Where deaths are few, each age's own `b` is mostly chance, and a forecast would carry that on for
decades. It is then smoothed over the ages, by as much as its sampling error calls for.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

_MOST_ROUNDS = 5000

#: The change in any fitted log rate at which the Poisson fit has settled.
_SETTLED = 1e-9

#: `b` is smoothed if some age's standard error is over this share of the typical `b`. Fewer groups
#: than `_MANY_AGES` say little about each other, so there it must be over all of it.
_THIN, _MANY_AGES = 0.6, 12

#: With fewer events than this at some age there may be no maximum, and the search ends early.
_FEWEST, _FEW_ROUNDS = 20, 300

#: The prior of `b` over its mean: a curve that changes over `_AGES` years of age, and each age's
#: own departure from it. The data choose among these standard deviations of the two.
_AGES, _SPREADS = 20.0, list(product((0.1, 0.2, 0.4, 0.8), (0.0, 0.1, 0.3)))


class Bilinear(NamedTuple):
    """A fit; `noisy` is whether the ages' own trends differ mostly by chance."""

    a: np.ndarray
    b: np.ndarray
    k: np.ndarray
    noisy: bool = False

    def normalised(self) -> "Bilinear":
        """With `b` summing to one."""
        scale = self.b.sum() if abs(self.b.sum()) > 1e-6 else 1
        return self._replace(b=self.b / scale, k=self.k * scale)


def _first_component(logs: np.ndarray) -> Bilinear:
    a = logs.mean(0)
    left, sizes, right = np.linalg.svd(logs - a, full_matrices=False)
    return Bilinear(a, right[0], left[:, 0] * sizes[0])


def _is_thin(b: np.ndarray, variances: np.ndarray) -> bool:
    share = _THIN if len(b) >= _MANY_AGES else 1
    return len(b) > 2 and bool(variances.max() > share**2 * np.mean(b**2))


def _smoothed(raw: np.ndarray, variances: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, bool]:
    """The posterior mean of a `b` whose mean is near one, and whether `raw` is mostly noise."""
    near = np.exp(-0.5 * ((ages[:, None] - ages) / _AGES) ** 2)
    priors = np.array([1 + curve**2 * near + own**2 * np.eye(len(ages)) for curve, own in _SPREADS])
    whole = priors + np.diag(variances)
    solved = np.linalg.solve(whole, (raw - 1)[None, :, None])[..., 0]
    best = np.argmin(solved @ (raw - 1) + np.linalg.slogdet(whole)[1])
    return 1 + priors[best] @ solved[best], bool(variances.mean() > raw.var() / 2)


def of_rates(logs: np.ndarray, ages: np.ndarray) -> Bilinear:
    """By singular value decomposition. The residuals show the sampling error."""
    a, b, k, _ = fit = _first_component(logs)

    def variances(b: np.ndarray, k: np.ndarray) -> np.ndarray:
        residuals = logs - a - b * k[:, None]
        return np.asarray((residuals**2).sum(0) / max(len(k) - 2, 1) / max(k @ k, 1e-300))

    level = (logs - a).mean(1)
    if level @ level < 1e-18:
        return fit
    raw = level @ (logs - a) / (level @ level)
    if not _is_thin(b, variances(b, k)):
        return fit
    b, noisy = _smoothed(raw, variances(raw, level) + 1e-12, ages)
    return Bilinear(a, b, level, noisy)


def _newton(
    events: np.ndarray, expected: np.ndarray, slope: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """A Newton step of at most 1 in any log rate, and the information."""
    curvature = (expected * slope**2).sum(axis)
    move = ((events - expected) * slope).sum(axis) / np.where(curvature > 0, curvature, 1)
    return move / np.maximum(abs(move) * abs(slope).max(), 1), curvature


def _level_and_index(events: np.ndarray, exposure: np.ndarray, fit: Bilinear) -> Bilinear:
    a, b, k, _ = fit
    a = a + _newton(events, exposure * np.exp(a + b * k[:, None]), np.ones(1), 0)[0]
    k = k + _newton(events, exposure * np.exp(a + b * k[:, None]), b, 1)[0]
    return fit._replace(a=a + b * k.mean(), k=k - k.mean())


def _most_likely(events: np.ndarray, exposure: np.ndarray) -> Bilinear | None:
    """By Newton steps on a, k and b in turn; None if there is no maximum, or `b` is thin."""
    pooled = events.sum(0) / exposure.sum(0)
    fit = _first_component(np.log((events + 0.5) / (exposure + 0.5 / pooled)))
    for _ in range(_MOST_ROUNDS if events.sum(0).min() >= _FEWEST else _FEW_ROUNDS):
        before = fit.a + fit.b * fit.k[:, None]
        a, b, k, _ = _level_and_index(events, exposure, fit)
        move, information = _newton(events, exposure * np.exp(a + b * k[:, None]), k[:, None], 0)
        fit = Bilinear(a, b + move, k)
        if abs(a + fit.b * k[:, None] - before).max() < _SETTLED:
            expected = exposure * np.exp(before)  # counts made from smooth rates have no noise
            noise = min(2 * np.mean((events - expected) ** 2 / np.maximum(expected, 1e-300)), 1)
            return None if _is_thin(fit.b, noise / np.maximum(information, 1e-300)) else fit
    return None


def of_counts(events: np.ndarray, exposure: np.ndarray, ages: np.ndarray) -> Bilinear:
    """By Poisson likelihood."""
    if best := _most_likely(events, exposure):
        return best
    fit = Bilinear(
        np.log(events.sum(0) / exposure.sum(0)), np.ones(len(ages)), np.zeros(len(events))
    )
    # Half an event at the mean rates keeps the index finite in a year that has none.
    events = events + (events.sum(1, keepdims=True) == 0) * events.sum(0) / events.sum() / 2
    for turn in range(41):
        fit = _level_and_index(events, exposure, fit)
        if turn % 10 == 5:
            expected = exposure * np.exp(fit.a + fit.b * fit.k[:, None])
            information = np.maximum(fit.k**2 @ expected, 1e-6)
            raw = fit.b + fit.k @ (events - expected) / information
            b, noisy = _smoothed(raw, 1 / information, ages)
            fit = fit._replace(b=b, noisy=noisy and len(ages) > 2)
    return fit
