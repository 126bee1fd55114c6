"""The Internal Revenue Service's flows between counties or states, as CSV files or workbooks.

People are the exemptions, or individuals, on returns. Each place has rows for the places that it
exchanges enough returns with, rows that pool the rest, and totals, all told apart by their codes.
"""

import re
from pathlib import Path

import pandas as pd

from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import (
    VALUE,
    Extract,
    Preset,
    Request,
    numbers,
    with_header,
)
from mrjax._src.data.tables.log import Log

#: Codes from this one on are not states.
_ABROAD = "57"

#: The codes of the remainder and of the total, within a county's state and beyond it.
NEAR, FAR = ("58000", "97001"), ("59000", "97003")

_TITLE = re.compile(r"-to-\w+ Migration (?:In|Out)flow")

#: The first years of the files that are known to be out of line with those around them.
_OUTLIERS = {2014: "are far too low", 2016: "are far too high"}


def recognises(cells: Sheet) -> bool:
    coded = {"y1_statefips", "y2_statefips"} <= {name.lower() for name in cells.row(0)}
    return coded or any(map(_TITLE.search, cells.text[:3, 0]))


def is_pair(rows: pd.DataFrame) -> pd.Series:
    """Which records are moves between two places of the US."""
    return (rows["other"].str[:2] < _ABROAD) & (rows["other"] != rows["region"])


def _codes(columns: pd.DataFrame, log: Log) -> pd.Series:
    parts = [numbers(column, log).astype(int) for _, column in columns.items()]
    state = parts[0].map("{:02}".format)
    return state if len(parts) == 1 else state + parts[1].map("{:03}".format)


def _records(rows: pd.DataFrame, width: int, out: bool, year: int, log: Log) -> pd.DataFrame:
    """Rows with the columns: `width` codes for each of two places, the other's name, people."""
    own, other = _codes(rows.iloc[:, :width], log), _codes(rows.iloc[:, width : 2 * width], log)
    people = numbers(rows.iloc[:, -1], log, {})
    if width == 1:  # the two totals share a code, and that for the US has only moves beyond
        near = rows.iloc[:, -2].str.contains("same state", case=False)
        other = other.mask(other == "97", near.map({True: NEAR[1], False: FAR[1]}))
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
    if not _TITLE.search(title) or rows.shape[1] < 2 * width + 4:
        log.fail("this is not a table of the IRS's flows. Import one of 2011-2012 or later.")
    rows = rows.iloc[:, [*range(2 * width), 2 * width + 1, 2 * width + 3]]
    return _records(rows, width, "Outflow" in title, int(years[1]) if years else 0, log)


def records(cells: pd.DataFrame, recipe: Recipe, log: Log) -> pd.DataFrame:
    """A file's rows: `year`, whether it is `out` of `region`, the `other` code, and people."""
    if recipe.level not in (None, "county", "state"):
        log.fail(f"there is no level {recipe.level!r}. Choose county or state.")
    coded = "y1_statefips" in {name.strip().lower() for name in cells.iloc[0]}
    found = _from_csv(Path(log.source), cells, log) if coded else _from_sheet(cells, log)
    if found.empty:
        log.fail("it lists no flows of any county or state. Check that it is the right file.")
    if recipe.level and (len(found["region"].iloc[0]) == 2) != (recipe.level == "state"):
        log.fail(f"these flows are not by {recipe.level}. Download the file that is.")
    if (year := found["year"].iloc[0]) in _OUTLIERS:
        log.warn(
            f"The IRS's flows for {year}-{year % 100 + 1} {_OUTLIERS[year]}, beside those of "
            "other years. Prefer another year, or the mean of several.",
            code="outlying-year",
        )
    return found


def _unpack(cells: pd.DataFrame, recipe: Recipe, request: Request, log: Log) -> list[Extract]:
    """The pairs that one file lists."""
    rows = records(cells, recipe, log)
    rows = rows[is_pair(rows)].dropna(subset=VALUE)
    ends = {
        "origin": rows["region"].where(rows["out"], rows["other"]),
        "destination": rows["other"].where(rows["out"], rows["region"]),
    }
    log.warn(
        "Only the moves listed by pair are read, and only those on tax returns. `mrjax import` "
        "pools the rest, and can take their exposure from the returns.",
        code="partial-figures",
    )
    frame = pd.DataFrame(ends | {VALUE: rows[VALUE]})
    return [Extract("migration", frame, log, "count", coded=True, recipe=recipe)]


def preset(cells: Sheet) -> Preset:
    """One file gives the pairs that it lists."""
    return Preset(unpack=_unpack, western=True)
