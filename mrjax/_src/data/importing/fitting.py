"""From extracts to tables that suit one model: its years, its regions and its ages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.labels import age_span, parse_age
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.space import describe
from mrjax._src.data.importing import ages
from mrjax._src.data.tables.downloads.extract import EXPOSURE, VALUE, Extract, keys_of
from mrjax._src.data.tables.downloads.settling import finest_rows, without_missing
from mrjax._src.data.tables.levels import Groupings
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import check

_ORDER = ("year", "region", "origin", "destination", "sex", "age", "birthplace", "status")


@dataclass(frozen=True)
class Target:
    """What the tables are to fit.

    Attributes:
        years: The years to take, of which events take the mean. None leaves the choice open.
        every_year: Whether to keep all years, each in its own rows.
        patterns: The regions asked for, where ``35*`` stands for all that start so.
        open_age: Where the population's open group is to start.
        start, regions, ages: Those of the population, once it is known.
    """

    years: range | None = None
    every_year: bool = False
    patterns: Sequence[str] = ()
    open_age: int | None = None
    start: int | None = None
    regions: Sequence[str] | None = None
    ages: Sequence[int] | None = None

    def with_population(self, frame: pd.DataFrame) -> "Target":
        labels = {
            key: list(frame[key].unique()) for key in ("year", "region", "age") if key in frame
        }
        lows = sorted(parse_age(str(label)).low for label in labels.get("age", ()))
        start = max(labels["year"]) if "year" in labels else self.start
        return replace(self, start=start, regions=labels.get("region"), ages=lows or None)

    def chosen(self, regions: Sequence[str]) -> list[str]:
        """Those of some regions that belong to the model."""
        stems = tuple(pattern[:-1] for pattern in self.patterns if pattern.endswith("*"))
        known = set(regions if self.regions is None else self.regions)
        asked = [
            r for r in regions if not self.patterns or r in self.patterns or r.startswith(stems)
        ]
        return [region for region in asked if region in known]


def parse_years(year: int | str) -> range:
    """One year, or a span like 2021-2023."""
    span = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", str(year).strip())
    if not span or not (years := range(int(span[1]), int(span[2] or span[1]) + 1)):
        raise InputError(f"{year!r} is not a year. Write it like 2023, 2021-2023 or all.")
    return years


def _years(table: str, frames: list[pd.DataFrame], target: Target, log: Log) -> list[int] | None:
    """The years of a table to take, if not all."""
    if target.every_year or not all("year" in frame for frame in frames):
        return None
    known = sorted(
        {int(y) for frame in frames for y in frame.dropna(subset=VALUE)["year"].unique()}
    )
    if not known:
        log.fail("all its figures are missing. Choose other rows, or another download.")
    if target.years is None or (len(known) == 1 and table != "population"):
        start = target.start or known[-1]
        years = [min(known, key=lambda year: abs(year - start))]
        if target.years is not None and list(target.years) != years:
            log.warn(f"The only year is {years[0]}, so that is used, whatever --year says.")
    else:
        years = list(target.years[-1:] if table == "population" else target.years)
    if missing := [year for year in years if year not in known]:
        log.fail(f"{table} has no year {missing[0]}. Choose from {known[0]} to {known[-1]}.")
    span = f"the mean of {years[0]} to {years[-1]}" if len(years) > 1 else f"that of {years[0]}"
    others = f", out of {known[0]} to {known[-1]}; --year chooses" if known != years else ""
    log.note(
        f"The table {table} is {span}{others}."
        if others or years[1:]
        else f"Its year is {years[0]}."
    )
    return years


def _in_regions(frame: pd.DataFrame, table: str, target: Target, log: Log) -> pd.DataFrame:
    if "region" not in frame or frame.empty:
        return frame
    regions = list(frame["region"].unique())
    if others := sorted(set(regions) - set(kept := target.chosen(regions))):
        why = "were not asked for" if target.regions is None else "the population lacks"
        log.note(
            f"Set aside {len(others):,} region(s) of {table} that {why}: {listing(others, 4)}."
        )
    return frame[frame["region"].isin(kept)]


def _mean(frame: pd.DataFrame, years: list[int], log: Log) -> pd.DataFrame:
    """The mean over years. A flow that a year does not list is zero in it."""
    keys = [frame[key] for key in keys_of(frame, "year")] or [pd.Series(0, frame.index, name="_")]
    values = frame[VALUE].groupby(keys, sort=False)
    if "origin" not in frame and (gaps := values.count().between(1, len(years) - 1).sum()):
        log.note(f"{gaps:,} mean(s) are over fewer years, as some figures are missing.")
    means = (values.sum() / len(years) if "origin" in frame else values.mean()).to_frame()
    if EXPOSURE in frame:
        means[EXPOSURE] = frame[EXPOSURE].mask(frame[VALUE].isna()).groupby(keys, sort=False).mean()
    return means.reset_index().drop(columns="_", errors="ignore")


def _joined(table: str, frames: list[pd.DataFrame], target: Target, log: Log) -> pd.DataFrame:
    """Several files' rows as one table."""
    if not (frames := [frame for frame in frames if len(frame)]):
        wanted = listing(target.patterns or target.regions or ["that level"], 4)
        log.fail(f"{table} has no figures for {wanted}. Check --region, --level and --year.")
    if len({(*sorted(frame), *sorted(set(frame.get("age", ())))) for frame in frames}) > 1:
        log.fail(f"these files give {table} by different columns or ages. Import one kind.")
    frame = pd.concat(frames, ignore_index=True)
    if keys_of(frame) and (again := frame.duplicated(keys_of(frame))).any():
        cell = describe(frame.loc[again, keys_of(frame)].iloc[0].to_dict())
        log.fail(f"two files give {table} for {cell}. Leave one out.")
    return frame


