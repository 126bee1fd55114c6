"""The data of a fit: a table of counts or rates by age, as one row for each schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core import memory
from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.labels import AgeGroup, parse_age
from mrjax._src.core.schema import Schema
from mrjax._src.data.keyed import cell, numbered
from mrjax._src.data.schedules.ages import Group, groups_of
from mrjax._src.data.schedules.families import Family
from mrjax._src.data.tables.table import Table, as_floats, as_rows

_SCHEMA = Schema(("rate", "count", "probability", "weight"))
_OURS = ("age", "exposure", *_SCHEMA.values)

#: Arrays by schedule and age group that a fit holds.
_ARRAYS = 190


@dataclass(frozen=True)
class Observations:
    """Schedules as (schedule, group).

    Attributes:
        keys: The labels of each schedule.
        value: The name of the table's value column.
        rates: The values on the curve's scale, and zero where there is none.
        exposure: Person-years; for counts without any, the group's width; for rates, one. It is
            zero where there is no value.
        listed: Whether the table has a row for the cell.
        exposed: Whether the table has exposures.
    """

    source: str
    digest: str | None
    keys: pd.DataFrame
    groups: list[Group]
    value: str
    rates: np.ndarray
    exposure: np.ndarray
    listed: np.ndarray
    exposed: bool

    def name(self, schedule: int) -> str:
        """What to call a schedule in a message."""
        return cell(self.keys, schedule) if self.keys.size else "the schedule"


def named_table(table: Any, columns: Mapping[str, str], ignore: Sequence[str]) -> Table:
    """A file, a data frame or an array, with its columns under mrjax's names."""
    rows = as_rows(table, _SCHEMA, "The table")
    given = [str(name).strip() for name in rows.frame.columns]
    check_known((*columns.values(), *ignore), given, f"{rows.source} has no column")
    ours = {name: name.lower() for name in given if name.lower() in _OURS}
    ours |= {theirs: name for name, theirs in columns.items()}
    frame = rows.frame.set_axis([ours.get(name, name) for name in given], axis=1)
    frame = frame.loc[:, [name not in ignore for name in given]]
    if frame.columns.has_duplicates or "" in frame:
        raise InputError(f"{rows.source}: a column's name is blank or repeated. Name each once.")
    values = [name for name in _SCHEMA.values if name in frame]
    if "age" not in frame or len(values) != 1 or ("exposure" in frame and values != ["count"]):
        raise InputError(
            f"{rows.source} has the columns {listing(frame.columns)}. A fit needs age and rate, or "
            "age, count and exposure. Rename columns with `columns`, as in count=migrants, and "
            "leave others out with `ignore`."
        )
    if frame.empty:
        raise InputError(f"{rows.source} has no rows. Add them.")
    return Table("data", replace(rows, frame=frame), value=values[0], schema=_SCHEMA)


