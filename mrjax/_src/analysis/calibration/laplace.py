"""The posterior's mode by Fisher scoring, and Laplace's approximation about it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrjax._src.analysis.calibration.curvature import Curvature, Spread, curvature_at, padded
from mrjax._src.analysis.calibration.likelihood import Likelihood, Point
from mrjax._src.analysis.calibration.priors import Priors
from mrjax._src.core import memory

#: The search ends within this many standard errors of the mode, as a root mean square.
_CLOSE = 2e-3

#: The same while a hierarchy's spreads are still a guess.
_ROUGHLY = 0.1

#: A search that meets this many values that the projection cannot carry needs another plan.
_MOST_FAILURES = 4

#: The information is formed up to this many unknowns: at each step, and for the intervals.
_FORMED_EACH_STEP, _FORMED_ONCE, _MOST_FORMED_BYTES = 20, 1500, 1e9

#: Where it is not, the exact draws that estimate the priors' spreads, and the intervals.
_ROUGH_DRAWS, _FINE_DRAWS = 8, 100

#: The estimated spreads, and the widening, have settled once they change by less than this.
_STEADY, _MOST_ROUNDS = 0.03, 20

#: The information is kept until the unknowns have moved this far, as a root mean square.
_STALE = 0.003


class Laplace(NamedTuple):
    """A normal approximation of the posterior.

    Attributes:
        mode: The unknowns and their groups' means at the mode.
        point: The likelihood there.
        centre: The estimate: the mode, or in a hierarchy the mean.
        curvature: The curvature at the mode.
        spread: The covariance.
        priors: The priors, at their estimated spreads.
        dispersion: The residuals' variance over the likelihood's.
        converged: Whether no step worth taking is left.
    """

    mode: np.ndarray
    point: Point
    centre: np.ndarray
    curvature: Curvature
    spread: Spread
    priors: Priors
    dispersion: float
    converged: bool

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Independent draws, by (draw, entry)."""
        root = self.spread.root
        return (
            self.centre + np.random.default_rng(seed).normal(size=(count, root.shape[1])) @ root.T
        )


def loss(priors: Priors, vector: np.ndarray, point: Point) -> float:
    """The negative log posterior, but for a constant."""
    return float(point.misfit / priors.widening + vector @ (priors.precision @ vector) / 2)


def _slope(priors: Priors, vector: np.ndarray, point: Point) -> np.ndarray:
    return padded(point.gradient, priors.size) / priors.widening + priors.precision @ vector


def _search(
    likelihood: Likelihood,
    priors: Priors,
    vector: np.ndarray,
    iterations: int,
    curvature: Curvature | None,
    close: float,
) -> tuple[np.ndarray, Point, bool]:
    """Levenberg and Marquardt's search, from a start where the loss is finite."""
    count, radius, failures = likelihood.unknowns.size, 1.0, 0
    point = likelihood.at(vector[:count])
    for _ in range(iterations):
        curvature = curvature_at(
            likelihood, point, priors.size, count <= _FORMED_EACH_STEP, curvature
        )
        slope, before = _slope(priors, vector, point), loss(priors, vector, point)
        step, damping = curvature.solve(priors, -slope), 0.0
        if not curvature.sound:
            likelihood.blocked = True
            break
        arrived = -slope @ step < close**2 * count + 1e-11 * before
        while True:
            if (length := abs(step).max()) <= radius:
                trial = likelihood.at((vector + step)[:count])
                failures += np.isinf(trial.misfit)
                fall = before - loss(priors, vector + step, trial)
                radius = max(radius, 2 * length) if fall > -slope @ step / 8 else length / 3
                if fall > 0:
                    vector, point = vector + step, trial
                    break
            if arrived or radius < 1e-10:
                return vector, point, bool(arrived)
            damping = (
                4 * damping or min(-slope @ step / (step @ step), abs(slope).max() / radius) / 4
            )
            step = curvature.solve(priors, -slope, damping)
        if arrived or failures >= _MOST_FAILURES:
            return vector, point, bool(arrived)
    return vector, point, False


def _change(old: Priors, new: Priors) -> np.ndarray:
    """In the logarithms of the spreads, and last of the widening."""
    return np.log([*new.sds / old.sds, new.widening / old.widening])


