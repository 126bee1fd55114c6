"""The keys of model.toml, which are also the keyword arguments of `Model`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from mrjax._src.core.dates import date_name, elapsed
from mrjax._src.core.errors import InputError
from mrjax._src.core.settings.calibration import DrawnFactor, UnknownKeys
from mrjax._src.core.settings.forecasts import Forecast
from mrjax._src.core.settings.history import ShownHistory
from mrjax._src.core.settings.preparation import Preparation
from mrjax._src.core.settings.responses import Reclassification, Response
from mrjax._src.core.settings.scenarios import BASELINE, Assumptions, Scenario, expand
from mrjax._src.core.settings.schedules import ScheduleKeys
from mrjax._src.core.settings.section import Labels, Section
from mrjax._src.core.settings.tables import TableOptions
from mrjax._src.core.settings.uncertainty import Share, Summary, Uncertainty
from mrjax._src.core.version import FORMAT_VERSION

Method = Literal["exponential", "linear", "transition", "office"]


class Birthplaces(Section):
    """How birthplaces relate to regions."""

    newborns: str | dict[str, str] | None = None
    """The birthplace of those born in the system: one label, or one for each region."""
    immigrants: str | None = None
    """The birthplace of immigrants whose table names none."""


class Settings(Section):
    """Everything about a model that is not a table."""

    format_version: int = FORMAT_VERSION
    start: int
    """The year of the base population."""
    until: int | None = None
    """The last year projected."""
    base_date: Annotated[str, BeforeValidator(date_name)] | None = None
    """The day of the year on which people are counted: "1 January", "mid-year", "12-31"."""
    calendar_years: bool = False
    """Tables of events are by calendar year, and a step takes the mean of those it covers."""
    method: Method = "exponential"
    open_age: Literal["accumulate", "stationary"] = "accumulate"
    migrant_exposure: Share = 0.5
    """Under the office method, the share of a step that migrants spend where they go."""
    newborn_migrant_exposure: Share | None = None
    """The same for the cohort born during the step; by default `migrant_exposure`."""
    limit_outflow: bool = False
    """Whether counts of net migrants take at most those who are there, and do not stop the run."""
    sex_ratio_at_birth: float = Field(1.05, gt=0)
    """Boys per girl."""
    track: list[Literal["birthplace"]] = []
    birthplace: Birthplaces = Birthplaces()
    a0: float | None = Field(None, gt=0)
    """Years lived by those who die in mortality's first age group."""
    a1: float | None = Field(None, gt=0)
    """Years lived after their first birthday by those who die at 1-4."""
    step: int | None = Field(None, ge=1)
    """The step of a model without age. With age it is the width of the groups."""
    flow_form: Literal["dense", "sparse"] | None = None
    """Overrides the form that is chosen from the data."""
    tolerance: float | None = Field(None, ge=1e-15, le=1e-4)
    """The bound on each step's error, as a share of each cohort."""
    tables: dict[
        str,
        Annotated[
            TableOptions, BeforeValidator(lambda v: {"path": v} if isinstance(v, str) else v)
        ],
    ] = {}
    prepare: Preparation | None = None
    """What to make of the tables before they are used. A model holds the outcome, not this."""
    schedules: dict[str, ScheduleKeys] = {}
    """Model schedules, under the name of the table that each stands for."""
    response: Response | None = None
    reclassification: Reclassification | None = None
    groups: dict[str, dict[str, Labels]] = {}
    """Groupings of regions, each with its named groups. `02*` stands for all that start so."""
    assumptions: Assumptions | None = None
    """Changes that make the baseline, and that every scenario starts from."""
    scenarios: dict[str, Scenario] = {}
    grids: dict[str, dict[str, Any]] = {}
    uncertainty: Uncertainty = Uncertainty()
    unknowns: dict[str, UnknownKeys] = {}
    """What `calibrate` fits."""
    posterior: dict[str, list[DrawnFactor]] = {}
    """A calibration's draws, as multipliers of each component."""
    history: ShownHistory | None = None
    forecasts: dict[str, Forecast] = {}
    summaries: dict[str, Summary] = {}
    quantiles: list[Share] = [0.025, 0.1, 0.5, 0.9, 0.975]

    @field_validator("grids")
    @classmethod
    def _expandable(cls, grids: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for name, grid in grids.items():
            Scenario.parse(next(iter(expand(name, grid).values())), name)
        return grids

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, given: Any) -> Any:
        version = given.get("format_version") if isinstance(given, Mapping) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"this model has format version {version}, and this mrjax reads up to "
                f"{FORMAT_VERSION}. Upgrade mrjax."
            )
        return given

    @field_validator("calendar_years")
    @classmethod
    def _dated(cls, asked: bool, info: ValidationInfo) -> bool:
        if asked and info.data.get("base_date", "") is None:
            raise ValueError('the steps have no date. Set `base_date`, as to "mid-year".')
        return asked

    @property
    def first_year(self) -> int:
        """The year from which tables of events are needed."""
        return self.start + (int(elapsed(self.base_date or "01-01")) if self.calendar_years else 0)

    def definitions(self) -> dict[str, Scenario]:
        """The named scenarios, then those of the grids."""
        found = dict(self.scenarios)
        for grid, keys in self.grids.items():
            for name, scenario in expand(grid, keys).items():
                if name in found:
                    raise InputError(f"Two scenarios are named {name!r}. Rename one.")
                found[name] = Scenario.parse(scenario, f"grids.{grid}")
        if BASELINE in found:
            problem = "that is the model without changes. Rename it."
            raise InputError(f"scenarios.{BASELINE}: {problem}", key=f"scenarios.{BASELINE}")
        return found

    def options(self, table: str) -> TableOptions:
        """A table's entry in `[tables]`, or the defaults. A population is read at `start`."""
        options = self.tables.get(table, TableOptions())
        dated = self.base_date is not None
        return options.at(self.start, dated) if table == "population" else options
