"""Make years of dates, quarters and months."""

import re
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total, month_number, parse_year, spaced
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.totals import where

_YEAR = r"(?P<year>(?:1[5-9]|2\d)\d\d)"
_NAME = r"(?P<name>[^\W\d]{3,12})\.?"

#: Each way of writing a time, with the months that it lasts.
_FORMS = [
    (re.compile(pattern), months)
    for pattern, months in {
        rf"{_YEAR}[- ]?(?:q|k|t|kw0)(?P<quarter>[1-4])": 3,
        rf"{_YEAR}[- ]?[hs](?P<half>[12])": 6,
        rf"[qkt](?P<quarter>[1-4])[- ]{_YEAR}": 3,
        rf"{_YEAR}(?:-|-?mm?)(?P<month>0[1-9]|1[0-2])": 1,
        rf"{_NAME}[- ]{_YEAR}": 1,
        rf"{_YEAR},? {_NAME}": 1,
        rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)(?: 00:00:00)?": 0,
        rf"(?P<day>\d\d?)[./](?P<month>\d\d?)[./]{_YEAR}": 0,
        rf"(?P<day>\d\d?)\.? (?:de )?{_NAME} (?:de )?{_YEAR}": 0,
        rf"{_NAME} (?P<day>\d\d?), {_YEAR}": 0,
        rf"mid[- ]{_YEAR}": 12,
        rf"{_YEAR} ?(?:jj00|\*+|[pr]|\([pre\d]\)|\d\))": 12,  # provisional, or with a footnote
    }.items()
]
_OTHER_MONTHS = {"enero": 1, "gennaio": 1, "abril": 4, "avril": 4, "mai": 5, "luglio": 7}
_OTHER_MONTHS |= {"oktober": 10, "dezember": 12, "décembre": 12, "diciembre": 12, "dicembre": 12}


class Date(NamedTuple):
    """A time: where it starts, and the months that it lasts. A day lasts none."""

    year: int
    month: int = 1
    day: int = 1
    months: int = 12


def _fiscal_year(text: str) -> Date | None:
    """A year written like 2016/17."""
    found = re.fullmatch(rf"{_YEAR} ?[-/] ?(\d\d)", text)
    return Date(int(found[1])) if found and int(found[2]) == (int(found[1]) + 1) % 100 else None


@lru_cache(4096)
def parse_date(label: str) -> Date | None:
    """Read a day, a month, a quarter, or a year that is written in an office's own way."""
    text = spaced(label[:60]).casefold()
    for pattern, months in _FORMS:
        if found := pattern.fullmatch(text):
            parts = found.groupdict()
            month: int | None = int(parts.get("month", 3 * int(parts.get("quarter", 1)) - 2))
            if "half" in parts:
                month = 6 * int(parts["half"]) - 5
            if "name" in parts:
                month = month_number(parts["name"]) or _OTHER_MONTHS.get(parts["name"])
            if month:
                return Date(int(parts["year"]), month, int(parts.get("day", 1)), months)
    return _fiscal_year(text)


def _dates(labels: list[str]) -> dict[str, Date]:
    """The time that each label is, unless all are plain years, or one is neither."""
    plain = {}
    for label in labels:
        try:
            plain[label] = Date(parse_year(label))
        except ValueError:
            continue
    if len(plain) == len(labels):
        return {}
    read = _fiscal_year if all(map(_fiscal_year, labels)) else parse_date
    dates = {label: date for label in labels if (date := read(label) or plain.get(label))}
    return dates if len(dates) == len(labels) else {}


def _first_dates(years: dict[int, list[str]], dates: dict[str, Date], log: Log) -> list[str]:
    """The earliest date of each year, which stands for it in a table of people."""
    kept = [min(labels, key=dates.__getitem__) for labels in years.values()]
    if len(kept) < len(dates):
        log.warn(
            f"It has several dates in a year, and the first of each is used: {listing(kept, 3)}. "
            f"For another: {log.option('select', 'year', max(dates, key=dates.__getitem__))}.",
            code="date-chosen",
        )
    else:
        log.note(f"A date is read as its year: {kept[-1]} as {dates[kept[-1]].year}.")
    if (last := dates[kept[-1]])[1:3] == (12, 31):
        log.note(f"These are also the people of 1 January {last.year + 1}, if a model starts then.")
    return kept


