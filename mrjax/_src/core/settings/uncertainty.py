"""The keys of `[uncertainty]` and `[summaries]`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mrjax._src.core.ages import WORKING_AGES
from mrjax._src.core.settings.scenarios import Selection
from mrjax._src.core.settings.section import Section, TableSource, listed

Share = Annotated[float, Field(ge=0, le=1)]


class Shock(Section):
    """The random multiplier of one component."""

    sd: float | None = Field(None, ge=0)
    """The standard deviation of a year's noise in the log multiplier."""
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
        if self.sd is None and self.table is None:
            raise ValueError("give `sd`, or a `table` of trajectories.")
        if self.correlation + sum(self.within.values()) > 1 + 1e-12:
            raise ValueError("`correlation` and `within` add up to more than 1. Lower them.")
        return self


class Uncertainty(Section):
    """What is random in a draw."""

    whole_persons: bool = False
    """Whether each person's events are drawn too."""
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
