"""Eurostat's tables, as TSV or as SDMX-CSV."""

import re
from pathlib import Path

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.data.importing.ages import OPEN
from mrjax._src.data.importing.extract import (
    VALUE,
    Extract,
    Request,
    nesting,
    numbers,
    relabelled,
    with_header,
)
from mrjax._src.data.importing.naming import named_table, with_meanings
from mrjax._src.data.tables.log import Log

#: The table that each family of datasets makes.
_DATASETS = {
    "population": r"demo_(r_)?(pjan(?!ind)|d2jan)|migr_pop",
    "mortality": r"demo_(r_)?(magec|mager|deaths)",
    "fertility": r"demo_(r_)?(fagec|fager|fasec|frate|births)",
    "immigration": r"migr_imm",
    "emigration": r"migr_emi",
}
_UNITS = {"NR": 1, "PER": 1, "Number": 1, "Person": 1, "THS": 1000, "THS_PER": 1000}

#: Areas that overlap countries, and the codes for people who belong to no region of theirs.
_UNIONS = r"(EU|EA|EEA)(\d.*)?|EFTA|FX|.*_.*|Euro(pean| area).*"
_NOWHERE = r"[A-Z]{2}(X{1,3}|Z{1,3})"


def recognises(cells: pd.DataFrame) -> bool:
    sdmx = {"TIME_PERIOD", "OBS_VALUE"} <= set(cells.iloc[0])
    return sdmx or bool(re.fullmatch(r"[\w,]+\\\w+", cells.iloc[0, 0].strip()))


def _from_tsv(cells: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The first column has all the labels, and the last dimension runs across the others."""
    rows = with_header(cells, log)
    names, _, across = rows.columns[0].partition("\\")
    labels = rows.iloc[:, 0].str.split(",", expand=True)
    if not across or labels.shape[1] != len(names.split(",")):
        log.fail("the first column does not hold the labels. Import the file as it comes.")
    labels = labels.set_axis(names.split(","), axis=1)
    parts = []
    for column in rows.columns[1:]:
        text = rows[column].str.strip().str.partition(" ")
        parts.append(labels.assign(**{across: column, VALUE: text[0], "flag": text[2].str.strip()}))
    return pd.concat(parts)


def _from_sdmx(rows: pd.DataFrame) -> pd.DataFrame:
    """The dimensions are the columns named in lower case; labels may read ``F:Females``."""
    names = [name for name in rows if re.fullmatch(r"[a-z][a-z0-9_]*|TIME_PERIOD", name)]
    codes = {n: relabelled(rows[n], lambda label: label.partition(":")[0].strip()) for n in names}
    return pd.DataFrame(codes | {VALUE: rows["OBS_VALUE"], "flag": rows.get("OBS_FLAG", "")})


def _holds(frame: pd.DataFrame, name: str, request: Request, log: Log) -> str:
    """What the values are. Counts in thousands are made whole."""
    holds = request.holds or ("rate" if "frate" in name else "count")
    if "unit" in frame and holds == "count":
        unit = request.select.get("unit")
        units = frame["unit"].unique() if unit is None else [unit]
        if unknown := [unit for unit in units if unit not in _UNITS]:
            log.fail(
                f"the unit {listing(unknown)} is not a number of people. Choose another with "
                "--select unit=NR, or say what the values are with --holds."
            )
        if any(_UNITS[unit] > 1 for unit in units):
            log.note("Thousands are multiplied out.")
            frame[VALUE] *= frame["unit"].map(_UNITS)
    return holds


def _levels(regions: list[str], level: str | None, log: Log) -> list[str] | None:
    if level is None:
        return None
    if not (number := re.fullmatch(r"(?:nuts ?)?([0-3])", level.lower().replace("country", "0"))):
        log.fail(f"there is no level {level!r}. Choose a NUTS level from 0 to 3.")
    return [region for region in regions if len(region) == 2 + int(number[1])]


def read(path: Path, cells: pd.DataFrame, request: Request, log: Log, flows: bool) -> list[Extract]:
    """The file's table."""
    sdmx = "OBS_VALUE" in set(cells.iloc[0])
    frame = _from_sdmx(with_header(cells, log)) if sdmx else _from_tsv(cells, log)
    name = " ".join([*cells.iloc[1, :2], path.name] if sdmx else [path.name]).lower()
    frame[VALUE] = numbers(frame[VALUE], log, ["", ":"])
    if len(flags := frame.pop("flag").loc[lambda flags: flags != ""].value_counts()):
        counts = listing(f"{flag} ({count:,})" for flag, count in flags.items())
        log.note(f"Flagged figures are used as they stand: {counts}.")
    table, holds = named_table(name, _DATASETS, request, log), _holds(frame, name, request, log)
    ours = {"geo": "region", "TIME_PERIOD": "year", "time": "year"}
    frame = with_meanings(frame.reset_index(drop=True), ours, request, log, {"Y_OPEN": OPEN})
    if "region" not in frame:
        return [Extract(table, frame, log, holds)]
    regions = frame["region"].drop_duplicates()
    if len(unions := regions[regions.str.fullmatch(_UNIONS)]) not in (0, len(regions)):
        log.note(f"Set aside areas that overlap countries: {listing(unions, 5)}.")
        frame = frame[~frame["region"].isin(unions)]
    nowhere = frame["region"].isin(regions[regions.str.fullmatch(_NOWHERE)])
    if nowhere.any() and not frame.loc[nowhere, VALUE].any():
        log.note("Set aside the codes for people in no region, of whom there are none.")
        frame = frame[~nowhere]
    if not regions.str.fullmatch(r"[A-Z0-9_-]+").all():
        log.warn("The regions are names, so none is known to lie within another. Download codes.")
        return [Extract(table, frame, log, holds)]
    parents = nesting({region: region for region in regions})
    return [Extract(table, frame, log, holds, parents, _levels(list(regions), request.level, log))]
