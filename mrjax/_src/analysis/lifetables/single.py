"""Ordinary life tables, in which nobody moves and death is the only exit."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.columns import dataset, labelled, onward
from mrjax._src.analysis.lifetables.regime import Regime
from mrjax._src.analysis.omissions import DEATH_RATES
from mrjax._src.analysis.periods import Period
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, suggest, warn
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Method
from mrjax._src.model.measures import pooled_rates
from mrjax._src.model.model import Model
from mrjax_kernels import Rates, compiled, lifetable

#: The dimensions that can be pooled.
STATES = ("sex", "birthplace", "status", "region")

_single_state = compiled(lifetable.single_state, static_argnames="method")


def _pooled(model: Model, rates: Rates, pool: Sequence[str]) -> Rates:
    """Mortality alone, averaged over some dimensions with the base population as weights."""
    axes = tuple(DIMENSIONS.index(dimension) for dimension in pool)
    empty = model.base.sum(axes, keepdims=True) == 0
    if any(rates.mortality.shape[axis] > 1 for axis in axes) and empty.any():
        cell = model.space.peak(empty)
        warn(
            f"The base population has nobody at {cell}, so the pooled rate is a plain mean there.",
            code="empty-cells",
        )
    return pooled_rates(Rates(rates.mortality, infancy=rates.infancy), model.base, axes)


def _without(model: Model, pool: Sequence[str]) -> Model:
    """The model without the pooled labels, so that no rule tells the sexes' infants apart."""
    merged, kept = copy(model), {d: x for d, x in model.space.labels.items() if d not in pool}
    merged.space = replace(model.space, labels=kept)
    return merged


def ordinary_table(
    period: Period,
    runtime: Runtime,
    pool: Sequence[str],
    start_age: int | None,
    ages: Sequence[int] | None = None,
) -> xr.Dataset:
    """The `single_state_table` of a period."""
    model = period.model
    space, pool = model.space, [pool] if isinstance(pool, str) else list(dict.fromkeys(pool))
    choices = [dimension for dimension in STATES if dimension in space]
    for dimension in pool:
        if dimension not in choices:
            advice = suggest(dimension, choices) if choices else "The model has only one state."
            raise InputError(f"pool: {dimension!r} cannot be pooled. {advice}")
    with runtime.active():
        regime = Regime.of(_without(model, pool), _pooled(model, period.rates, pool), runtime)
        bounds, parts = regime.bounds(start_age, ages), regime.intervals
        starts = [age for age in parts if age >= bounds[0]]
        death = np.concatenate([parts[age].hazards.death for age in starts], 1)
        widths = np.concatenate([parts[age].years for age in starts], 1)
        alive, years = jax.device_get(_single_state(death, widths, model.plan.method))
    if model.plan.method == "linear" and (harsh := (death[:, :-1] > 2).any((0, 2, 3, 4))).any():
        regime.refuse_overdraft(starts[int(np.argmax(harsh))])
    shape = [len(bounds) if d == "age" else 1 if d in pool else space.size(d) for d in DIMENSIONS]
    groups = np.searchsorted(starts, bounds)
    alive, years = (
        np.broadcast_to(x, shape).copy()
        for x in (alive[:, groups], np.add.reduceat(years, groups, 1))
    )
    deaths = -np.diff(alive, axis=1, append=np.zeros((), alive.dtype))
    columns = {
        "death_rate": ratio_or_nan(deaths, years),
        "death_probability": ratio_or_nan(deaths, alive),
        "survivors": alive,
        "deaths": deaths,
        "person_years": years,
        "expectancy": ratio_or_nan(onward(years), alive),
    }
    own = {"age": bounds, **dict.fromkeys(pool)}
    arrays = {name: labelled(x, space, DIMENSIONS, **own) for name, x in columns.items()}
    table = dataset(arrays, period.attrs | {"precision": runtime.dtype.name})
    return table if ages is None or bounds[0] in ages else table.isel(age=slice(1, None))


def single_state_table(
    model: Model,
    *,
    pool: Sequence[str] = (),
    year: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    ages: Sequence[int] | None = None,
    start_age: int | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """The ordinary life table of each region, birthplace and status, from its death rates alone.

    `pool` names dimensions to merge, with the base population as weights: ``["region"]`` gives the
    table of the whole country, and ``["sex"]`` that of both sexes. The other arguments are those
    of `life_table`.

    Returns:
        `death_rate`, `death_probability`, `survivors`, `deaths`, `person_years` and `expectancy`.
    """
    period = Period.of(model, DEATH_RATES, year, scenario, method=method)
    return ordinary_table(period, Runtime.choose(precision, device), pool, start_age, ages)
