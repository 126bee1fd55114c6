"""Check a table's rows of totals against their parts, and set them aside."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mrjax._src.core.errors import warn
from mrjax._src.core.labels import is_total, is_unknown, parse_age, parse_sex, parse_year

if TYPE_CHECKING:
    from mrjax._src.data.tables.table import Table

_PARSERS: dict[str, Callable[[str], object]] = {
    "age": parse_age,
    "sex": parse_sex,
    "year": parse_year,
}
_REMEDY = (
    'Correct the table, or write under [tables.NAME] totals = "drop" to set totals aside '
    'unchecked, or totals = "keep" if this label is no total.'
)


def _where(column: pd.Series, test: Callable[[str], bool]) -> np.ndarray:
    """Which rows of a categorical column have a label that passes. None is tested as blank."""
    passed = np.array([*(test(str(label).strip()) for label in column.cat.categories), test("")])
    return passed[column.cat.codes.to_numpy()] if passed.any() else np.zeros(len(column), bool)


def _meanings(column: pd.Series, key: str) -> np.ndarray:
    """A code for each row that is the same for all spellings of its label."""
    meanings: list[object] = []
    for label in [*column.cat.categories, ""]:
        meanings.append(text := str(label).strip())
        with suppress(ValueError):
            meanings[-1] = str(_PARSERS.get(key, str)(text))
    return pd.factorize(np.array(meanings, object))[0][column.cat.codes.to_numpy()]


def _rounding(values: np.ndarray) -> float:
    """The largest power of ten, up to 1,000, that all the values are multiples of."""
    for unit in 10.0 ** np.arange(3, -10, -1):
        if np.allclose(values / unit, np.round(values / unit), rtol=1e-12, atol=0):
            return float(unit)
    return 0.0


def _age_widths(table: "Table") -> np.ndarray:
    """The width of each row's age group, as the gap to the next."""
    lows = {}
    for label in table.labels("age"):
        with suppress(ValueError):
            lows[label] = parse_age(str(label)).low
    ages = np.unique(list(lows.values()))
    gaps = dict(zip(ages, [*np.diff(ages), *np.diff(ages)[-1:]], strict=False))
    widths = [gaps.get(lows.get(label), 1) for label in table.labels("age")]
    return np.array([*widths, 1])[table.frame["age"].cat.codes.to_numpy()]


def _parts(
    table: "Table", values: np.ndarray, keys: list[str], totals: np.ndarray, parts: np.ndarray
) -> pd.DataFrame:
    """For each total, what is known of the parts that share its labels in `keys`."""
    cell = np.zeros(len(values), np.int64)
    for key in keys:
        codes = _meanings(table.frame[key], key)
        cell = pd.factorize(cell * (codes.max() + 1) + codes)[0]
    found = pd.Series(values[parts]).groupby(cell[parts]).agg(["sum", "min", "max", "size"])
    over_ages = "age" in table.keys and "age" not in keys
    lifetime = values * _age_widths(table) if over_ages else values
    found["lifetime"] = pd.Series(lifetime[parts]).groupby(cell[parts]).sum()
    return found.reindex(cell[totals], fill_value=0)


