"""`[prepare.crosswalk]`: tables on old boundaries, carried to new ones."""

from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import SCHEMAS, Schema
from mrjax._src.core.settings.preparation import Crosswalk
from mrjax._src.data.keyed import added, looked_up, numbered, require_labels, sum_at
from mrjax._src.data.preparing import frames
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.regions import carry_birthplaces, carry_groups, checked_controls
from mrjax._src.data.tables.table import Table

STEP = "prepare.crosswalk"

SHARES = Schema(("share",), ("old", "new"), ("old", "new"), complete=True)

#: The weight of an empty cell, which counts only where all that it is merged with are empty too.
_NOBODY = 1e-30

#: The columns along which the scale of a profile is free.
_SCALED = ("year", "region")


class Redrawing:
    """A change of boundaries.

    Attributes:
        shares: The `share` of each `old` region in each `new` one; others stay as they are.
        population: The people on the old boundaries, if they are known.
        birthplaces: Whether birthplaces are regions.
        regions: The old regions, as far as they are known.
    """

    def __init__(self, draft: Draft, keys: Crosswalk, whole: bool) -> None:
        """Read the shares. With `whole`, the model's own people are on the old boundaries."""
        if keys.shares is None:
            raise InputError(f"{STEP}: `shares` is empty. Give a table of old, new and share.")
        table = draft.read(f"{STEP}.shares", keys.shares, SHARES)
        if own := draft.tables.get("population"):
            _check_regions(table, "old" if whole else "new", own)
        people = frames.exposed(draft) if whole else None
        if keys.population is not None:
            if whole:
                raise InputError(
                    f"{STEP}: the model's own people are on the old boundaries. Remove "
                    "`population`, or list in `tables` only those that are."
                )
            schema = SCHEMAS["population"]._replace(required=("region",))
            people = draft.read(f"{STEP}.population", keys.population, schema)
            _check_regions(table, "old", people)
        shares = table.plain()
        sums = shares.groupby("old")["share"].transform("sum")
        if (off := abs(sums - 1) > 1e-6).any():
            table.fail(
                f"the shares of {shares['old'][off].iloc[0]!r} add up to {sums[off].iloc[0]:.8g}, "
                "not 1. List all its parts, any that keeps its name too.",
                off,
            )
        self.shares = shares.assign(share=shares["share"] / sums)[shares["share"] > 0]
        self.population, self.birthplaces = people, draft.settings.birthplace.newborns is None
        self.regions = pd.Series(people.labels("region")) if people else self.shares["old"]

    def pieces(self, labels: pd.Series) -> pd.DataFrame:
        """The shares of these old regions."""
        old = pd.DataFrame({"old": labels.unique()}, dtype=object)
        pieces = old.merge(self.shares, how="left", on="old")
        return pieces.fillna({"new": pieces["old"], "share": 1.0})

    def places(self, table: Table) -> list[str]:
        """The columns of a table that name regions, its own region first."""
        born = ("birthplace", "to_birthplace") if self.birthplaces else ()
        return [key for key in ("origin", "region", "destination", *born) if key in table.keys]

    def carry(self, rows: pd.DataFrame, places: list[str]) -> pd.DataFrame:
        """Rows under their new labels, each with the `_share` of the old row that it holds.

        Whatever named the row's own region, as stayers and natives do, follows it into each part.
        """
        home = next((key for key in places if key in ("origin", "region")), None)
        rows = rows.assign(_share=1.0, _home=rows[home] if home else None)
        for key in places:
            rows = rows.merge(self.pieces(rows[key]), left_on=key, right_on="old")
            share = rows["share"]
            if home not in (None, key):
                follows = np.where(rows["new"] == rows[home], 1.0, _NOBODY)
                share = share.where(rows[key] != rows["_home"], follows)
            rows = rows.assign(**{key: rows["new"], "_share": rows["_share"] * share})
            rows = rows.drop(columns=["old", "new", "share"])
        return rows


