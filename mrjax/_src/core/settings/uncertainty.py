"""The keys of `[uncertainty]` and `[summaries]`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mrjax._src.core.ages import WORKING_AGES
from mrjax._src.core.settings.scenarios import Selection
from mrjax._src.core.settings.section import Section, TableSource, listed

Share = Annotated[float, Field(ge=0, le=1)]


class Shock(Section):
    """The random multiplier of one component."""

    sd: float | None = Field(None, ge=0)
    """The standard deviation of a year's noise in the log multiplier."""
    base_sd: float | None = Field(None, ge=0)
    """The standard deviation of the error in the log of the base rates, which lasts."""
    persistence: float = Field(1.0, ge=-1, le=1)
    """The share of the log multiplier that carries over to the next year."""
    correlation: Share = 0.0
    """The correlation of the noise between any two regions."""
    within: dict[str, Share] = Field(default_factory=dict)
    """What sharing one of the groups of a grouping in `[groups]` adds to that correlation."""
    correlated_with: dict[str, Annotated[float, Field(ge=-1, le=1)]] = Field(default_factory=dict)
    """The correlation with other components' noise."""
    table: TableSource = None
    """The user's own multipliers, by draw and year."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.sd is None and self.base_sd is None and self.table is None:
            raise ValueError("give `sd`, or a `table` of trajectories, or `base_sd`.")
        if self.correlation + sum(self.within.values()) > 1 + 1e-12:
            raise ValueError("`correlation` and `within` add up to more than 1. Lower them.")
        return self


_Margins = Annotated[list[Annotated[float, Field(ge=0, le=2)]], BeforeValidator(listed)]


class GrowthError(Section):
    """How far populations turn out from the projection.

    A margin is the error in the logarithm of a population that four draws in five stay within.
    """

    horizons: Annotated[list[Annotated[int, Field(ge=1)]], BeforeValidator(listed)]
    """The years ahead for which margins are given. Beyond the last they rise in proportion."""
    shared: _Margins
    """The margins of the sum of all regions."""
    local: dict[Annotated[int, Field(ge=1)], _Margins] = Field(default_factory=dict)
    """For places of some sizes, the margins of their shares of that sum."""
    within: dict[str, Share] = Field(default_factory=dict)
    """The correlation of local errors in the same group of a grouping in `[groups]`."""
    table: TableSource = None
    """Each region's `multiplier` of its local margins."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if not self.horizons or self.horizons != sorted(set(self.horizons)):
            raise ValueError("`horizons` must rise. Give them like [1, 5, 10].")
        if any(len(x) != len(self.horizons) for x in (self.shared, *self.local.values())):
            raise ValueError("give one margin for each of the `horizons`, in every list.")
        if sum(self.within.values()) > 1 + 1e-12:
            raise ValueError("the correlations in `within` add up to more than 1. Lower them.")
        return self

    def margins(self, years: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shared margins by year ahead, and the local ones by (year ahead, place)."""

        def by_year(given: list[float]) -> np.ndarray:
            inside = np.interp(years, [0, *self.horizons], [0, *given])
            return np.asarray(inside * np.maximum(years / self.horizons[-1], 1))

        local = dict(sorted(self.local.items())) or {1: [0.0] * len(self.horizons)}
        known = np.array([by_year(given) for given in local.values()]).T
        logs = np.log(np.maximum(sizes, 1))
        return by_year(self.shared), np.array(
            [np.interp(logs, np.log(list(local)), x) for x in known]
        )


class Uncertainty(Section):
    """What is random in a draw."""

    whole_persons: bool = False
    """Whether each person's events are drawn too."""
    growth: GrowthError | None = None
    """Errors stated for the population itself, which births, deaths and moves are made to give."""
    fertility: Shock | None = None
    mortality: Shock | None = None
    migration: Shock | None = None
    pull: Shock | None = None
    immigration: Shock | None = None
    emigration: Shock | None = None
    net_migration: Shock | None = None
    transitions: Shock | None = None
    entrants: Shock | None = None


class Summary(Selection):
    """A number, or one for each label or group, computed from each draw's population."""

    measure: Literal[
        "population", "share", "dependency", "old_age_dependency", "youth_dependency"
    ] = "population"
    by: str | None = None
    """A dimension, or a grouping in `[groups]`, to report by."""
    working_ages: tuple[int, int] = (WORKING_AGES[0], WORKING_AGES[-1])
    """The first and last working age, for the dependency ratios."""
    exceeds: Annotated[list[float], BeforeValidator(listed)] = Field(default_factory=list)
    """Thresholds, for the probability of being above each."""
