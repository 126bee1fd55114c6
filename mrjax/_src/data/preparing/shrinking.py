"""`[prepare.shrink_rates]`: noisy rates, drawn toward those of the parent region."""

from typing import Any, cast

import numpy as np
import pandas as pd

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.groups import grouped
from mrjax._src.core.settings.preparation import ShrinkRates
from mrjax._src.data.keyed import added, numbered, sum_at
from mrjax._src.data.preparing import frames, priors
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.schedules.tables import schedule_table
from mrjax._src.data.tables.table import Table

STEP = "prepare.shrink_rates"


def _chosen(draft: Draft, keys: ShrinkRates) -> list[str]:
    by_region = [name for name, table in draft.tables.items() if frames.home_of(table)]
    usual = [name for name in ("mortality", "fertility") if name in by_region]
    names = frames.named_tables(draft, usual if keys.tables is None else keys.tables, STEP)
    if not names:
        raise InputError(f"{STEP}: there are no rates by region to shrink. List some in `tables`.")
    for name in names:
        table = draft.tables[name]
        if name == "net_migration" or not frames.has_rates(draft, name):
            table.fail(f"only gross rates can be shrunk. Take it out of {STEP}.tables.")
        if table.value == "probability" or not (home := frames.home_of(table)) or table.frame.empty:
            table.fail(f"shrinking needs counts or rates by region. Give them, or change {STEP}.")
        risk = [home] if "exposure" in table.frame else table.at_risk_keys
        frames.check_labels(table, draft.tables["population"], [k for k in risk if k != "year"])
        if "destination" in table.keys:
            rows = table.plain()
            if (stay := (rows["origin"] == rows["destination"]) & (table.values > 0)).any():
                table.fail("the origin and the destination are the same. List only movers.", stay)
    for key in ("years", "strength", "pattern_strength"):
        for name in given if isinstance(given := getattr(keys, key), dict) else ():
            if name not in names:
                raise InputError(f"{STEP}.{key}: {name!r} is not shrunk. {suggest(name, names)}")
    return names


def _parents(draft: Draft, grouping: str | None) -> pd.Series:
    """The name of each region's parent."""
    population = draft.tables["population"]
    if "region" not in population.keys:
        population.fail(f"shrinking rates needs regions. Add that column, or remove [{STEP}].")
    regions = population.labels("region")
    if grouping is None:
        return pd.Series("all", regions)
    names, inside = grouped(regions, grouping, draft.settings.groups, "groups")
    if (odd := inside.sum(0) != 1).any():
        raise InputError(
            f"{STEP}.toward: each region needs exactly one parent in groups.{grouping}, and "
            f"{listing(np.array(regions)[odd])} have none or several. Mend the groups."
        )
    return pd.Series(np.array(names, object)[inside.argmax(0)], regions)


def _profile(draft: Draft, table: Table) -> tuple[Table, int] | None:
    name, settings = f"{table.name}_profile", draft.settings
    if name in settings.schedules:
        made = schedule_table(name, settings.schedules[name], draft.tables["population"])
        return made, settings.start
    return (draft.tables[name], settings.start) if name in draft.tables else None


def _cells(draft: Draft, table: Table, rows: pd.DataFrame, regions: pd.Index) -> pd.DataFrame:
    """Every region's cells, with their annual `events`, `exposure` and `weighted` exposure."""
    population, home = frames.exposed(draft), cast(str, frames.home_of(table))
    others = [key for key in table.keys if key not in (home, "destination")]
    cells = pd.DataFrame({home: regions.astype(object)})
    cells = cells.merge(numbered(rows, others)[1], how="cross")
    listed = sum_at(cells, rows, list(cells), "given")
    if table.schema.complete and np.isnan(listed).any():
        labels = cells[np.isnan(listed)].iloc[0]
        table.fail(f"the row for {listing(labels)} is missing. Add it, with 0 if that is meant.")
    people = frames.people_behind(cells, table, population)
    weighted = exposure = frames.exposure_at(cells, rows, people)
    if profile := _profile(draft, table):
        weighted = exposure * ratio(frames.people_behind(cells, table, population, profile), people)
    counted = table.value == "count" and "exposure" not in rows
    events = np.nan_to_num(listed) * (1 if counted else exposure)
    if (lost := (events > 0) & (weighted == 0)).any():
        table.fail(
            f"there are events for {listing(cells[lost].iloc[0])}, but nobody whom they could "
            "happen to. Correct the count, or give an exposure."
        )
    return cells.assign(given=listed, events=events, exposure=exposure, weighted=weighted)


