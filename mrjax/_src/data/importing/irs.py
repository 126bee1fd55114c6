"""The tables that the IRS's files make together: pairs, a pool of the rest, and moves beyond."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.data.tables.downloads.extract import EXPOSURE, VALUE, Extract
from mrjax._src.data.tables.downloads.irs import FAR, NEAR, is_pair
from mrjax._src.data.tables.log import Log

_WAYS, _NAMES = {True: "out", False: "in"}, ["year", "moves", "region"]
_STATES = 51


def _remainders(rows: pd.DataFrame, listed: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The movers not listed by pair, by whether they stayed `near`, within the state."""
    keys, found = ["year", "out", "region"], {}
    same = listed["region"].str[:2] == listed["other"].str[:2]
    for near, codes in (True, NEAR), (False, FAR):
        rest, total = (rows[rows["other"] == code].set_index(keys)[VALUE] for code in codes)
        if near and len(rows["region"].iloc[0]) == 2:
            continue  # moves within a state are none between states
        pairs = listed[same == near].groupby(keys)[VALUE].sum().reindex(total.index, fill_value=0)
        if len(rows["region"].iloc[0]) > 2:
            parts = pairs + rest.reindex(total.index, fill_value=0)
            what = f"total moves {'within' if near else 'between'} states"
            log.compare(
                what, *(x.rename(_WAYS, level="out").rename_axis(_NAMES) for x in (total, parts))
            )
        found[near] = rest.combine_first((total - pairs).where(total >= pairs))
    return pd.concat(found, names=["near"]).rename(VALUE).reset_index()


def _inside(rest: pd.DataFrame, places: pd.Series, regions: Collection[str]) -> pd.Series:
    """Whether the model has most of the places that each remainder could have moved between."""
    states = places.isin(regions).groupby(places.str[:2]).mean() > 0.5
    return rest["region"].str[:2].map(states).where(rest["near"], states.sum() > _STATES / 2) > 0


def _by_region(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["year", "region"], as_index=False)[VALUE].sum()


