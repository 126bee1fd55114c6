"""Regions' totals, as an average of the cohort model's forecast and of damped trends."""

from typing import NamedTuple

import numpy as np

from mrjax._src.analysis.learning.cohorts import CohortStep, Vital
from mrjax._src.analysis.learning.estimation import WINDOW, estimate
from mrjax._src.analysis.learning.history import PastCounts, by_size, recency, yearly_totals
from mrjax._src.analysis.learning.moves import Factors, Moves

#: The years in which a past change's weight in a trend halves.
_HALF_LIFE = 15.0

#: The share of a year's growth that is left in the next: the nation's, and a region's beyond it.
_NATIONAL_DAMPING, _REGIONAL_DAMPING = 0.93, 0.98

#: The share of a region's trend, beyond that of places of its size, that is taken to last.
_LASTING = 0.7

#: The cohort model's weight. In the nation's total it rises to `_MOST_WEIGHT` between two rates of
#: natural increase or decrease, since these have a momentum that a damped trend lacks.
_COHORT_WEIGHT, _MOST_WEIGHT, _NATURAL_CHANGE = 1 / 3, 0.9, (0.005, 0.015)


class Central(NamedTuple):
    """A forecast before its totals are turned into rates.

    Attributes:
        vital: The rates of dying and of bearing children.
        moves: The moves.
        nation: The cohort model's own cells at the end of each step, over all regions.
        totals: The regions' totals then.
    """

    vital: Vital
    moves: Moves
    nation: np.ndarray
    totals: np.ndarray


def _damped(damping: float, years: np.ndarray) -> np.ndarray:
    return np.asarray(damping * (1 - damping**years) / (1 - damping))


def _trends(totals: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Regions' totals on their damped trends, which rise by amounts and fall by ratios."""
    weights, people = recency(np.arange(len(totals) - 1)[::-1], _HALF_LIFE), totals + 1
    growth = weights @ np.diff(np.log(people), axis=0)
    linear = weights @ np.diff(people, axis=0) / people[-1]
    growth = np.where(growth > 0, np.minimum(linear, growth), growth)
    common = np.average(growth, weights=people[-1])
    usual = by_size(growth - common, totals[-1])
    own = usual + _LASTING * (growth - common - usual)
    years = ahead[:, None]
    change = common * _damped(_NATIONAL_DAMPING, years) + own * _damped(_REGIONAL_DAMPING, years)
    return np.asarray(totals[-1] * np.where(change > 0, 1 + change, np.exp(np.minimum(change, 0))))


def central(history: PastCounts, steps: int) -> Central:
    """The forecast from a history that has no breaks."""
    (vital, moves), step, base = estimate(history), history.step, history.people[-1]
    people, nation, own = base, [], []
    for index in range(steps):
        people = CohortStep(people, vital, moves, step, index)(Factors()).people
        nation.append(people.sum(-1, keepdims=True))
        own.append(people.sum((0, 1)))
    cohorts = np.array(own)
    trend = _trends(yearly_totals(history)[-WINDOW - 1 :], step * np.arange(1, steps + 1))
    totals = trend + _COHORT_WEIGHT * (cohorts - trend)
    natural = ((vital.fertility * base[:1]).sum() - (vital.mortality * base).sum()) / base.sum()
    weight = np.interp(abs(natural), _NATURAL_CHANGE, (_COHORT_WEIGHT, _MOST_WEIGHT))
    total = (trend + weight * (cohorts - trend)).sum(1)
    return Central(vital, moves, np.array(nation), totals * (total / totals.sum(1))[:, None])