def _check(table: "Table", values: np.ndarray, summed: dict[str, np.ndarray]) -> None:
    """Refuse a count that is not the sum of its parts, and a rate that is outside their range."""
    pattern = sum(rows.astype(np.int64) << k for k, rows in enumerate(summed.values()))
    pattern, known = np.asarray(pattern), np.isfinite(values)
    parts, unit = pattern == 0, _rounding(values[known])
    if not known[parts].all():
        return  # the part that is no number will be refused
    for bits in np.unique(pattern[~parts]):
        totals = (pattern == bits) & known
        keys = [key for k, key in enumerate(summed) if not bits >> k & 1]
        found, given = _parts(table, values, keys, totals, parts), values[totals]
        total, low, high, size, lifetime = found.to_numpy(float).T
        units = np.minimum((size + 1) / 2, 2 * np.sqrt(size + 1))
        slack = np.minimum(units * unit, np.maximum(units * min(unit, 1), 0.01 * np.abs(given)))
        if table.value != "count":
            slack = np.minimum(slack, 0.05 * np.abs(given))
        slack += 1e-6 * np.abs(given)
        agrees = np.abs(given - total) <= slack
        if table.value != "count":
            agrees |= (low - slack <= given) & (given <= high + slack)
            agrees |= np.abs(given - lifetime) <= np.minimum(5 * slack, 0.05 * np.abs(given))
        if not agrees.all():
            k = int(np.argmin(agrees))
            counted = table.value == "count"
            what = f"sum to {total[k]:,.10g}" if counted else f"run from {low[k]:g} to {high[k]:g}"
            problem = f"its {size[k]:,.0f} parts {what}" if size[k] else "no row is a part of it"
            totals[totals] = ~agrees
            table.fail(
                f"this total is {given[k]:,.10g}, but {problem}. {_REMEDY}",
                totals,
                code="total-mismatch",
            )


def _with(table: "Table", frame: pd.DataFrame) -> "Table":
    return replace(table, rows=replace(table.rows, frame=frame))


def without_totals(table: "Table", policy: str) -> "Table":
    """A table whose labels are as typed, without its totals and its empty rows of unknown age.

    A column of ages or sexes that has only totals is dropped. Any other such column is left as it
    is, for its one label has no parts.
    """
    if policy == "keep" or table.frame.empty:
        return table
    frame = table.frame
    summed = {key: _where(frame[key], partial(is_total, key=key)) for key in table.keys}
    for key in [key for key, rows in summed.items() if rows.any()]:
        if (summed[key] | _where(frame[key], lambda label: not label)).all():
            if key in ("age", "sex") and summed[key].all():
                frame = frame.drop(columns=key)
                del summed[key]
            else:
                summed[key] = np.zeros(len(frame), bool)
    table, nothing = _with(table, frame), np.zeros(len(frame), bool)
    totals = np.any([nothing, *summed.values()], axis=0)
    unknown = [_where(frame[key], is_unknown) for key in ("age", "sex") if key in frame]
    aside = np.any([nothing, *unknown], axis=0)
    if not (totals | aside).any():
        return table
    values = pd.to_numeric(frame[table.value], errors="coerce").to_numpy(float)
    if (counted := aside & ~totals & (values != 0)).any():
        table.fail("the age or sex is unknown. Share the row out among the known ones.", counted)
    for key in summed:  # the blanks of a row of totals are summed over too
        summed[key] = summed[key] | (totals & _where(frame[key], lambda label: not label))
    if totals.all():
        table.fail(f"every row is a total of some kind, so none has its parts. {_REMEDY}", totals)
    if policy == "check" and totals.any():
        _check(table, values, summed)
    frame = frame[~(totals | aside)].copy()
    for key in table.keys:  # the labels that are left, in the order in which they now appear
        frame[key] = frame[key].cat.set_categories(frame[key].dropna().unique().astype(object))
    return _with(table, frame)


def warn_of_unnamed_total(table: "Table") -> None:
    """Warn of a region that is the sum of three or more others, as a country is of its parts."""
    if "region" not in table.keys or len(table.labels("region")) < 4:
        return
    regions = table.frame["region"].cat.codes.to_numpy()
    people = np.bincount(regions, table.values)
    largest = int(people.argmax())
    if people[largest] < 1000 or abs(2 * people[largest] / people.sum() - 1) > 1e-5:
        return
    others = [key for key in table.keys if key != "region"]
    whole = regions == largest
    sums = _parts(table, table.values, others, whole, ~whole)["sum"]
    if np.allclose(sums, table.values[whole], rtol=1e-3, atol=2):
        warn(
            f"{table.source}: the region {table.labels('region')[largest]!r} equals the sum of all "
            "the others. If it is their total, its people count twice: label it Total.",
            code="counted-twice",
            table=table.name,
        )