def _labels(table: Table, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's position among a column's labels, and those labels."""
    codes, found = pd.factorize(table.frame[key])
    labels = [x.strip() if isinstance(x, str) else x for x in found]
    if (codes < 0).any() or "" in labels:
        blank = codes == (labels.index("") if "" in labels else -1)
        table.fail(f"the {key} is blank. Fill it in.", blank)
    if key == "year" and all(str(x).isdecimal() and len(str(x)) < 6 for x in labels):
        labels = [int(x) for x in labels]
    merged, distinct = pd.factorize(pd.Index(labels))
    return merged[codes], np.asarray(distinct)


def _numbers(table: Table, name: str) -> np.ndarray:
    """A column's numbers, with NaN where it is blank."""
    column, numbers = table.frame[name], as_floats(table.frame[name])
    text = column[np.isnan(numbers)].dropna().astype(str)
    if len(text := text[~text.str.strip().str.lower().isin(["", "nan"])]):
        bad = column.index.isin(text.index)
        table.fail(f"{text.iloc[0]!r} is not a number. Give one, with a point for decimals.", bad)
    if (bad := (numbers < 0) | (numbers > 1e100)).any():
        table.fail(f"the {name} {numbers[bad][0]:g} is negative or too large. Correct it.", bad)
    return numbers


def _groups(table: Table, family: Family, last_open: bool | None) -> tuple[np.ndarray, list[Group]]:
    """Each row's age group, and the groups in order."""
    codes, texts = _labels(table, "age")
    labels: list[AgeGroup] = []
    for code, text in enumerate(texts):
        try:
            labels.append(parse_age(str(text)))
        except ValueError as error:
            table.fail(f"{str(text)!r} {error}", codes == code)
    if last_open is None:  # an abridged life table ends in an open group, marked or not
        last = max(zip(groups_of(labels), labels, strict=True), key=lambda pair: pair[0])
        last_open = family.deaths and last[0].width > 1 and last[1].width is None
    each = groups_of(labels, last_open)
    groups = sorted(set(each))
    for group, later in pairwise(groups):
        if group.open or group.low + group.width > later.low:
            table.fail(
                f"the age groups {group} and {later} overlap. Use one set of groups in a table.",
                codes == each.index(later),
            )
    return np.array([groups.index(group) for group in each])[codes], groups


def _schedules(table: Table) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's schedule, and the labels of each schedule, in the order of the table."""
    columns = {key: _labels(table, key) for key in table.keys if key != "age"}
    codes = pd.DataFrame({key: codes for key, (codes, _) in columns.items()}, table.frame.index)
    schedule, firsts = numbered(codes, list(columns))
    return schedule, firsts.assign(**{key: x[firsts[key]] for key, (_, x) in columns.items()})


def _rates(
    table: Table, family: Family, widths: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's value on the curve's scale, and its exposure. `last` marks the oldest group."""
    values, exposure = _numbers(table, table.value), np.ones(len(widths))
    if "exposure" in table.frame:
        exposure = _numbers(table, "exposure")
        if (bad := (exposure == 0) & (values > 0)).any():
            table.fail("there are events but no exposure. Correct one of the two.", bad)
    elif table.value == "count" and family.deaths:
        table.fail(f"{family.name} describes death rates. Add a column exposure, or give rates.")
    elif table.value == "count":
        exposure = widths.astype(float)
    if table.value == "probability" and (bad := values > 1).any():
        table.fail("the probability is above 1. Give it as a share.", bad)
    if table.value == "probability" and family.deaths:
        if (bad := (values == 1) & ~last).any():
            table.fail("a probability of dying of 1 gives no rate. Leave out those `ages`.", bad)
        exposure[values == 1] = 0  # a life table ends so, whatever the rate
        values = -np.log1p(-values * exposure) / widths
    if (blank := np.isnan(values + exposure)).any():
        first = cell(table.frame[table.keys], blank.argmax())
        warn(
            f"{table.source}: {blank.sum():,} blank row(s), such as {first}, are not fitted to.",
            code="not-fitted",
        )
    exposure = np.where(blank, 0, exposure)
    return ratio(values, exposure), exposure


def _within(groups: list[Group], ages: Any, source: str) -> np.ndarray:
    try:
        first, last = (0, np.inf) if ages is None else ages
        last = np.inf if last is None else last
        kept = np.array([g.low >= first and g.low + g.width - 1 <= last for g in groups])
    except (TypeError, ValueError):
        raise InputError(f"ages = {ages!r} will not do. Give the first and the last age.") from None
    if not kept.any():
        raise InputError(f"{source} has no age group within {first} to {last}. Widen `ages`.")
    return kept


def _refuse_coarser(data: Observations) -> None:
    """Refuse a schedule in five-year groups that shares a table with single years."""
    lows = np.array([group.low for group in data.groups])
    for schedule in np.flatnonzero(data.listed.sum(1) < len(lows) / 2):
        places = np.flatnonzero(data.listed[schedule])[1:]
        steps = set(np.diff(lows[places[1:]]))
        if len(places) > 4 and len(steps) == 1 and np.diff(places).min() > 1:
            raise InputError(
                f"{data.source}: {data.name(int(schedule))} has wider age groups than the others. "
                "Fit it from a table of its own."
            )


def read_observations(table: Table, family: Family, ages: Any, last_open: Any) -> Observations:
    """The schedules in a table. `ages` and `last_open` are as in `fit_schedule`."""
    (group, groups), (schedule, keys) = _groups(table, family, last_open), _schedules(table)
    shape, place = (len(keys), len(groups)), schedule * len(groups) + group
    remedies = ["fit the table in parts", "leave columns that are not labels out with `ignore`"]
    memory.require(memory.arrays(_ARRAYS, *shape), f"Fitting {shape[0]:,} schedules", remedies)
    listed = np.bincount(place, minlength=shape[0] * shape[1]).reshape(shape)
    if listed.max() > 1:
        again = pd.Series(place).duplicated()
        table.fail("these labels repeat an earlier row. Keep one, or add the two together.", again)
    kept = _within(groups, ages, table.source)
    if not (rows := kept[group]).all():
        table = replace(table, rows=replace(table.rows, frame=table.frame[rows]))
    grids = np.zeros((2, listed.size))
    widths = np.array([g.width for g in groups])[group[rows]]
    grids[:, place[rows]] = _rates(table, family, widths, group[rows] == len(groups) - 1)
    rates, exposure = grids.reshape(2, *shape)[:, :, kept]
    groups = [g for g, within in zip(groups, kept, strict=True) if within]
    about = (table.source, table.rows.digest, keys, groups, table.value)
    data = Observations(*about, rates, exposure, listed[:, kept] > 0, "exposure" in table.frame)
    _refuse_coarser(data)
    return data
