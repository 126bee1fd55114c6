"""Active life expectancy: from transitions between statuses, and from prevalence."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.cohorts import state_columns, state_size
from mrjax._src.analysis.lifetables.columns import dataset, labelled, onward
from mrjax._src.analysis.lifetables.regime import Regime
from mrjax._src.analysis.lifetables.single import STATES, ordinary_table
from mrjax._src.analysis.omissions import LIFE_TABLE
from mrjax._src.analysis.periods import Period
from mrjax._src.core import memory
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model


def sullivan(table: xr.Dataset, prevalence: xr.DataArray) -> xr.DataArray:
    """The years still to be lived in a condition, from the share of each age group that is in it.

    Args:
        table: A `single_state_table`, or any dataset with `survivors` and `person_years` by age.
        prevalence: Shares by the table's ages, and by any of its other dimensions.
    """
    if "initial_status" in table.dims or "retention" in table or "age" not in table.dims:
        raise InputError("sullivan takes an ordinary life table by age. Use single_state_table.")
    if "age" not in prevalence.coords:
        raise InputError("The prevalence has no coordinate `age`. Give it by the table's ages.")
    shared = {d: table[d] for d in prevalence.dims if d in table.dims}
    for dimension, wanted in shared.items():
        if missing := sorted(set(wanted.values) - set(prevalence[dimension].values)):
            raise InputError(f"The prevalence lacks {dimension} {listing(missing)}. Add it.")
    finer = [age for age in prevalence["age"].values if age > table["age"].values[0]]
    if finer := sorted(set(finer) - set(table["age"].values)):
        raise InputError(
            f"The prevalence has the ages {listing(finer)}, at which no group of the table starts. "
            "Give both in the same groups."
        )
    prevalence = prevalence.sel(shared)
    if ((prevalence < 0) | (prevalence > 1)).any():
        raise InputError("The prevalence must lie between 0 and 1. Give shares, not percentages.")
    years = (table["person_years"] * prevalence).isel(age=slice(None, None, -1))
    years = years.cumsum("age", skipna=False).isel(age=slice(None, None, -1))
    expectancy = years / table["survivors"].where(table["survivors"] > 0)
    return expectancy.drop_attrs().rename("expectancy").assign_attrs(units="years")


def _population_based(regime: Regime, start: int, active: np.ndarray) -> dict[str, xr.DataArray]:
    """The expectancies of a cohort that starts like the base population's group at `start`."""
    model, space = regime.model, regime.model.space
    bounds = regime.bounds(start, None)
    people = model.base[:, [space.index("age", start, "start_age")]]
    heads = people.sum((2, 3, 4), keepdims=True)
    if not heads.all():
        raise InputError(
            f"{model.tables['population'].source}: there is nobody aged {start} whose statuses "
            "the cohort could start with. Choose another start_age."
        )
    groups = list(regime.follow(people / heads, bounds, ["person_years"]))
    years = onward(np.concatenate([group["person_years"] for group in groups], 1).sum((2, 4)))
    alive = np.concatenate([group["survivors"] for group in groups], 1).sum((2, 3, 4)).clip(0)
    return {
        name: labelled(ratio_or_nan(own.sum(-1), alive), space, DIMENSIONS, age=bounds)
        for name, own in (("active", years[..., active]), ("total", years))
    }


def active_life(
    model: Model,
    active: str | Sequence[str],
    *,
    year: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    start_age: int | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """The years still to be lived in the statuses `active`, by three methods. Nobody emigrates.

    The other arguments are those of `life_table`.

    Returns:
        `active` and `total` for a cohort that starts with the base population's mix of states;
        `active_by_status` and `total_by_status` by the state at each age; `sullivan_active` and
        `sullivan_total` from the pooled death rates and the base population's `prevalence`.
    """
    period = Period.of(model, LIFE_TABLE, year, scenario, method=method)
    model, runtime = period.model, Runtime.choose(precision, device)
    space, named = model.space, [active] if isinstance(active, str) else list(dict.fromkeys(active))
    if "age" not in space or "status" not in space or not named:
        raise InputError("Active life needs a model by age and status, and an active status named.")
    chosen = np.array([space.index("status", status, "active") for status in named])
    start = space.labels["age"][0] if start_age is None else start_age
    with runtime.active():
        regime = Regime.of(model, period.rates, runtime)
        columns, bounds = _population_based(regime, start, chosen), regime.bounds(start, None)
        size = regime.birthplaces * state_size(regime, len(bounds))
        memory.require(size, "Active life by state", ["merge regions", "choose a later start_age"])
        by_state = state_columns(regime, list(range(regime.birthplaces)), bounds)
    by_status = by_state["state_expectancy"]
    by_status = by_status.sum("region", skipna=False) if "region" in space else by_status
    states = [dimension for dimension in STATES if dimension in space and dimension != "sex"]
    pooled, people = ordinary_table(period, runtime, states, start), space.label(model.base)
    prevalence = ratio_or_nan(people.isel(status=chosen).sum(states), people.sum(states))
    prevalence = prevalence.sel(age=pooled["age"])
    columns |= {
        "active_by_status": by_status.isel(status=chosen).sum("status", skipna=False),
        "total_by_status": by_status.sum("status", skipna=False),
        "sullivan_active": sullivan(pooled, prevalence),
        "sullivan_total": pooled["expectancy"],
        "prevalence": prevalence,
    }
    return dataset(columns, pooled.attrs | {"active": ", ".join(map(str, named))})
