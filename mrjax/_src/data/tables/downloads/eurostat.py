"""Eurostat's tables, as TSV, SDMX-CSV, JSON-stat or workbooks, or from its earlier browser."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import (
    VALUE,
    Extract,
    Preset,
    Request,
    nesting,
    numbers,
    relabelled,
    with_header,
)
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
_UNIONS = (
    r"(EU|EA|EEA)(\d.*)?|EFTA|FX|.*_.*|Euro(pean| area).*|Germany including former GDR"
    r"|Metropolitan France|France \(metropolitan\)"
)
_TSV = re.compile(r"\w+(,\w+)+\\\w+|geo\\(time|TIME_PERIOD)")
_STUB = re.compile(r"^(\w+) \((?:Labels|Codes)\)$")
_NOWHERE = r"[A-Z]{2}(X{1,3}|Z{1,3})"


def recognises(cells: Sheet) -> bool:
    first, names = cells.row(0)[0], {name.partition(":")[0] for name in cells.row(0)}
    long = {"TIME_PERIOD", "OBS_VALUE"} <= names or {"TIME", "GEO", "Value"} <= names
    return long or bool(_TSV.fullmatch(first) or _stub_row(cells))


def _stub_row(cells: Sheet) -> int | None:
    """In a sheet of the data browser, the row that names the columns of labels."""
    if not cells.row(0)[0].endswith("[ESTAT]"):
        return None
    named = [k for k in range(min(len(cells.text), 40)) if _STUB.fullmatch(cells.row(k)[0])]
    return named[-1] if named else None


def _sheet(cells: Sheet, last: int) -> Preset:
    """A sheet without its columns of flags, which have no heading, and without their legend."""
    first = next((k + 1 for k in range(last, 0, -1) if not any(cells.row(k))), last)
    stop = next((k for k in range(last, len(cells.text)) if not any(cells.row(k))), len(cells.text))
    text, names = cells.text[:stop].copy(), cells.row(last)
    text[first:, ~(text[first : last + 1] != "").any(axis=0)] = ""
    width = sum(map(bool, names))
    for k, name in enumerate(names[:width]):
        if name.endswith("(Labels)") and name.replace("(Labels)", "(Codes)") in names:
            text[last:, k] = ""
    if not text[last, width - 1]:  # the names of the rows of headings go with the last labels
        text[first:last, width - 1], text[first:last, 0] = "", cells.text[first:last, width - 1]
    text[first : last + 1] = [[_STUB.sub(r"\1", x) for x in row] for row in text[first : last + 1]]
    recipe = {"header": [first + 1, last + 1], "decimal": "."}
    return Preset(recipe, replace(cells, text=text, merged=()), finish=_finish)


def _from_tsv(cells: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The first column has all the labels, and the last dimension runs across the others."""
    rows = with_header(cells, log)
    names, _, across = rows.columns[0].partition("\\")
    labels = rows.iloc[:, 0].str.split(",", expand=True)
    if not across or labels.shape[1] != len(names.split(",")):
        log.fail("the first column does not hold the labels. Check the format.")
    labels = labels.set_axis(names.split(","), axis=1)
    parts = []
    for column in rows.columns[1:]:
        text = rows[column].str.extract(r"^\s*(.*?)(?:\s+([a-z@|]{1,6}))?\s*$").fillna("")
        parts.append(labels.assign(**{across: column, VALUE: text[0], "flag": text[1]}))
    return pd.concat(parts)


def _side(column: pd.Series, side: int) -> pd.Series:
    return relabelled(column, lambda label: label.split(":", 1)[side].strip())


def _from_csv(rows: pd.DataFrame) -> pd.DataFrame:
    """SDMX names its dimensions in lower case, and labels may read ``F:Females``."""
    if "Value" in rows:
        rows = rows.drop(columns=rows.filter(regex=r"_LABEL$").columns).rename(columns=str.lower)
        rows = rows.rename(columns={"value": "OBS_VALUE", "flag and footnotes": "OBS_FLAG"})
    rows = rows.rename(columns=lambda name: name.partition(":")[0])
    names = [name for name in rows if re.fullmatch(r"[a-z][a-z0-9_]*|TIME_PERIOD", name)]
    part = 0
    if names == ["TIME_PERIOD"]:  # another office's SDMX, whose codes are its own
        names = [x for x in rows if re.fullmatch(r"(?!OBS_|DATAFLOW|STRUCTURE)[A-Z][A-Z0-9_]*", x)]
        part = -1
    codes = {name: _side(rows[name], 0 if name == "UNIT_MULT" else part) for name in names}
    return pd.DataFrame(codes | {VALUE: rows["OBS_VALUE"], "flag": rows.get("OBS_FLAG", "")})


