"""The keys of `[prepare.flows]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mrjax._src.core.errors import listing
from mrjax._src.core.settings.section import Labels, Section, TableSource

ScaleTo = Literal["departures", "arrivals", "mean"]
Deterrence = Literal["power", "exponential"]


class Interval(Section):
    """The conversion of `migration` from the interval that it was counted over."""

    years: float | None = Field(None, gt=0)
    """The interval of its probabilities or counts; none for rates."""
    factor: float = Field(1.0, gt=0, le=1)
    """The movers found over the longer interval, as a share of those the shorter one implies."""


class FromBirthplaces(Section):
    """Rates at all ages from the birthplaces of children under five."""

    children: TableSource
    """Counts by birthplace and region."""
    profile: TableSource = None
    """The shape of the rates by age; by default migration_profile, or else a standard."""
    earlier: TableSource = None
    """Rates by pair and age of an earlier period, in place of a profile."""
    earlier_children: TableSource = None


class GravityKeys(Section):
    """A gravity model."""

    distances: TableSource
    """Distances by pair, or coordinates by region."""
    form: Deterrence = "power"
    decay: float | None = Field(None, ge=0)
    observed: TableSource = None
    """Flows to fit the decay to."""
    mean_distance: float | None = Field(None, gt=0)
    pairs: int | None = Field(None, ge=1)
    """How many of each origin's flows to list; the others are pooled."""


class LogLinear(Section):
    """A log-linear model."""

    keep: Labels = []
    """The interactions of `migration` to keep, like origin:age."""
    borrow: TableSource = None
    """Flows to borrow interactions from."""
    interactions: Labels = ["origin:destination"]


class Net(Section):
    """Net totals to adjust the flows to."""

    totals: TableSource
    spread: bool = False
    """Whether totals that do not add up to zero share the excess."""


class FlowEstimates(Section):
    """How to estimate the flows between regions. The steps run in the order of these keys."""

    interval: Interval | None = None
    birthplaces: FromBirthplaces | None = None
    method: Literal["rake", "gravity", "log-linear", "pool", "remainder"] | None = None
    """How flows come from `departures` and `arrivals`; a method's own section implies it."""
    departures: TableSource = None
    arrivals: TableSource = None
    scale_to: ScaleTo | None = None
    """The total to scale departures and arrivals to, if they differ."""
    margins: dict[str, TableSource] = {}
    """Further totals to rake to, under any names."""
    gravity: GravityKeys | None = None
    log_linear: LogLinear | None = None
    net: Net | None = None

    @property
    def chosen(self) -> str | None:
        """The method, whether named or implied."""
        implied = "gravity" if self.gravity else "log-linear" if self.log_linear else None
        return self.method or implied

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        method, totals = self.chosen, [x is not None for x in (self.departures, self.arrivals)]
        if not (method or any(totals) or self.interval or self.birthplaces or self.net):
            steps = ("method", "interval", "birthplaces", "net")
            raise ValueError(f"there is nothing to do. Give any of {listing(steps)}.")
        if any(totals) and not method:
            raise ValueError(
                'departures and arrivals need a `method`: "rake", "gravity", "log-linear", "pool" '
                'or "remainder".'
            )
        if method and not all(totals) and (method != "log-linear" or any(totals)):
            raise ValueError(f"the method {method!r} needs `departures` and `arrivals`. Add both.")
        for key, own in (("gravity", "gravity"), ("log_linear", "log-linear"), ("margins", "rake")):
            if getattr(self, key) and method != own:
                raise ValueError(f'`{key}` goes with method = "{own}". Remove one of the two.')
        if method == "gravity" and not self.gravity:
            raise ValueError("a gravity model needs [prepare.flows.gravity] with `distances`.")
        if self.scale_to and not any(totals):
            raise ValueError("`scale_to` goes with `departures` and `arrivals`. Remove it.")
        if self.interval and self.birthplaces:
            raise ValueError("`birthplaces` gives annual rates, with no `interval`. Remove one.")
        return self