def _spent(priors: Priors, spread: Spread) -> float:
    """The effective number of unknowns."""
    rows = sum(term.matrix.shape[0] for term in priors.terms)
    rank = priors.size if priors.proper else spread.root.shape[1]
    return float(rank - rows + spread.informed.sum())


def _settled(priors: Priors, curvature: Curvature, vector: np.ndarray, point: Point) -> Priors:
    """The priors with their spreads estimated, taking the likelihood as normal about `point`."""
    for _ in range(50 * priors.estimated.any()):
        mode = vector - curvature.solve(priors, _slope(priors, vector, point))
        old, priors = priors, priors.renewed(mode, curvature.spread(priors, _ROUGH_DRAWS).informed)
        if abs(_change(old, priors)).max() < _STEADY / 5:
            break
    return priors


def _mean(likelihood: Likelihood, fit: Laplace) -> np.ndarray:
    """The mode, moved by the skewness: ``-H^-1 E[gradient]`` to second order.

    Each small count's logarithm has its mode above its mean, and a hierarchy would add those up.
    """
    point, priors, share = fit.point, fit.priors, 0.2
    bend = np.zeros_like(point.gradient)
    for step in share * fit.spread.root[: len(bend)].T:
        ends = (likelihood.score(point.vector + x, likelihood.counts)[1] for x in (step, -step))
        bend += (sum(ends) - 2 * point.gradient) / (2 * share**2 * priors.widening)
    if not np.isfinite(bend).all():
        likelihood.blocked = True
        return fit.mode
    return fit.mode - fit.curvature.solve(priors, padded(bend, priors.size))


def approximate(
    likelihood: Likelihood, priors: Priors, start: np.ndarray, iterations: int
) -> Laplace:
    """Find the mode and the priors' spreads in turn, until neither moves."""
    count, vector = likelihood.unknowns.size, start
    small = count <= _FORMED_ONCE
    small &= memory.arrays(count, len(likelihood.counts)) < _MOST_FORMED_BYTES
    formed, curvature = small or not priors.proper, None
    share, last = 1.0, np.zeros(len(priors.terms) + 1)
    for left in reversed(range(_MOST_ROUNDS)):
        guessing = curvature is None and priors.estimated.any()
        close = _ROUGHLY if guessing else _CLOSE
        vector, point, converged = _search(likelihood, priors, vector, iterations, curvature, close)
        if not curvature or np.mean((curvature.point.vector - point.vector) ** 2) > _STALE**2:
            curvature = curvature_at(likelihood, point, priors.size, formed, curvature)
        spent = _spent(priors, curvature.spread(priors, _ROUGH_DRAWS))
        dispersion, poor = likelihood.dispersion(point.fitted, spent)
        poor |= priors.widening > 1 and dispersion > 1  # it stays, so that the rounds end
        new = _settled(
            replace(priors, widening=dispersion if poor else 1), curvature, vector, point
        )
        change = _change(priors, new)
        share /= 2 if change @ last < -(last @ last) / 4 else 1  # a skewed posterior swings them
        last = share * change
        steady = bool(abs(last).max() < _STEADY) and not guessing
        if steady or not (converged and left):
            break
        sds, widening = priors.sds * np.exp(last[:-1]), new.widening
        priors = replace(priors, sds=sds, widening=widening)
    assert curvature is not None
    spread = curvature.spread(priors, _FINE_DRAWS)
    fit = Laplace(
        vector,
        point,
        vector,
        curvature,
        spread,
        priors,
        dispersion,
        converged and steady and curvature.sound,
    )
    return fit._replace(centre=_mean(likelihood, fit)) if priors.estimated.any() else fit


def is_far_from_normal(likelihood: Likelihood, fit: Laplace) -> bool:
    """Whether the loss at some draws is clearly above a normal's, which rises a half an entry."""
    count, least = likelihood.unknowns.size, loss(fit.priors, fit.mode, fit.point)
    rises = [loss(fit.priors, x, likelihood.at(x[:count])) - least for x in fit.draws(20, 0)]
    normal = fit.priors.size / 2
    return bool(np.mean(rises) > 1.5 * normal + 2 * np.sqrt(normal))
