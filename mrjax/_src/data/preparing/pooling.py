"""`[prepare.pool_years]`: several years' events over the same years' exposures."""

import numpy as np
import pandas as pd

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings.preparation import PoolYears
from mrjax._src.core.space import describe
from mrjax._src.data.keyed import added, numbered, sum_at
from mrjax._src.data.preparing import frames
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.tables.table import Table

STEP = "prepare.pool_years"

_POOLED = (*EVENT_TABLES, "pool_arrivals")


def years_to_pool(table: Table, keys: PoolYears, start: int) -> list[int]:
    """Those of a table's years that are to be pooled."""
    listed = sorted(table.labels("year")) if "year" in table.keys else []
    through = start if keys.through is None else keys.through
    return [y for y in listed if y <= through and (keys.since is None or y >= keys.since)]


def _chosen(draft: Draft, keys: PoolYears) -> list[str]:
    events = [table for name, table in draft.tables.items() if name in _POOLED]
    names = [x.name for x in events if len(years_to_pool(x, keys, draft.settings.start)) > 1]
    for name in frames.named_tables(draft, keys.tables or [], STEP):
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
    cells = numbered(rows, [key for key in table.keys if key != "year"])[1]
    full = cells.merge(pd.DataFrame({"year": years}), how="cross")
    full = full.merge(rows, how="left", on=table.keys)
    gaps = full[table.value].isna()
    if gaps.any() and table.schema.complete:
        cell = describe(full.loc[gaps, table.keys].iloc[0].to_dict())
        table.fail(f"the row for {cell} is missing. Add it, with 0 if that is meant.")
    return full.fillna({table.value: 0.0})


def _own_exposure(full: pd.DataFrame, table: Table, population: Table | None) -> pd.Series:
    """The table's exposures, with those of rows left out taken from what is known of the cell."""
    risk = table.at_risk_keys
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
    frames.check_labels(pooled, population, table.at_risk_keys)
    return frames.people_behind(full, table, population, by_year=True)


def _pooled(
    draft: Draft, table: Table, rows: pd.DataFrame, years: list[int], population: Table | None
) -> tuple[pd.DataFrame, str]:
    """One year's worth of the rows, and what their exposure is."""
    full, value = _every_year(rows, table, years), table.value
    cells = [key for key in table.keys if key != "year"]
    if "exposure" in full:
        full["exposure"], basis = _own_exposure(full, table, population), "its own"
    elif population is not None and frames.has_rates(draft, table.name):
        full["exposure"], basis = _exposure(full, table, population), "the population by year"
    elif value in ("count", "weight"):
        mean = added(full, cells, [value])
        basis = "the base population" if frames.has_rates(draft, table.name) else "none"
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
    plain = sum_at(sums, full, cells, value) / len(years)
    pooled = (sums["count"] / sums["exposure"]).where(sums["exposure"] > 0, plain)
    return sums[cells].assign(**{value: pooled}), basis


def pool_years(draft: Draft, keys: PoolYears) -> None:
    """Replace the pooled years of each table by their annual mean, which holds from the start."""
    start, population, found = draft.settings.start, None, []
    if keys.population is not None:
        schema = SCHEMAS["population"]._replace(required=("year",))
        population = draft.read(f"{STEP}.population", keys.population, schema)
        if len(population.frame) < np.prod([len(population.labels(k)) for k in population.keys]):
            remedy = "Add them, with 0 if that is meant."
            population.fail(f"some cells have no row in some years. {remedy}")
    for name in _chosen(draft, keys):
        table = draft.tables[name]
        rows, years = table.plain(), years_to_pool(table, keys, start)
        pooled, basis = _pooled(draft, table, rows[rows["year"].isin(years)], years, population)
        later = rows[rows["year"] > max(start, years[-1])]
        if len(later):
            if "exposure" in pooled and "exposure" not in later:
                people = frames.people_behind(later, table, frames.exposed(draft))
                later = later.assign(exposure=people)
            pooled = pd.concat([pooled.assign(year=start), later], ignore_index=True)
        draft.rewrite(name, pooled, STEP)
        unused = sorted(set(rows["year"]) - {*years, *later["year"]})
        found.append((name, years[0], years[-1], len(years), basis, listing(unused, 100)))
    columns = ["table", "first", "last", "years", "exposure", "left_out"]
    spans = listing([f"{name} ({first}-{last})" for name, first, last, *_ in found], 20)
    draft.note(
        f"Pooled the years of {spans} as total events over total exposure, to hold from {start}. "
        "A row left out of a year counts as no events.",
        pooled_years=pd.DataFrame(found, columns=columns),
    )