def _check_regions(shares: Table, column: str, population: Table) -> None:
    if "region" not in population.keys:
        population.fail(f"a crosswalk needs regions. Add that column, or remove [{STEP}].")
    require_labels(shares, column, population.labels("region"), population.source)


def _by_region(draft: Draft, profile: Table) -> bool:
    """Whether the counts that a profile spreads are by region already."""
    counts = draft.tables.get(profile.name.removesuffix("_profile"))
    return counts is not None and counts is not profile and frames.home_of(counts) is not None


def _people(change: Redrawing, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The `_people` at risk in each old cell, those of rows left out included."""
    keys, home, population = table.at_risk_keys, frames.home_of(table), change.population
    places = [key for key in change.places(table) if key in keys]
    cells = numbered(rows, [key for key in keys if key not in places])[1]
    for key in places:
        labels = [*rows[key].unique(), *change.shares["old"]]
        if population and (dimension := "region" if key == home else key) in population.keys:
            labels = [*rows[key].unique(), *population.labels(dimension)]
        cells = cells.merge(pd.DataFrame({key: pd.unique(np.array(labels, object))}), how="cross")
    people = np.zeros(len(cells))
    merges = (change.pieces(cells[key])["new"].duplicated().any() for key in places)
    if population is not None:
        frames.check_labels(table, population, [home] if home else [])
        people = frames.people_behind(cells, table, population)
    elif "exposure" not in rows and any(merges):
        table.fail(
            f"a merged {table.value} is weighted by people on the old boundaries. Give those as "
            f"{STEP}.population, or give counts."
        )
    return cells.assign(_people=frames.exposure_at(cells, rows, people) + _NOBODY)


def _events(draft: Draft, change: Redrawing, table: Table) -> tuple[pd.DataFrame, Any]:
    """The rows with `_events`, which add up over regions; and the people, if those took any.

    Weights whose scale is free in each region are first put on one scale.
    """
    rows, keys, by_region = table.plain(), table.at_risk_keys, _by_region(draft, table)
    counted = table.name == "pool_arrivals" or (table.value == "count" and "exposure" not in rows)
    if counted or (table.name in ("immigration_profile", "entrants_profile") and not by_region):
        return rows.assign(_events=table.values), None
    people, rates = _people(change, table, rows), pd.Series(table.rates())
    if table.value == "weight" and (table.name == "newborns" or by_region):
        free = [key for key in keys if table.name == "newborns" or key in _SCALED]
        rates = (rates / rates.groupby(numbered(rows, free)[0]).transform("sum")).fillna(0.0)
    return rows.assign(_events=rates * looked_up(rows, people, keys, "_people")), people


def _staying_in_pool(change: Redrawing, arrivals: Table, rows: pd.DataFrame) -> np.ndarray:
    """The share of each row's pooled movers whose destination is now in their own region."""
    weights = added(arrivals.plain(), ["region"], [arrivals.value])
    old = weights.set_index("region")[arrivals.value]
    parts = change.carry(weights, ["region"])
    new = (parts[arrivals.value] * parts["_share"]).groupby(parts["region"]).sum()
    own = rows["_home"].map(old).fillna(0.0)
    ends = rows[["_home", "region"]].set_axis(["old", "new"], axis=1)
    piece = looked_up(ends, change.pieces(rows["_home"]), ["old", "new"], "share")
    inside = (rows["region"].map(new).fillna(0.0) - piece * own) / (old.sum() - own)
    return np.nan_to_num(inside.to_numpy(float), posinf=0.0).clip(0, 1)


def _check_totals(change: Redrawing, table: Table, rows: pd.DataFrame) -> None:
    """Refuse totals that cover only a part of a new region."""
    parts = change.pieces(change.regions)["new"].value_counts()
    for key in change.places(table):
        new = change.carry(rows, [key])
        given = new.groupby(table.keys)["_share"].transform("size")
        if (short := given < new[key].map(parts)).any():
            table.fail(
                f"there is a total for only some parts of the new region "
                f"{new[key][short].iloc[0]!r}. Give one for each part, or for none."
            )


def _carried(
    draft: Draft, change: Redrawing, table: Table, pool: Table | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table on the new boundaries, and the moves that now stay within each region."""
    rows, people = _events(draft, change, table)
    new, home, value = change.carry(rows, change.places(table)), frames.home_of(table), table.value
    if table.schema.totals or table.name == "observed":
        _check_totals(change, table, rows)
    new["_events"] *= new["_share"]
    inside = np.zeros(len(new))
    if table.name == "migration" and not rows[value][rows["origin"] == rows["destination"]].any():
        inside = (new["origin"] == new["destination"]).to_numpy(float)
    elif table.name == "pool_departures" and pool is not None:
        inside = _staying_in_pool(change, pool, new)
    internal = new.assign(region=new[home] if home else "", count=new["_events"] * inside)
    by = ["year", "region"] if "year" in rows else ["region"]
    internal = added(internal[internal["count"] > 1e-12], by, ["count"])
    new["_events"] *= 1 - inside
    new = added(new[inside < 1] if "destination" in new else new, table.keys, ["_events"])
    return _valued(change, table, new, people), internal.assign(table=table.name)


def _valued(
    change: Redrawing, table: Table, new: pd.DataFrame, people: pd.DataFrame | None
) -> pd.DataFrame:
    """Events on the new boundaries, as the kind of value that the table held."""
    events = new.pop("_events")
    counts = events.where(abs(events) > 1e-18, 0.0)
    if people is None:
        return new.assign(**{table.value: counts})
    people = change.carry(people, [key for key in change.places(table) if key in people])
    people["_people"] *= people["_share"]
    exposure = sum_at(new, people, table.at_risk_keys, "_people")
    if table.value == "count":
        return new.assign(count=counts, exposure=np.where(exposure > 1e-18, exposure, 0.0))
    highest = 1 if table.value == "probability" else None
    return new.assign(**{table.value: (events / exposure).clip(upper=highest)})


def crosswalk(draft: Draft, keys: Crosswalk) -> None:
    """Carry the chosen tables, and with the population the settings too, to new regions."""
    asked = list(draft.tables) if keys.tables is None else keys.tables
    names = frames.named_tables(draft, asked, STEP)
    if whole := "population" in names:
        frames.respell(draft)
    change, old = Redrawing(draft, keys, whole), dict(draft.tables)
    for name in keys.tables or ():
        if not change.places(old[name]):
            old[name].fail(f"it names no region. Take it out of {STEP}.tables.")
    if "controls" in names:
        pieces = change.pieces(change.regions)
        old["controls"] = checked_controls(old["controls"], pieces, draft.settings, whole)
    names = [name for name in names if change.places(old[name]) and len(old[name].frame)]
    pool = old["pool_arrivals"] if "pool_arrivals" in names else None
    if "population" in names:
        people = added(old["population"].plain(), ["region"], ["count"])
        pieces = change.pieces(people["region"]).merge(people, left_on="old", right_on="region")
        pieces["people"] = pieces["count"] * pieces["share"]
        carry_groups(draft, pieces)
        carry_birthplaces(draft, pieces)
    found = [pd.DataFrame({"table": [], "region": [], "count": []})]
    for name in names:
        frame, internal = _carried(draft, change, old[name], pool)
        draft.rewrite(name, frame, STEP)
        found += [internal] if len(internal) else []
    split = change.shares["old"][change.shares["old"].duplicated()].unique()
    if len(split) and "migration" in names:
        warn(
            f"Moves between the parts of {listing(split)} were no moves on the old boundaries, so "
            "the flows have none. Add them, if they matter.",
            code="no-inner-moves",
        )
    internal = pd.concat(found, ignore_index=True)
    moves = f" {internal['count'].sum():,.0f} moves now stay within a region." * (len(internal) > 0)
    draft.note(
        f"Carried {listing(names, 30)} from {change.shares['old'].nunique()} old region(s) to "
        f"{change.shares['new'].nunique()} new, with counts shared out and rates weighted by "
        f"exposure. A region's shares hold for every age and sex.{moves}",
        **({"internal_moves": internal} if len(internal) else {}),
    )
