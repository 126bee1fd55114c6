"""Regions' totals, as an average of the cohort model's forecast and of damped trends."""

from typing import NamedTuple

import numpy as np

from mrjax._src.analysis.learning.cohorts import CohortStep, Vital
from mrjax._src.analysis.learning.estimation import WINDOW, estimate
from mrjax._src.analysis.learning.history import PastCounts, by_size, recency, yearly_totals
from mrjax._src.analysis.learning.moves import Factors, Moves

#: The years in which a past change's weight in a trend halves.
_HALF_LIFE = 15.0

#: The share of a year's change that is left in the next: of the nation, and of a region's share.
_NATIONAL_DAMPING, _REGIONAL_DAMPING = 0.93, 0.98

#: The share of a region's trend, beyond that of places of its size, that is taken to last.
_LASTING = 0.85

#: The cohort model's weight in regions' shares.
_COHORT_WEIGHT = 0.4

#: Its weight in the nation's total, at two rates of natural increase. Growth by births has a
#: momentum that a damped trend lacks.
_NATURAL_INCREASE, _NATIONAL_WEIGHT = (0.005, 0.015), (1 / 3, 0.9)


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


def _trends(totals: np.ndarray, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nation's total and regions' shares. A share rises by amounts and falls by ratios."""
    weights = recency(np.arange(len(totals) - 1)[::-1], _HALF_LIFE)
    nation = totals.sum(1)
    change = weights @ np.diff(nation) / nation[-1] * _damped(_NATIONAL_DAMPING, ahead)
    shares = (totals + 1) / (totals + 1).sum(1, keepdims=True)
    growth = weights @ np.diff(np.log(shares), axis=0)
    linear = weights @ np.diff(shares, axis=0) / shares[-1]
    growth = np.where(growth > 0, np.minimum(linear, growth), growth)
    usual = by_size(growth, totals[-1])
    growth = (usual + _LASTING * (growth - usual)) * _damped(_REGIONAL_DAMPING, ahead)[:, None]
    later = totals[-1] * _grown(growth)
    return nation[-1] * _grown(change), later / later.sum(1, keepdims=True)


def _grown(change: np.ndarray) -> np.ndarray:
    return np.where(change > 0, 1 + change, np.exp(np.minimum(change, 0)))


def central(history: PastCounts, steps: int) -> Central:
    """The forecast from a history that has no breaks."""
    (vital, moves), step, base = estimate(history), history.step, history.people[-1]
    people, nation, own = base, [], []
    for index in range(steps):
        people = CohortStep(people, vital, moves, step, index)(Factors()).people
        nation.append(people.sum(-1, keepdims=True))
        own.append(people.sum((0, 1)))
    cohorts = np.array(own)
    total, shares = _trends(yearly_totals(history)[-WINDOW - 1 :], step * np.arange(1, steps + 1))
    natural = ((vital.fertility * base[:1]).sum() - (vital.mortality * base).sum()) / base.sum()
    known = "age" in history.labels or {"births", "deaths"} <= set(history.events)
    weight = np.interp(natural * known, _NATURAL_INCREASE, _NATIONAL_WEIGHT)
    total = weight * cohorts.sum(1) + (1 - weight) * total
    shares += _COHORT_WEIGHT * (cohorts / cohorts.sum(1, keepdims=True) - shares)
    return Central(vital, moves, np.array(nation), total[:, None] * shares)
