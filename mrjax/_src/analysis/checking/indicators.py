"""The fertility, life expectancy and migration that a model's rates imply."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.single import single_state_table
from mrjax._src.analysis.periods import of_year, scenario_rates
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, warn
from mrjax._src.model.measures import annual, lifetime, people_per_woman, pooled
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax_kernels import Rates
from mrjax_kernels.cohorts import routes

_MOVES = ("migration", "pool_departures", "pool_arrivals", "survivorship")
_CRUDE = "a year, per person of the base population"

#: Each indicator's long name, its units, and the tables that it comes from.
_INDICATORS = {
    "population": ("base population", "people", ("population",)),
    "total_fertility": ("children per woman", "1", ("fertility",)),
    "mean_age_at_childbearing": ("mean age of the fertility schedule", "years", ("fertility",)),
    "life_expectancy": (
        "years still to be lived at the first age",
        "years",
        ("mortality", "survivorship"),
    ),
    "gross_migraproduction": ("moves by one who lives through every age group", "1", _MOVES),
    "birth_rate": (f"births {_CRUDE}", "1/year", ("fertility",)),
    "death_rate": (f"deaths {_CRUDE}", "1/year", ("mortality", "survivorship")),
    "in_migration_rate": (f"moves in from other regions {_CRUDE}", "1/year", _MOVES),
    "out_migration_rate": (f"moves out to other regions {_CRUDE}", "1/year", _MOVES),
    "immigration_rate": (f"arrivals from outside {_CRUDE}", "1/year", ("immigration",)),
    "emigration_rate": (f"departures to outside {_CRUDE}", "1/year", ("emigration",)),
    "net_migration_rate": (f"net migrants {_CRUDE}", "1/year", ("net_migration",)),
}
SOURCES = {name: tables for name, (_, _, tables) in _INDICATORS.items()}

#: The axes of a region's cells, in the kernels' layout.
_CELLS = (0, 1, 2, 3)


@jax.jit
def _moves(rates: Rates, people: Any) -> tuple[Any, Any]:
    """The rate of leaving each cell, and the arrivals in it."""
    leaving, arriving = 0 * people, 0 * people
    for route in routes(rates.migration, rates.pull):
        leaving, arriving = leaving + route.exits, arriving + route.deliver(route.scale * people)
    return leaving, arriving


def _life_expectancy(model: Model, year: int, scenario: str | None) -> xr.DataArray | None:
    pool = [dimension for dimension in ("birthplace", "status") if dimension in model.space]
    try:
        table = single_state_table(model, pool=pool, year=year, scenario=scenario)
    except InputError as error:
        warn(f"Life expectancy is left out. {error}", code="no-life-expectancy")
        return None
    return table["expectancy"].isel(age=0, drop=True)


def _fertility(model: Model, rates: Rates) -> dict[str, np.ndarray]:
    space, by_age = model.space, pooled(np.asarray(rates.fertility), model.base[:1])
    children = lifetime(by_age, model.plan, space.size("age"), "fertility")
    middles = (space.coordinate("age") + space.step / 2).reshape(-1, 1, 1, 1)
    return {
        "total_fertility": people_per_woman(model.layout) * children,
        "mean_age_at_childbearing": ratio_or_nan((middles * by_age).sum(1), by_age.sum(1)),
    }


def _events(model: Model, rates: Rates) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    """Events a year in the base population, by cell, and the rate of moving out of each."""
    people, leaving = model.base, None
    events = {"death_rate": annual(rates, "mortality", model.plan) * people}
    if rates.fertility is not None:
        events["birth_rate"] = annual(rates, "fertility", model.plan) * people[:1]
    if rates.migration:
        years = model.space.step if "migration" in model.plan.probabilities else 1
        moving = Rates(None, migration=rates.migration, pull=rates.pull)
        leaving, arriving = (np.asarray(x) / years for x in _moves(moving, people))
        events |= {"in_migration_rate": arriving, "out_migration_rate": leaving * people}
    for name, field, counted in (
        ("immigration_rate", "immigration", True),
        ("emigration_rate", "emigration", False),
        ("net_migration_rate", "net_migration", False),
        ("net_migration_rate", "net_migrants", True),
    ):
        if getattr(rates, field) is not None:
            exposed = np.ones(people.shape) if counted else people
            if field == "immigration" and "birthplace" in model.space:
                exposed = exposed[:, :, : getattr(rates, field).shape[2]]
            events[name] = annual(rates, field, model.plan) * exposed
    return events, leaving


def implied(model: Model, *, year: int | None = None, scenario: str | None = None) -> xr.Dataset:
    """The period indicators of each region's own rates, as far as the model has them.

    Args:
        model: The model.
        year: The year whose rates to take; by default the model's first.
        scenario: The scenario whose rates to take; by default the baseline.

    Returns:
        By region: `total_fertility`, `mean_age_at_childbearing`, `life_expectancy` (also by sex),
        `gross_migraproduction`, and crude rates such as `birth_rate` and `out_migration_rate`.
        The base `population` weights the birthplaces, the statuses and the crude rates.
    """
    if not isinstance(model, Model):
        raise InputError("implied takes a Model. Read a folder with mrjax.load first.")
    space, start = model.space, model.settings.start
    year = start if year is None else year
    if not isinstance(year, int | np.integer) or year < start:
        raise InputError(f"year = {year!r}: the rates begin in {start}. Choose a year from then.")
    steps = max(int(year) - start, (model.settings.until or start) - start - 1) // space.step + 1
    model = model.replace(until=start + steps * space.step)  # scenarios end with `until`
    with jax.enable_x64(True):
        rates = of_year(model, scenario_rates(model, scenario), year)
        events, leaving = _events(model, rates)
    found = {"population": model.base.sum(_CELLS)}
    found |= {name: ratio_or_nan(x.sum(_CELLS), found["population"]) for name, x in events.items()}
    if "age" in space and rates.fertility is not None:
        found |= _fertility(model, rates)
    if "age" in space and leaving is not None:
        moves = lifetime(pooled(leaving, model.base), model.plan, space.size("age"), "leaving")
        found["gross_migraproduction"] = pooled(moves, model.base.sum((1, 2, 3), keepdims=True), 0)
    others = [dimension for dimension in space.labels if dimension != "region"]
    labelled = {n: space.label(x.reshape(1, 1, 1, 1, -1), without=others) for n, x in found.items()}
    if "age" in space and (years := _life_expectancy(model, int(year), scenario)) is not None:
        labelled["life_expectancy"] = years
    variables = {
        name: labelled[name].assign_attrs(long_name=long_name, units=units)
        for name, (long_name, units, _) in _INDICATORS.items()
        if name in labelled
    }
    attrs = provenance(model, year=int(year), scenario=scenario or "baseline")
    return xr.Dataset(variables, attrs=attrs)


def overall(indicators: xr.Dataset) -> xr.Dataset:
    """The means over regions, weighted by their people."""
    people = indicators["population"]
    if "region" not in people.dims:
        return indicators
    return indicators.weighted(people).mean("region").assign(population=people.sum())