def _pairs(listed: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Each pair once, though both its origin's file and its destination's may list it."""
    out, keys = listed["out"], ["year", "origin", "destination"]
    pairs = listed.assign(
        origin=listed["region"].where(out, listed["other"]),
        destination=listed["other"].where(out, listed["region"]),
    ).set_index(keys)[VALUE]
    log.compare("inflows against the same outflows", pairs[~out.values], pairs[out.values])
    return pairs.iloc[out.argsort(kind="stable")].groupby(keys).last().reset_index()


def _together(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The rows of several files, if those can be joined."""
    if rows["region"].str.len().nunique() > 1:
        log.fail("some flows are by county and some by state. Import one kind.")
    rows = rows.drop_duplicates().reset_index(drop=True)
    if (again := rows.duplicated(["year", "out", "region", "other"])).any():
        log.fail(
            f"there are two figures for {rows['region'][again].iloc[0]} and "
            f"{rows['other'][again].iloc[0]}. If they are of different years, keep the IRS's "
            "names for the files, like countyoutflow1718.csv."
        )
    covered = (
        rows.assign(region=rows["region"].str[:2]).groupby(["out", "region"])["year"].nunique()
    )
    if (covered < rows["year"].nunique()).any():
        log.warn("Not every year has the same states and directions. Import a full set for each.")
    return rows


def tables(
    rows: pd.DataFrame, regions: Collection[str] | None, returns: bool, log: Log
) -> list[Extract]:
    """The tables that all the files make, for a model of `regions` or else of the whole country.

    With `returns`, those who leave have the people on returns as their exposure.
    """
    rows = _together(rows, log)
    listed = rows[is_pair(rows)]
    rest, listed = _remainders(rows, listed, log), listed.dropna(subset=VALUE)
    abroad = rows.loc[rows["other"].str.startswith("98"), VALUE].sum()
    log.note(
        "People are those on tax returns, and the year is the first of the two. Set aside the "
        f"non-migrants, the totals and subtotals, and {abroad:,.0f} moves to or from abroad, "
        f"which miss most immigrants."
    )
    if suppressed := rest[VALUE].isna().sum():
        log.note(f"{suppressed:,} remainder(s) are suppressed, and count as zero.")
    pairs, places = _pairs(listed, log), rows["region"].drop_duplicates()
    found, pooled, beyond = {"migration": pairs}, rest, rest[:0]
    if regions is None:
        log.note(
            "The flows are those for a model of the whole US. For one of fewer places, import "
            "its population first, or name them with --region."
        )
    else:
        if not places.isin(regions).any():
            log.fail(
                f"none of its places ({listing(places, 3)}) is among the model's regions "
                f"({listing(regions, 3)}). Check the file, --region and --level."
            )
        if lacking := sorted(set(regions) - set(places)):
            log.warn(f"{len(lacking):,} region(s) have no rows of their own: {listing(lacking)}.")
        found["migration"] = pairs[
            pairs["origin"].isin(regions) & pairs["destination"].isin(regions)
        ]
        rest = rest[rest["region"].isin(regions)]
        inside = _inside(rest, places, regions)
        leaving = listed[listed["region"].isin(regions) & ~listed["other"].isin(regions)]
        pooled, beyond = rest[inside], pd.concat([leaving, rest[~inside]])
    found |= _pool(pooled, log) | _outside(beyond, rest["out"].nunique() == 2, log)
    if not returns:
        log.note(
            "Movers on returns will be set against all residents, of whom some are on none, so the "
            "rates will be too low. --exposure returns sets them against the people on returns."
        )
    for name, frame in found.items():
        if returns and name in ("migration", "pool_departures", "emigration"):
            frame = _with_exposure(frame, rows, log)
        found[name] = frame if frame["year"].all() else frame.drop(columns="year")
    return [
        Extract(name, frame, replace(log, table=name), "count", coded=True)
        for name, frame in found.items()
        if frame[VALUE].any()
    ]


def _with_exposure(moves: pd.DataFrame, rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Moves with the people on returns at their origin: those who stayed, and all who left."""
    rows, keys = rows[rows["out"]], ["year", "region"]

    def counted(marked: pd.Series) -> pd.Series:
        return rows[marked].groupby(keys)[VALUE].sum(min_count=1)

    within = counted((rows["other"] == NEAR[1]) & (rows["region"].str.len() == 2))
    left = counted(rows["other"].str.startswith("96")).combine_first(counted(is_pair(rows)))
    stayed = counted(rows["other"] == rows["region"])
    people = stayed + left.add(within, fill_value=0).reindex(stayed.index).fillna(0)
    places = moves["origin" if "origin" in moves else "region"]
    exposure = people.reindex(pd.MultiIndex.from_arrays([moves["year"], places])).to_numpy()
    if len(lacking := places[pd.isna(exposure)].unique()):
        log.fail(
            f"the outflows do not give the non-migrants of {listing(lacking, 4)}, so their "
            "exposure is not known. Add their outflow files, or keep other regions with --region."
        )
    return moves.assign(**{EXPOSURE: exposure})


def _pool(rest: pd.DataFrame, log: Log) -> dict[str, pd.DataFrame]:
    departures, arrivals = (_by_region(rest[rest["out"] == out]) for out in (True, False))
    if not departures[VALUE].any():
        if arrivals[VALUE].any():
            log.warn("Without the outflows, movers not listed by pair are left out. Add that file.")
        return {}
    if not arrivals[VALUE].any():
        arrivals = departures
        log.note("Without the inflows, each place draws from the pool as it sends to it.")
    if arrivals.loc[arrivals[VALUE] > 0, "region"].nunique() < 2:
        log.note(
            f"Set aside {departures[VALUE].sum():,.0f} unlisted movers: no two places pool any."
        )
        return {}
    return {"pool_departures": departures, "pool_arrivals": arrivals}


def _outside(moves: pd.DataFrame, both_ways: bool, log: Log) -> dict[str, pd.DataFrame]:
    if moves.empty:
        return {}
    if not both_ways:
        way, file = ("to", "inflow") if moves["out"].all() else ("from", "outflow")
        log.warn(
            f"Set aside {moves[VALUE].sum():,.0f} moves {way} the rest of the US, as those the "
            f"other way are not known. Import the {file} file with this one to have both."
        )
        return {}
    log.note("Moves from and to the rest of the US are immigration and emigration.")
    return {
        "emigration": _by_region(moves[moves["out"]]),
        "immigration": _by_region(moves[~moves["out"]]),
    }
