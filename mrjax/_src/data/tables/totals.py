"""Check a table's rows of totals against their parts, and set them aside."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from mrjax._src.core.labels import PARSERS, is_total, is_unknown, parse_age
from mrjax._src.data.tables.log import Log

_REMEDY = (
    'Correct the table, or write under [tables.NAME] totals = "drop" to set totals aside '
    'unchecked, or totals = "keep" if this label is no total.'
)


def coded(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The frame with its labels as typed, but as categories in the order of their first rows."""
    columns = {}
    for key in keys:
        codes, distinct = pd.factorize(frame[key])
        labels = pd.Index(np.asarray(distinct, object), dtype=object)
        columns[key] = pd.Categorical.from_codes(codes, labels, validate=False)
    return frame.assign(**columns)


def where(column: pd.Series, test: Callable[[str], bool]) -> np.ndarray:
    """Which rows of a column have a label that passes. None is tested as blank."""
    column = column.astype("category")
    passed = np.array(
        [*(test(str(label).strip()) for label in column.dtype.categories.tolist()), test("")]
    )
    return passed[column.cat.codes.to_numpy()] if passed.any() else np.zeros(len(column), bool)


def cell_numbers(frame: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """A number for each row that is the same for all spellings of its labels in `keys`."""
    cell = np.zeros(len(frame), np.int64)
    for key in keys:
        column, meanings = frame[key].astype("category"), []
        for label in [*column.cat.categories, ""]:
            meanings.append(text := str(label).strip())
            with suppress(ValueError):
                meanings[-1] = str(PARSERS.get(key, str)(text))
        codes = pd.factorize(np.array(meanings, object))[0][column.cat.codes.to_numpy()]
        cell = pd.factorize(cell * len(meanings) + codes)[0]
    return cell


def rounding(values: np.ndarray) -> float:
    """The largest power of ten, up to 1,000, that all the values are multiples of."""
    for unit in 10.0 ** np.arange(3, -10, -1):
        if np.allclose(values / unit, np.round(values / unit), rtol=1e-12, atol=0):
            return float(unit)
    return 0.0


def _age_widths(column: pd.Series) -> np.ndarray:
    """The width of each row's age group, as the gap to the next."""
    lows = {}
    for label in column.unique():
        with suppress(ValueError):
            lows[label] = parse_age(str(label)).low
    ages = np.unique(list(lows.values()))
    gaps = dict(zip(ages, [*np.diff(ages), *np.diff(ages)[-1:]], strict=False))
    return column.astype(object).map(lows).map(gaps).fillna(1).to_numpy(float)


def _check(
    labels: pd.DataFrame,
    values: np.ndarray,
    summed: dict[str, np.ndarray],
    counts: bool,
    strict: bool,
    log: Log,
) -> None:
    """Report counts that are not the sums of their parts, and rates outside their parts' range."""
    pattern = np.asarray(sum(rows.astype(np.int64) << k for k, rows in enumerate(summed.values())))
    parts, known = pattern == 0, np.isfinite(values)
    unit = rounding(values[known])
    for bits in sorted(np.unique(pattern[~parts]), key=lambda bits: int(bits).bit_count()):
        keys = [key for k, key in enumerate(summed) if not bits >> k & 1]
        over, cell = [key for key in summed if key not in keys], cell_numbers(labels, keys)
        totals = (pattern == bits) & known & ~np.isin(cell, cell[parts & ~known])
        found = pd.Series(values[parts]).groupby(cell[parts]).agg(["sum", "min", "max", "size"])
        total, low, high, size = found.reindex(cell[totals], fill_value=0).to_numpy(float).T
        given = values[totals]
        if not strict:
            index = pd.MultiIndex.from_frame(labels.loc[totals, keys].assign(_=range(len(given))))
            what = f"the totals over {' and '.join(over)} in {log.table}"
            if not log.compare(what, pd.Series(given, index), pd.Series(total, index)):
                return  # those over more dimensions would differ as well
            continue
        units = np.minimum((size + 1) / 2, 2 * np.sqrt(size + 1))
        slack = np.minimum(units * unit, np.maximum(units * min(unit, 1), 0.01 * np.abs(given)))
        slack = (slack if counts else np.minimum(slack, 0.05 * abs(given))) + 1e-6 * abs(given)
        agrees = np.abs(given - total) <= slack
        if not counts:
            years = values * (_age_widths(labels["age"]) if "age" in over else 1)
            lifetime = np.bincount(cell[parts], years[parts], cell.max() + 1)[cell[totals]]
            agrees |= (low - slack <= given) & (given <= high + slack)
            agrees |= np.abs(given - lifetime) <= np.minimum(5 * slack, 0.05 * np.abs(given))
        if not agrees.all():
            k = int(np.argmin(agrees))
            what = f"sum to {total[k]:,.10g}" if counts else f"run from {low[k]:g} to {high[k]:g}"
            problem = f"its {size[k]:,.0f} parts {what}" if size[k] else "no row is a part of it"
            problem = f"this total is {given[k]:,.10g}, but {problem}. {_REMEDY}"
            log.fail(problem, labels[totals][~agrees], code="total-mismatch")


def without_totals(frame: pd.DataFrame, value: str, policy: str, log: Log) -> pd.DataFrame:
    """Rows whose labels are as typed, without their totals and their empty rows of unknown age.

    A column of ages or sexes that has only totals is dropped. Any other such column is left as it
    is, for its one label has no parts. The policy ``warn`` reports totals that differ, and keeps
    the rows of unknown age.
    """
    if policy == "keep" or frame.empty:
        return frame
    keys = [key for key in frame if key not in (value, "exposure")]
    summed = {key: where(frame[key], partial(is_total, key=key)) for key in keys}
    nothing = np.zeros(len(frame), bool)
    for key in [key for key, rows in summed.items() if rows.any()]:
        if key in ("age", "sex") and summed[key].all():
            frame = frame.drop(columns=key)
            del summed[key]
        elif (summed[key] | where(frame[key], lambda label: not label)).all():
            summed[key] = nothing
    totals, labels = np.any([nothing, *summed.values()], axis=0), frame[list(summed)]
    unknown = [where(frame[key], is_unknown) for key in ("age", "sex") if key in frame]
    aside = np.any([nothing, *unknown], axis=0) & (policy != "warn")
    if not (totals | aside).any():
        return frame
    values = pd.to_numeric(frame[value], errors="coerce").to_numpy(float)
    if (counted := aside & ~totals & (values != 0)).any():
        log.fail(
            "the age or sex is unknown. Share the row out among the known ones.", labels[counted]
        )
    for key in summed:  # the blanks of a row of totals are summed over too
        summed[key] = summed[key] | (totals & where(frame[key], lambda label: not label))
    if totals.all():
        log.fail(f"every row is a total of some kind, so none has its parts. {_REMEDY}", labels)
    if totals.any() and (policy == "check" or (policy, value) == ("warn", "count")):
        _check(labels, values, summed, value == "count", policy == "check", log)
    return frame[~(totals | aside)]