def _in_people(frame: pd.DataFrame, recipe: Recipe, log: Log) -> None:
    """Make counts in thousands whole."""
    units = recipe.select.get("unit") or frame["unit"].unique()
    if unknown := [unit for unit in units if unit not in _UNITS]:
        log.fail(
            f"the unit {listing(unknown)} is not a number of people. Choose another with "
            f"{log.option('select', 'unit', 'NR')}, or say what the values are with "
            f"{log.option('values', 'rate')}."
        )
    if any(_UNITS[unit] > 1 for unit in units) and recipe.scale is None:
        log.note("Thousands are multiplied out.")
        frame[VALUE] *= frame["unit"].map(_UNITS)


def _by_age_reached(frame: pd.DataFrame, name: str, recipe: Recipe) -> bool:
    """Whether ages are those reached by the end of the year, and not those at the event."""
    defined = recipe.select.get("agedef") or (frame["agedef"].unique() if "agedef" in frame else ())
    reached = len(defined) and all("reach" in label.casefold() for label in defined)
    return bool(reached or re.search(r"demo_(r_)?[mf]ager|age reached", name))


def _levels(regions: list[str], level: str | None, log: Log) -> list[str] | None:
    if level in (None, "finest"):
        return None
    if not (
        number := re.fullmatch(r"(?:nuts ?)?([0-3])", str(level).lower().replace("country", "0"))
    ):
        log.fail(f"there is no level {level!r}. Choose a NUTS level from 0 to 3.")
    return [region for region in regions if len(region) == 2 + int(number[1])]


def _unpack(cells: pd.DataFrame, recipe: Recipe, request: Request, log: Log) -> list[Extract]:
    long = bool({"OBS_VALUE", "Value"} & {name.partition(":")[0] for name in cells.iloc[0]})
    frame = _from_csv(with_header(cells, log)) if long else _from_tsv(cells, log)
    name = " ".join([*cells.iloc[1, : 3 * long], Path(log.source).name]).lower()
    frame[VALUE] = numbers(frame[VALUE], log, recipe.marks)
    if len(flags := frame.pop("flag").loc[lambda flags: flags != ""].value_counts()):
        counts = listing(f"{flag} ({count:,})" for flag, count in flags.items())
        log.note(f"Flagged figures are used as they stand: {counts}.")
    found = [table for table, pattern in _DATASETS.items() if re.search(pattern, name)]
    holds = recipe.values or (
        "rate" if "frate" in name else "count" * ("unit" in frame or bool(found))
    )
    if "UNIT_MULT" in frame and recipe.scale is None:
        frame[VALUE] *= 10 ** numbers(frame.pop("UNIT_MULT"), log, {}).fillna(0)
    if "unit" in frame and holds == "count":
        _in_people(frame, recipe, log)
    if "agedef" in frame and not recipe.select.get("agedef"):  # a country may give only one
        frame = frame[frame.groupby("agedef")[VALUE].transform("count").to_numpy() > 0]
    cohort = "end" if _by_age_reached(frame, name, recipe) else None
    return [Extract("".join(found[:1]), frame, log, holds, recipe=recipe, cohort=cohort)]


def _finish(extract: Extract) -> Extract:
    """The extract without unions, and with the regions that NUTS codes put within others."""
    frame, log = extract.frame, extract.log
    reached = extract.cohort or _by_age_reached(frame, extract.title.lower(), extract.recipe)
    aged = frame.filter(["age"]).ne("total").any(axis=None)
    extract = replace(extract, cohort="end" if reached and aged else None)
    if "region" not in frame:
        return extract
    regions = frame["region"].drop_duplicates()
    if len(unions := regions[regions.str.fullmatch(_UNIONS)]) not in (0, len(regions)):
        log.note(f"Set aside areas that overlap countries: {listing(unions, 5)}.")
        frame = frame[~frame["region"].isin(unions)]
    nowhere = frame["region"].isin(regions[regions.str.fullmatch(_NOWHERE)])
    if nowhere.any() and not frame.loc[nowhere, VALUE].any():
        log.note("Set aside the codes for people in no region, of whom there are none.")
        frame = frame[~nowhere]
    if len(regions) > 1 and not regions.str.fullmatch(r"[A-Z]{2}[A-Z0-9_-]*").all():
        problem = "The regions are not NUTS codes, so only their sums show which lie within others."
        log.warn(f"{problem} Check that none overlap.", code="counted-twice")
        return replace(extract, frame=frame)
    parents = nesting({region: region for region in regions})
    level = _levels(list(regions), extract.recipe.level, log)
    return replace(extract, frame=frame, parents=parents, level=level, coded=True)


def preset(cells: Sheet) -> Preset:
    """Of the two definitions of age, that in completed years is taken."""
    if last := _stub_row(cells):
        return _sheet(cells, last)
    names = [name.partition(":")[0] for name in cells.row(0)]
    if "OBS_VALUE" in names and not any(map(str.islower, names)):  # another office's SDMX
        return Preset(unpack=_unpack)
    completed = ["COMPLET", "Age in completed years"]
    return Preset({"select": {"agedef": completed}}, unpack=_unpack, finish=_finish)
