"""The keys of `[forecasts]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import listing
from mrjax._src.core.settings.schedules import Standard
from mrjax._src.core.settings.section import Labels, Section, TableSource
from mrjax._src.core.settings.tables import Recipe

#: The components that can have a history: their series are logarithms.
FORECASTABLE = tuple(name for name, kind in COMPONENTS.items() if kind.tables and not kind.signed)

_Lags = Annotated[int, Field(ge=0, le=5)]


class Past(Recipe):
    """A component's history, its file's recipe, and how to merge it into series."""

    table: TableSource
    """Rates, or counts with exposures, by year; for immigration and entrants, counts."""
    by: Labels | None = None
    """The columns to keep apart, if not all. The others are merged."""
    ages: list[int] | None = Field(None, min_length=1)
    """The lower bounds of age groups to merge the ages into."""
    groups: str | dict[str, Labels] | None = None
    """A grouping in `[groups]`, or groups with their regions, to merge the regions into."""


class Forecast(Section):
    """A time series model of one or more components."""

    method: Literal["var", "arima", "lee-carter", "li-lee"]
    fertility: Past | None = None
    mortality: Past | None = None
    migration: Past | None = None
    immigration: Past | None = None
    emigration: Past | None = None
    transitions: Past | None = None
    entrants: Past | None = None
    since: int | None = None
    """The first year of history to fit to."""
    through: int | None = None
    """The last year of history to fit to."""
    order: tuple[_Lags, Annotated[int, Field(ge=0, le=2)], _Lags] | None = None
    """Lags, differences and moving-average terms; by default 1, 0, 0 for a VAR, else 0, 1, 0."""
    drift: bool = True
    """Whether series that are differenced once have a trend."""
    schedule: str | None = None
    """A model schedule to fit to each year, whose parameters are then the series."""
    variant: int | str | None = None
    """The schedule's variant; by default 7 for rogers-castro and all-women for coale-trussell."""
    standard: Standard | None = None
    """For brass: the life table that stands in for Brass's general standard."""
    hold: Labels | None = None
    """Parameters that keep one value in all years; by default those of the terms' shapes."""
    parameter_uncertainty: bool = True
    """Whether draws allow for the error in the estimates."""
    base_year: int | None = None
    """The year that the model's own rates describe."""
    trend: bool | None = None
    """Whether the forecast moves the model's rates, or only spreads the draws around them."""

    @property
    def histories(self) -> dict[str, Past]:
        return {name: past for name in FORECASTABLE if (past := getattr(self, name))}

    @property
    def by_index(self) -> bool:
        """Whether an index stands for the rates of all ages."""
        return self.method in ("lee-carter", "li-lee")

    @property
    def terms(self) -> tuple[int, int, int]:
        """The order, or the method's default."""
        return self.order or ((1, 0, 0) if self.method == "var" else (0, 1, 0))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.histories:
            raise ValueError(
                f"there is no history. Give one for any of {listing(FORECASTABLE)}, as in "
                'mortality = { table = "past_deaths.csv" }.'
            )
        if len(self.histories) > 1 and (self.by_index or self.schedule):
            raise ValueError("this method takes one component. Give each its own forecast.")
        if self.by_index and self.schedule:
            raise ValueError('Lee-Carter takes no `schedule`. Remove it, or set method = "arima".')
        for key in ("hold", "variant", "standard"):
            if getattr(self, key) and not self.schedule:
                raise ValueError(f"`{key}` goes with a `schedule`. Add one, or remove `{key}`.")
        if self.method == "var" and self.terms not in ((1, 0, 0), (1, 1, 0)):
            raise ValueError(
                "a VAR has the order [1, 0, 0], or [1, 1, 0] for yearly changes. For others, set "
                'method = "arima".'
            )
        if "drift" in self.model_fields_set and self.terms[1] != 1:
            raise ValueError("`drift` needs an order with one difference, like [1, 1, 0].")
        return self
