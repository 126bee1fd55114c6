"""`[prepare.pool_years]`: several years' events over the same years' exposures."""

import numpy as np
import pandas as pd

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings.preparation import PoolYears
from mrjax._src.core.space import describe
from mrjax._src.data.keyed import added, looked_up
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import (
    at_risk_keys,
    check_labels,
    exposed,
    has_rates,
    named_tables,
    people_behind,
    rewrite,
)
from mrjax._src.data.tables.table import Table

STEP = "prepare.pool_years"

_POOLED = (*EVENT_TABLES, "pool_arrivals")


def years_to_pool(table: Table, keys: PoolYears, start: int) -> list[int]:
    """Those of a table's years that are to be pooled."""
    listed = sorted(table.labels("year")) if "year" in table.keys else []
    through = start if keys.through is None else keys.through
    return [y for y in listed if y <= through and (keys.since is None or y >= keys.since)]


def _chosen(draft: Draft, keys: PoolYears) -> list[str]:
    def several(name: str) -> bool:
        return len(years_to_pool(draft.tables[name], keys, draft.settings.start)) > 1

    names = [name for name in draft.tables if name in _POOLED and several(name)]
    for name in named_tables(draft, keys.tables or [], STEP):
        if name not in _POOLED:
            draft.tables[name].fail(f"only events can be pooled. Take it out of {STEP}.tables.")
        if name not in names:
            draft.tables[name].fail(
                f"it has fewer than two years to pool. Add a year column, or widen `since` and "
                f"`through` under [{STEP}]."
            )
    if not names:
        raise InputError(
            f"{STEP}: no table of events has several years to pool. Give one a year column, or "
            "set `through`, which is by default the model's start."
        )
    return list(dict.fromkeys(keys.tables or names))


def _every_year(rows: pd.DataFrame, table: Table, years: list[int]) -> pd.DataFrame:
    """Each cell in each year, with no events where its row was left out."""
    cells = [key for key in table.keys if key != "year"]
    full = pd.DataFrame({"year": years})
    full = rows[cells].drop_duplicates().merge(full, how="cross") if cells else full
    full = full.merge(rows, how="left", on=table.keys)
    gaps = full[table.value].isna()
    if gaps.any() and table.schema.complete:
        cell = describe(full.loc[gaps, table.keys].iloc[0].to_dict())
        table.fail(f"the row for {cell} is missing. Add it, with 0 if that is meant.")
    return full.fillna({table.value: 0.0})


def _own_exposure(full: pd.DataFrame, table: Table, population: Table | None) -> pd.Series:
    """The table's exposures, with those of rows left out taken from what is known of the cell."""
    risk = at_risk_keys(table)
    exposure = full["exposure"].fillna(full.groupby(risk)["exposure"].transform("max"))
    if population is not None and exposure.isna().any():
        return exposure.fillna(pd.Series(_exposure(full, table, population)))
    if (gaps := exposure.isna()).any():
        warn(
            f"{table.source}: {gaps.sum()} row(s) are left out, such as that for "
            f"{describe(full.loc[gaps, table.keys].iloc[0].to_dict())}. They count as no events "
            f"on the mean exposure of the cell's other years. Add them, or set {STEP}.population.",
            code="gaps",
            table=table.name,
        )
        cell = [full[key] for key in risk if key != "year"]
        exposure = exposure.fillna(exposure.groupby(cell).transform("mean"))
    return exposure


def _exposure(full: pd.DataFrame, table: Table, population: Table) -> np.ndarray:
    pooled = table.only(table.frame["year"].isin(full["year"]).to_numpy())
    check_labels(pooled, population, at_risk_keys(table))
    return people_behind(full, table, population, by_year=True)


def _pooled(
    draft: Draft, table: Table, rows: pd.DataFrame, years: list[int], population: Table | None
) -> tuple[pd.DataFrame, str]:
    """One year's worth of the rows, and what their exposure is."""
    full, value = _every_year(rows, table, years), table.value
    cells = [key for key in table.keys if key != "year"]
    if "exposure" in full:
        full["exposure"], basis = _own_exposure(full, table, population), "its own"
    elif population is not None and has_rates(draft, table.name):
        full["exposure"], basis = _exposure(full, table, population), "the population by year"
    elif value in ("count", "weight"):
        mean = added(full, cells, [value])
        basis = "the base population" if has_rates(draft, table.name) else "none"
        return mean.assign(**{value: mean[value] / len(years)}), basis
    else:
        table.fail(
            f"a mean of each year's {value} would ignore how many people it was among. Give "
            f"counts and exposures, or people by year as {STEP}.population."
        )
    full["count"] = full[value] * (1 if value == "count" else full["exposure"])
    sums = added(full, cells, ["count", "exposure"])
    sums[["count", "exposure"]] /= len(years)
    if value == "count":
        return sums, basis
    plain = looked_up(sums, added(full, cells, [value]), cells, value) / len(years)
    pooled = (sums["count"] / sums["exposure"]).where(sums["exposure"] > 0, plain)
    return sums[cells].assign(**{value: pooled}), basis


def _check_people(population: Table) -> None:
    if len(population.frame) < np.prod([len(population.labels(key)) for key in population.keys]):
        population.fail("some cells have no row in some years. Add them, with 0 if that is meant.")


def pool_years(draft: Draft, keys: PoolYears) -> None:
    """Replace the pooled years of each table by their annual mean, which holds from the start."""
    start, population, found = draft.settings.start, None, []
    if keys.population is not None:
        schema = SCHEMAS["population"]._replace(required=("year",))
        population = draft.read(f"{STEP}.population", keys.population, schema)
        _check_people(population)
    for name in _chosen(draft, keys):
        table = draft.tables[name]
        rows, years = table.plain(), years_to_pool(table, keys, start)
        pooled, basis = _pooled(draft, table, rows[rows["year"].isin(years)], years, population)
        later = rows[rows["year"] > max(start, years[-1])]
        if len(later):
            if "exposure" in pooled and "exposure" not in later:
                later = later.assign(exposure=people_behind(later, table, exposed(draft)))
            pooled = pd.concat([pooled.assign(year=start), later], ignore_index=True)
        rewrite(draft, name, pooled, STEP)
        unused = sorted(set(rows["year"]) - {*years, *later["year"]})
        found.append((name, years[0], years[-1], len(years), basis, listing(unused, 100)))
    columns = ["table", "first", "last", "years", "exposure", "left_out"]
    spans = listing([f"{name} ({first}-{last})" for name, first, last, *_ in found], 20)
    draft.note(
        f"Pooled the years of {spans} as total events over total exposure, to hold from {start}. "
        "A row left out of a year counts as no events.",
        pooled_years=pd.DataFrame(found, columns=columns),
    )