def _to_destinations(table: Table, rows: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Divide any rates of leaving as the cell's own movers divide, or else all its region's."""
    if "destination" not in table.keys:
        return cells
    rows, keys = rows[rows["given"] > 0], table.at_risk_keys
    own = rows[table.keys].assign(part=rows["given"] / sum_at(rows, rows, keys, "given"))
    usual = added(rows, ["origin", "destination"], ["given"])
    usual["part"] = usual["given"] / usual.groupby("origin")["given"].transform("sum")
    unseen = np.isnan(sum_at(cells, own, keys, "part")) & (cells["rate"] > 0)
    pairs = pd.concat([cells.merge(own, on=keys), cells[unseen].merge(usual, on="origin")])
    return pairs.assign(rate=pairs["rate"] * pairs["part"])


def _written(draft: Draft, table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """Shrunk cells as rates. Counts stay counts where the model must spread or fill them."""
    spread = "destination" in table.keys or _profile(draft, table) is not None
    if table.value == "rate" or not (spread or cells["empty"].any()):
        return cells[[*table.keys, "rate"]]
    cells = cells.assign(count=cells["rate"] * cells["weighted"])
    return cells[[*table.keys, "count", *["exposure"] * ("exposure" in table.frame)]]


def _setting(given: Any, name: str) -> float | None:
    return given.get(name) if isinstance(given, dict) else given


def _shrink_rows(
    draft: Draft, keys: ShrinkRates, table: Table, rows: pd.DataFrame, parents: pd.Series
) -> tuple[pd.DataFrame, dict[str, Any], pd.DataFrame]:
    """One period's rows shrunk, the strengths used, and what became of each region."""
    name, pooled = table.name, draft.record.findings.get("pooled_years")
    counted = {} if pooled is None else dict(zip(pooled["table"], pooled["years"], strict=True))
    years = float(_setting(keys.years, name) or counted.get(name, 1))
    if "destination" in table.keys:  # an origin without movers has nowhere to send any
        parents = parents[parents.index.isin(rows["origin"][rows["given"] > 0])]
        if parents.empty:
            table.fail(f"nobody moves, so there is nothing to shrink. Change {STEP}.tables.")
    cells = _cells(draft, table, rows, parents.index)
    events, exposure = (cells[c].values.reshape(len(parents), -1) for c in ("events", "weighted"))
    given = _setting(keys.strength, name), _setting(keys.pattern_strength, name)
    shrunk = priors.shrink(events * years, exposure * years, pd.factorize(parents)[0], *given)
    strengths = {"strength": shrunk.strength, "pattern_strength": shrunk.pattern_strength}
    regions = {
        "table": name,
        "region": parents.index,
        "parent": parents.to_numpy(),
        "expected": shrunk.expected / years,
        "before": events.sum(1),
        "after": (shrunk.rates * exposure).sum(1),
        "own_weight": ratio(shrunk.expected, shrunk.expected + shrunk.strength),
    }
    # Where a whole parent has nobody, a given rate stays.
    empty = pd.DataFrame(exposure).groupby(parents.values).transform("sum").values.ravel() == 0
    rates = np.where(empty, cells.pop("given").fillna(0.0), shrunk.rates.ravel())
    cells = _to_destinations(table, rows, cells.assign(rate=rates, empty=empty))
    return cells, {"table": name, "years": years, **strengths}, pd.DataFrame(regions)


def shrink_rates(draft: Draft, keys: ShrinkRates) -> None:
    """Replace the rates of each chosen table, in each of its years, by their posterior means."""
    names, parents = _chosen(draft, keys), _parents(draft, keys.toward)
    strengths, regions = [], []
    for name in names:
        table = draft.tables[name]
        rows, parts = table.plain().assign(given=table.rates()), []
        for year, period in rows.groupby("year") if "year" in rows else [(None, rows)]:
            cells, used, found = _shrink_rows(draft, keys, table, period, parents)
            dated = {} if year is None else {"year": year}
            parts.append(cells)
            strengths.append(used | dated)
            regions.append(found.assign(**dated))
        draft.rewrite(name, _written(draft, table, pd.concat(parts, ignore_index=True)), STEP)
    toward = f"each region's group in groups.{keys.toward}" if keys.toward else "all regions"
    draft.note(
        f"Shrank the rates of {listing(names)} toward those of {toward} (empirical Bayes), "
        "taking events as Poisson counts and the true rates as gamma multiples of the parent's. "
        "Each parent keeps its events.",
        shrinkage=pd.DataFrame(strengths),
        shrunk_regions=pd.concat(regions, ignore_index=True),
    )
