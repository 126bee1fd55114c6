"""The rates of one year and one scenario, for the analyses that hold them fixed."""

import copy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from mrjax._src.analysis.omissions import DEATH_RATES, TOTALS, Treatment, screened
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.changes import series_in
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.model.scenarios.variants import variants
from mrjax._src.run import diagnosis
from mrjax_kernels import Rates, at, lifetable
from mrjax_kernels.rates import MixedInfancy

#: The fields of `Rates` that count people, and so do not grow with the population.
COUNTS = ("immigration", "entrants", "net_migrants")


def last_change(rates: Any, start: int) -> int:
    """The last year in which some timeline takes a new value; at least `start`."""
    return int(max([start, *(node.years[-1] for node in series_in(rates))]))


def scenario_rates(model: Model, scenario: str | None) -> Rates:
    """The rates of a scenario, by default the baseline, along the central path of any forecasts."""
    name = scenario or BASELINE
    if name == BASELINE and not (model.settings.forecasts or model.settings.assumptions):
        return model.rates
    return variants(model, names=[name])[name]


def of_year(model: Model, rates: Rates, year: int) -> Rates:
    """One year's arrays, with the first age group described in one way for all cells."""
    now = at(rates, year)
    if not isinstance(now.infancy, MixedInfancy):
        return now
    deaths, infancy = lifetable.in_one_form(now, model.plan, model.space.shape)
    return replace(now, mortality=deaths, infancy=infancy)


def without_totals(model: Model, rates: Rates) -> Model:
    """The model at these rates, with no totals to meet. Nothing is built again."""
    free = copy.copy(model)
    free.tables = {name: table for name, table in model.tables.items() if name not in TOTALS}
    free.rates = replace(rates, controls=(), special=None)
    return free


@dataclass(frozen=True)
class Period:
    """One year of a scenario.

    Attributes:
        model: The model, without totals.
        rates: That year's rates.
        changing: Whether other years have other rates.
        attrs: What a result records of the model, the year and the scenario.
    """

    model: Model
    rates: Rates
    year: int
    changing: bool
    attrs: dict[str, Any]

    @staticmethod
    def of(
        model: Model, treatment: Treatment, year: int | None, scenario: str | None, **changes: Any
    ) -> "Period":
        """By default the first year of the baseline, once the model is `screened`."""
        model = screened(model, treatment, **changes)
        start, step = model.settings.start, model.space.step
        year = start if year is None else year
        if not isinstance(year, Integral):
            raise InputError(f"year = {year!r} is not a whole number. Give one.")
        if (year := int(year)) < start:
            raise InputError(
                f"year = {year} is before start: the model's rates begin in {start}. "
                "Choose a year from then."
            )
        last = max(model.settings.until or start, year + 1)  # scenarios end with `until`
        rates = scenario_rates(model.replace(until=last + (start - last) % step), scenario)
        for margin in (x for x in rates.controls if x.source not in model.tables):
            if treatment is not DEATH_RATES or margin.component == "deaths":
                problem = "is left out, as this analysis needs fixed rates."
                warn(f"The `total` of {margin.source} {problem}", code="left-out")
        free = without_totals(model, rates)
        diagnosis.warn_of_years(free, np.array([year, year + step]))
        attrs = provenance(model, year=year, scenario=scenario or BASELINE)
        now = of_year(model, free.rates, year)
        return Period(free, now, year, last_change(free.rates, start) > start, attrs)