def _whole_years(years: dict[int, list[str]], dates: dict[str, Date], log: Log) -> list[str]:
    """The times whose events add up to whole years. A year's own figure goes before its parts."""
    most, kept, broken = max(map(len, years.values())), [], []
    for year, labels in years.items():
        spans = [[x for x in labels if dates[x].months == months] for months in (12, 6, 3, 1, 0)]
        needed = (1, 2, 4, 12, most if most in (1, 4, 12) else -1)
        whole = [found for found, count in zip(spans, needed, strict=True) if len(found) == count]
        kept += whole[0] if whole else []
        broken += [] if whole else [year]
    if not kept:
        log.fail(
            f"{listing(dates, 3)}: these do not make a whole year, and events are annual. "
            "Download all four quarters or twelve months, or figures by year."
        )
    if broken:
        log.warn(f"Set aside the figures of {listing(broken)}, which make no whole year.")
    return kept


def warn_of_periods(years: pd.Series, log: Log) -> None:
    """Say that counts under a label such as 2020-2025 are taken as those of each year."""
    for label in map(str, years.unique()):
        ends = re.findall(r"\d{4}", label)
        if len(ends) == 2 and int(ends[1]) - int(ends[0]) > 1:
            log.warn(
                f"the counts of {label} are taken as events a year. If they are the period's "
                "totals, divide them by its years, as with scale = 0.2 under [tables.NAME]. "
                f"Otherwise write the period as {ends[0]}.",
                code="counts-as-annual",
            )
            return


def warn_of_year_end(column: pd.Series, start: int | None, log: Log) -> None:
    """Warn where a model of no stated date starts from the people of its first year's last day."""
    dates = filter(None, (parse_date(str(label)) for label in column.unique())) if start else ()
    if min((date[1:3] for date in dates if date.year == start), default=None) == (12, 31):
        log.warn(
            f'The people of {start} are those of 31 December. Write base_date = "12-31"; or to '
            f"start from them on 1 January, raise `start` by one and write "
            f"{log.option('select', 'year', start)}.",
            code="date-chosen",
        )


def in_years(frame: pd.DataFrame, key: str, people: bool, value: str, log: Log) -> pd.DataFrame:
    """The frame with years for the dates in the column `key`.

    Args:
        frame: Labels as text, and values.
        key: The column of times.
        people: Whether the values are people at a date. If not, they are events during a time.
        value: The column of counts, if it has counts alone; only they can be added up.
        log: The file's log.
    """
    labels = [str(label).strip() for label in frame[key].unique()]
    if not (dates := _dates([label for label in labels if not is_total(label, "year")])):
        return frame
    years: dict[int, list[str]] = {}
    for label, date in dates.items():
        years.setdefault(date.year, []).append(label)
    kept = (_first_dates if people else _whole_years)(years, dates, log)
    frame = frame[where(frame[key], kept.__contains__)]
    frame = frame.assign(**{key: frame[key].map(lambda x: str(dates[str(x).strip()].year))})
    if len(kept) == len({dates[label].year for label in kept}):
        return frame
    if not value:
        log.fail("only counts by quarter or month can be made annual. Download figures by year.")
    log.note("Added up the quarters or months of each year.")
    keys = [frame[name] for name in frame if name != value]
    parts = pd.to_numeric(frame[value], errors="coerce").groupby(keys, sort=False, dropna=False)
    needed = frame[key].map(pd.Series([str(dates[label].year) for label in kept]).value_counts())
    sums = parts.transform("sum").where(parts.transform("count") == needed)
    return frame.assign(**{value: sums})[(parts.cumcount() == 0).to_numpy()]
