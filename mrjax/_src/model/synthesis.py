"""Seeded synthetic systems of any size, shaped like a rich country's regions."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.errors import InputError
from mrjax._src.model.model import Model


def _schedules(ages: np.ndarray) -> tuple[np.ndarray, ...]:
    """At exact ages: the survivors, and Makeham deaths, gamma births and Rogers-Castro moves."""
    senescence = np.array([[2.2e-5], [3.6e-5]]) * np.exp(0.096 * np.minimum(ages, 105))
    deaths = 0.013 * np.exp(-2 * ages) + 2e-4 + senescence / (1 + senescence)
    since = np.maximum(ages - 14, 0)
    births = np.where(ages < 50, since**5 * np.exp(-since / 2.6), 0)
    labour = ages - np.array([[19.5], [20.5]])
    moves = 0.02 * np.exp(-0.1 * ages) + 0.06 * np.exp(-0.1 * labour - np.exp(-0.4 * labour))
    alive = np.exp(-np.cumsum(deaths, 1))
    return alive, deaths, 1.8 * births / births.sum(), 1.5 * (moves + 0.003)


def _destinations(
    rng: np.random.Generator, sizes: np.ndarray, flows: int | str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Origins, destinations and shares from a gravity model; the largest flows if not all."""
    regions, places = len(sizes), rng.random((len(sizes), 2))
    wanted = np.full(regions, regions - 1)
    if isinstance(flows, int):
        spare = rng.multinomial(max(flows - regions, 0), np.sqrt(sizes) / np.sqrt(sizes).sum())
        wanted = np.minimum(1 + spare, wanted)
    ends, shares = [], []
    for origin in range(regions):
        distance = np.hypot(*(places - places[origin]).T) + 0.3 / np.sqrt(regions)
        pull = sizes**0.8 / distance**1.5 * rng.lognormal(0, 0.3, regions)
        pull[origin] = 0
        ends.append(np.argpartition(-pull, wanted[origin])[: wanted[origin]])
        shares.append(pull[ends[-1]] / pull[ends[-1]].sum())
    return np.repeat(np.arange(regions), wanted), np.concatenate(ends), np.concatenate(shares)


def synthetic(
    regions: int = 10,
    ages: int = 101,
    *,
    step: int = 1,
    flows: int | Literal["dense", "pool"] = "dense",
    years: int = 50,
    changing: bool = True,
    seed: int = 0,
    **settings: Any,
) -> Model:
    """Make up a two-sex model that starts in 2020. The same arguments give the same model.

    Regions' sizes are lognormal. Life expectancy is near 80, total fertility near 1.8, and about
    2% of people move each year, most of them young, to large and near regions.

    Args:
        regions: The number of regions.
        ages: The number of age groups.
        step: Their width.
        flows: Moves between all pairs, between about this many pairs, or through a pool.
        years: The length of the projection.
        changing: Whether each region's levels of the rates are new in every step.
        seed: The seed.
        **settings: Further settings or tables, as `Model` takes them.
    """
    if regions < 1 or ages < 2 or step < 1 or years < 0:
        raise InputError(
            "A synthetic model needs a region, two ages, and a step of a year or more."
        )
    if flows not in ("dense", "pool") and not (isinstance(flows, int) and flows > 0):
        raise InputError(f"flows = {flows!r} is unknown. Give dense, pool or a number of pairs.")
    rng = np.random.default_rng(seed)
    names = np.array([f"R{index:0{len(str(regions))}}" for index in range(1, regions + 1)], object)
    starts = 2020 + np.arange(0, max(years, 1) if changing else 1, step)
    groups = np.arange(ages) * step
    labels = {"sex": ["female", "male"], "age": groups}
    survivors, *rates = _schedules(np.arange(max(ages * step, 120)) + 0.5)
    alive = np.add.reduceat(survivors, groups, 1)
    grouped = [np.add.reduceat(rate * survivors, groups, 1) / alive for rate in rates]
    deaths, births, moves = (xr.DataArray(rate, labels, name="weight") for rate in grouped)
    births = births.isel(sex=0, drop=True)
    sizes = rng.lognormal(11.5, 1.2, regions)
    youth = np.exp(-rng.normal(0.004, 0.004, regions) * groups[:, None])
    shape = alive[..., None] * youth * rng.lognormal(0, 0.04, (2, ages, regions))
    people = xr.DataArray(sizes * shape / shape.sum((0, 1)), labels | {"region": names})

    def counts(expected: xr.DataArray, spread: float, trend: float, noise: float) -> xr.DataArray:
        """Events a year: a level for each region, a common trend, and yearly noise."""
        level = rng.normal(0, spread, regions) + rng.normal(0, noise, (len(starts), regions))
        path = np.exp(level + trend * (starts[:, None] - 2020))
        total = expected.sum([d for d in expected.dims if d != "region"]).values
        by_year = xr.DataArray(total * path, {"year": starts, "region": names}, name="count")
        return by_year if changing else by_year.isel(year=0, drop=True)

    tables: dict[str, Any] = {
        "mortality": counts(deaths * people, 0.08, -0.008, 0.015),
        "mortality_profile": deaths,
        "fertility": counts(births * people[0], 0.1, -0.001, 0.02),
        "fertility_profile": births,
        "immigration": counts(0.004 * people, 0.5, 0, 0.1),
        "immigration_profile": moves * alive,
        "emigration": counts(0.06 * moves * people, 0.3, 0, 0.05),
        "emigration_profile": moves,
    }
    leaving = counts(moves * people, 0.2, -0.002, 0.03)
    if regions > 1 and flows == "pool":
        arrivals = xr.DataArray(sizes, {"region": names}, name="weight")
        tables |= {"pool_departures": leaving, "pool_arrivals": arrivals}
        tables["pool_departures_profile"] = moves
    elif regions > 1:
        origin, destination, shares = _destinations(rng, sizes, flows)
        periods = len(starts)
        rows = {
            "origin": pd.Categorical.from_codes(np.tile(origin, periods), names),
            "destination": pd.Categorical.from_codes(np.tile(destination, periods), names),
            "count": (leaving.values[..., origin] * shares).ravel(),
        }
        if changing:
            rows["year"] = pd.Categorical(starts).repeat(len(origin))
        tables |= {"migration": pd.DataFrame(rows), "migration_profile": moves}
    keys = {"start": 2020, "until": 2020 + years // step * step}
    # Each year's counts are those that its rates would give among the base population.
    rated = [name for name in EVENT_TABLES if name in tables.keys() - {"immigration", *settings}]
    if len(starts) > 1:
        settings["tables"] = {name: {"hold": "rate"} for name in rated} | settings.get("tables", {})
    return Model(people.rename("count"), **tables | keys | settings)
