"""The Internal Revenue Service's flows between counties or states, as CSV files or workbooks.

People are the exemptions, or individuals, on returns. Each place has rows for the places that it
exchanges enough returns with, rows that pool the rest, and totals, all told apart by their codes.
"""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.importing.extract import VALUE, Extract, Request, numbers, with_header
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.reading import read_cells

#: Codes from this one on are not states.
_ABROAD = "57"

#: The codes of the remainder and of the total, within a county's state and beyond it.
_NEAR, _FAR = ("58000", "97001"), ("59000", "97003")

_WAYS, _NAMES = {True: "out", False: "in"}, ["year", "moves", "region"]
_STATES = 51
_SUPPRESSED = ("d", "")


def recognises(cells: pd.DataFrame) -> bool:
    if {"y1_statefips", "y2_statefips"} <= {name.strip().lower() for name in cells.iloc[0]}:
        return True
    return bool(cells.iloc[:3, 0].str.contains(r"-to-\w+ Migration (?:In|Out)flow").any())


def sheets(request: Request) -> list[str]:
    """The sheets to read of a state's workbook."""
    level = "State" if request.level == "state" else "County"
    return [f"{level} Outflow", f"{level} Inflow"]


def _codes(columns: pd.DataFrame, log: Log) -> pd.Series:
    parts = [numbers(column, log).astype(int) for _, column in columns.items()]
    state = parts[0].map("{:02}".format)
    return state if len(parts) == 1 else state + parts[1].map("{:03}".format)


def _records(rows: pd.DataFrame, width: int, out: bool, year: int, log: Log) -> pd.DataFrame:
    """Rows with the columns: `width` codes for each of two places, the other's name, people."""
    own, other = _codes(rows.iloc[:, :width], log), _codes(rows.iloc[:, width : 2 * width], log)
    people = numbers(rows.iloc[:, -1], log, _SUPPRESSED)
    if width == 1:  # the two totals share a code, and that for the US has only moves beyond
        near = rows.iloc[:, -2].str.contains("same state", case=False)
        other = other.mask(other == "97", near.map({True: _NEAR[1], False: _FAR[1]}))
    found = {"year": year, "out": out, "region": own, "other": other}
    frame = pd.DataFrame(found | {VALUE: people.mask(people < 0)})
    return frame[(own.str[2:] != "000") & (own.str[:2] < _ABROAD)]


def _from_csv(path: Path, cells: pd.DataFrame, log: Log) -> pd.DataFrame:
    rows = with_header(cells, log).rename(columns=str.lower)
    out = "y2_state" in rows
    own, other = ("y1", "y2") if out else ("y2", "y1")
    parts = ["statefips", "countyfips"] if "y1_countyfips" in rows else ["statefips"]
    names = [f"{place}_{part}" for place in (own, other) for part in parts]
    names += [f"{other}_countyname" if len(parts) == 2 else f"{other}_state_name", "n2"]
    if missing := [name for name in names if name not in rows]:
        log.fail(f"there is no column {missing[0]}. Import a file of 2011-2012 or later.")
    years = re.search(r"flow_?(\d\d)(\d\d)", path.name.lower())
    return _records(rows[names], len(parts), out, 2000 + int(years[1]) if years else 0, log)


def _from_sheet(cells: pd.DataFrame, log: Log) -> pd.DataFrame:
    title = " ".join(cells.iloc[:3, 0])
    width, years = 2 if "County-to" in title else 1, re.search(r"(\d{4})-\d{4}", title)
    rows = cells[cells.iloc[:, 0].str.fullmatch(r"\s*\d+(\.0)?\s*")]
    if not recognises(cells) or rows.shape[1] < 2 * width + 4:
        log.fail("this is not a table of the IRS's flows. Import one of 2011-2012 or later.")
    rows = rows.iloc[:, [*range(2 * width), 2 * width + 1, 2 * width + 3]]
    return _records(rows, width, "Outflow" in title, int(years[1]) if years else 0, log)


def records(path: Path, cells: pd.DataFrame, request: Request, log: Log) -> pd.DataFrame:
    """A file's rows: `year`, whether it is `out` of `region`, the `other` code, and people."""
    if request.level not in (None, "county", "state"):
        log.fail(f"there is no level {request.level!r}. Choose county or state.")
    if "y1_statefips" in {name.strip().lower() for name in cells.iloc[0]}:
        found = _from_csv(path, cells, log)
    elif path.suffix.lower() in (".xls", ".xlsx"):
        inflow = read_cells(path, TableOptions(sheet=sheets(request)[1]))
        found = pd.concat([_from_sheet(cells, log), _from_sheet(inflow, log)])
        log.note(f"Read the sheets {' and '.join(sheets(request))}; --level chooses.")
    else:
        found = _from_sheet(cells, log)
    if found.empty:
        log.fail("there are no flows. Download the file again.")
    if request.level and (len(found["region"].iloc[0]) == 2) != (request.level == "state"):
        log.fail(f"these flows are not by {request.level}. Download the file that is.")
    return found


def _remainders(rows: pd.DataFrame, listed: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The movers not listed by pair, by whether they stayed `near`, within the state."""
    keys, found = ["year", "out", "region"], {}
    same = listed["region"].str[:2] == listed["other"].str[:2]
    for near, codes in (True, _NEAR), (False, _FAR):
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


def tables(rows: pd.DataFrame, regions: Collection[str] | None, log: Log) -> list[Extract]:
    """The tables that all the files make, for a model of `regions` or else of the whole country."""
    rows = _together(rows, log)
    listed = rows[(rows["other"].str[:2] < _ABROAD) & (rows["other"] != rows["region"])]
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
    for name, frame in found.items():
        found[name] = frame if frame["year"].all() else frame.drop(columns="year")
    return [Extract(name, frame, log) for name, frame in found.items() if frame[VALUE].any()]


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
