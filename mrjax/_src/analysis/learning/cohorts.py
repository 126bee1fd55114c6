"""The learned rates, and their step in NumPy: that of the transition method, with no compiling."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrjax._src.analysis.learning.moves import Factors, Moved, Moves

#: The shares of girls and boys at the default `sex_ratio_at_birth`.
SEX_SHARES = np.array([1, 1.05]).reshape(2, 1, 1) / 2.05


def survivors(people: np.ndarray, mortality: np.ndarray, step: int) -> np.ndarray:
    """Those who outlive a step, by their age at its end. The newborn are left at zero."""
    alive = np.zeros(people.shape)
    alive[:, 1:] = people[:, :-1] * np.exp(-step / 2 * (mortality[:, :-1] + mortality[:, 1:]))
    alive[:, -1] += people[:, -1] * np.exp(-step * mortality[:, -1])
    return alive


def newborn(births: np.ndarray, mortality: np.ndarray, step: int) -> np.ndarray:
    """The survivors of a step's births, by sex."""
    shares = SEX_SHARES if len(mortality) == 2 else 1
    return np.asarray(births * shares * np.exp(-step / 2 * mortality[:, :1]))


def born(fertility: np.ndarray, before: np.ndarray, after: np.ndarray, step: int) -> np.ndarray:
    """A step's births in each region."""
    return np.asarray(step / 2 * (fertility * (before[:1] + after[:1])).sum(1, keepdims=True))


def natural_change(people: np.ndarray, fertility: np.ndarray, mortality: np.ndarray) -> np.ndarray:
    """A year's births less its deaths, in a model without age."""
    return np.asarray(
        fertility * people[:1] * (SEX_SHARES if len(people) == 2 else 1) - mortality * people
    )


@dataclass(frozen=True)
class Vital:
    """Annual rates of dying and of bearing children at the start, and how they move on.

    Attributes:
        mortality: By (sex, age, region).
        decline: The yearly fall in its logarithm, by (1, age, 1).
        fertility: By (1, age, region).
        recovery: The logarithm of the factor that fertility tends to.
    """

    mortality: np.ndarray
    decline: np.ndarray
    fertility: np.ndarray
    recovery: float = 0.0

    def mortality_trend(self, years: float) -> np.ndarray:
        """The factor on mortality, this many years after the start. Its fall slows by 1% a year."""
        return np.exp(-self.decline * (years if years < 0 else -100 * np.expm1(-years / 100)))

    def fertility_trend(self, years: float) -> float:
        """The factor on fertility, which goes half of the way in ten years."""
        return float(np.exp(self.recovery * (1 - 0.5 ** (years / 10))))


class CohortStep:
    """One step from given people, to be tried under several factors."""

    def __init__(
        self, people: np.ndarray, vital: Vital, moves: Moves, step: int, index: int
    ) -> None:
        middle = (index + 0.5) * step
        self.people, self.moves, self.step = people, moves, step
        self.mortality = vital.mortality * vital.mortality_trend(middle)
        self.fertility = vital.fertility * vital.fertility_trend(middle)
        self.alive = people if moves.linear else survivors(people, self.mortality, step)

    def __call__(self, factors: Factors, fertility: Any = 1.0) -> Moved:
        moves, rates = self.moves.times(*factors), self.fertility * fertility
        moved = moves.apply(self.alive)
        if moves.linear:
            return moved._replace(
                people=moved.people + natural_change(self.people, rates, self.mortality)
            )
        children = newborn(
            born(rates, self.people, moved.people, self.step), self.mortality, self.step
        )
        for whole, first in zip(moved, moves.ages(slice(1)).apply(children), strict=True):
            whole[:, :1] = first
        return moved