def _finished(frame: pd.DataFrame, table: str, holds: str, log: Log) -> pd.DataFrame:
    """In order, without missing figures, and checked as a model would check it."""
    keys = sorted(keys_of(frame), key=lambda key: (*_ORDER, key).index(key))
    ranks = {age: k for k, age in enumerate(sorted(set(frame.get("age", ())), key=age_span))}
    frame = without_missing(frame.filter([*keys, VALUE, EXPOSURE]), table, log)
    frame = frame.sort_values(keys, key=lambda x: x.map(ranks) if x.name == "age" else x)
    numbers = frame.drop(columns=keys)
    whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    frame = frame.astype(dict.fromkeys(whole.index[whole], "int64"))
    frame = frame.rename(columns={VALUE: holds}).reset_index(drop=True)
    check(table, Rows(frame, log.source, numbered=False), TableOptions())
    return frame


def _part(frame: pd.DataFrame, extract: Extract, target: Target) -> tuple[pd.DataFrame, Groupings]:
    """What one file's rows of the chosen years add to a table, and to its groups."""
    if (extract.table, extract.holds) == ("fertility", "rate") and "age" in frame and target.ages:
        frame = ages.mothers(frame, target.ages, extract.log)
    frame, groups = finest_rows(frame, extract, target.regions or ())
    return _in_regions(frame, extract.table, target, extract.log), groups


def _cohort(extracts: Sequence[Extract], frame: pd.DataFrame, log: Log) -> dict[str, str]:
    """The option that a table by age reached needs. It suits only steps of one year."""
    if len({extract.cohort for extract in extracts}) > 1:
        log.fail("some files are by age reached, and some by age at the event. Import one kind.")
    if not extracts[0].cohort or "age" not in frame:
        return {}
    if all(parse_age(label).width in (None, 1) for label in frame["age"].unique()):
        if extracts[0].holds == "count" and log.table != "immigration":
            log.note("Counts by age reached need each cohort's `exposure` as a column. Add it.")
        return {"cohort": extracts[0].cohort}
    log.warn(
        "Its ages are those reached by the end of the year, half a year above those at the event. "
        "In groups they are read as the latter. Download figures by age in completed years.",
        code="by-cohort",
    )
    return {}


def fitted(extracts: Sequence[Extract], target: Target) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table that some files' extracts of it make, and the keys of model.toml that it needs."""
    table, holds, first = extracts[0].table, extracts[0].holds, extracts[0].log
    log = replace(first, source=listing(dict.fromkeys(x.log.source for x in extracts), 3))
    if any(extract.holds != holds for extract in extracts):
        log.fail(f"these files give {table} as both counts and rates. Import one kind.")
    years = _years(table, [extract.frame for extract in extracts], target, log)
    parts, groups = [], Groupings()
    for extract in extracts:
        frame = extract.frame if years is None else extract.frame[extract.frame["year"].isin(years)]
        if frame.empty:
            extract.log.warn(f"Nothing is used of its {table}, which is of other years.")
            continue
        frame, found = _part(frame, extract, target)
        parts.append(frame)
        for level, members in found.items():
            kept = {name: target.chosen(regions) for name, regions in members.items()}
            groups.setdefault(level, {}).update({name: x for name, x in kept.items() if x})
    frame = _joined(table, parts, target, log)
    if years is not None and table != "population":
        frame = _mean(frame, years, log)
    if "age" in frame and holds == "count" and table == "population" and target.open_age:
        frame = ages.opened(frame, target.open_age, log)
    elif "age" in frame and holds == "count" and target.ages:
        frame = ages.regrouped(frame, target.ages, table, log)
    options = _cohort(extracts, frame, log)
    keys = {"tables": {table: options} if options else {}, "groups": groups}
    return _finished(frame, table, holds, log), {key: x for key, x in keys.items() if x}
