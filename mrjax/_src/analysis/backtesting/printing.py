"""A back-test as text for a terminal."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrjax._src.core.space import ORDER
from mrjax._src.core.text_tables import MOST_ROWS, numbers, table

_MEASURES = {
    "cells": ("cells", ",.0f"),
    "medape": ("median %", ".2f"),
    "mape": ("mean %", ".2f"),
    "malpe": ("bias %", "+.2f"),
    "growth_mae": ("growth", ".3f"),
    "growth_rmse": ("growth rms", ".3f"),
}

_KEY = (
    "Median and mean are of the absolute percent errors, and bias is the mean of the signed ones. "
    "Growth is the mean absolute error in the annual growth rate, in points."
)

_SCORE = (
    " Score is the first interval's width plus a penalty for misses, in per cent; lower is better."
)


def _figures(values: pd.Series, form: str) -> list[str]:
    """A simple projection can explode, and its errors then get an exponent."""
    plain, short = numbers(values, form), numbers(values, ".1e")
    return [a if len(a) <= 12 else b for a, b in zip(plain, short, strict=True)]


def _table(scores: pd.DataFrame, *by: str) -> str:
    by = ("horizon", *by) if "horizon" in scores else by
    columns = {"projection": scores["projection"].tolist()} | {x: scores[x].tolist() for x in by}
    columns |= {title: _figures(scores[key], form) for key, (title, form) in _MEASURES.items()}
    for key in (key for key in map(str, scores) if key.startswith("coverage_")):
        columns[f"in {key.removeprefix('coverage_')}%"] = numbers(scores[key], ".0f")
    for key in [key for key in map(str, scores) if key.startswith("interval_score_")][:1]:
        columns["score"] = numbers(scores[key], ".1f")
    return table(columns)


def _across(scores: pd.DataFrame, *by: str) -> str:
    """The median errors, with a column for each projection."""
    names = scores["projection"].unique()
    wide = scores.pivot(index=list(by), columns="projection", values="medape").reset_index()
    columns = {key: wide[key].tolist() for key in by}
    return table(columns | {name: _figures(wide[name], ".2f") for name in names})


def _of_history(by_size: pd.DataFrame, by_level: pd.DataFrame) -> list[str]:
    titles = {
        "regions": "regions' totals",
        "cells": "cells",
        "groups": "groups' totals",
        "whole": "the sum of all regions",
    }
    levels = {title: by_level[by_level["level"] == level] for level, title in titles.items()}
    parts = [f"Errors of {title}\n{_table(rows)}" for title, rows in levels.items() if len(rows)]
    if by_size["size"].nunique() > 1:
        own = by_size[by_size["projection"] == by_size["projection"].iloc[0]]
        parts.insert(1, f"By size of place at the start\n{_table(own, 'size')}")
    return parts


def _of_model(
    scores: pd.DataFrame, by_size: pd.DataFrame, by_year: pd.DataFrame, errors: pd.DataFrame
) -> list[str]:
    years = sorted(set(by_year["year"]))
    span = f"{years[0]}" if len(years) == 1 else f"{len(years)} years, {years[0]} to {years[-1]}"
    by = ", ".join(d for d in ORDER[1:] if d in errors)
    parts = [f"Errors in {span}{f', by {by}' if by else ''}\n{_table(scores)}"]
    if by_size["size"].nunique() > 1:
        parts.append(f"By size of place at the start\n{_table(by_size, 'size')}")
    if len(years) > 1:
        shown = years[:: -(1 + (len(years) - 1) // MOST_ROWS)]
        parts.append(f"By year\n{_table(by_year[by_year['year'].isin(shown)], 'year')}")
    return parts


def report(
    scores: pd.DataFrame,
    by_size: pd.DataFrame,
    by_year: pd.DataFrame,
    by_age: pd.DataFrame | None,
    by_level: pd.DataFrame | None,
    errors: pd.DataFrame,
    notes: Sequence[str],
) -> str:
    """The scores overall and broken down, and the notes."""
    parts = (
        _of_model(scores, by_size, by_year, errors)
        if by_level is None
        else _of_history(by_size, by_level)
    )
    if by_age is not None:
        keys, when = [key for key in ("age", "sex") if key in by_age], ""
        if "horizon" in by_age:
            when = f", {(furthest := by_age['horizon'].max())} years ahead"
            by_age = by_age[by_age["horizon"] == furthest]
        if "age" in by_age:
            ages = np.unique(by_age["age"])
            by_age = by_age[by_age["age"].isin(ages[:: 1 + (len(ages) - 1) // 21])]
        parts.append(f"Median % by {' and '.join(keys)}{when}\n{_across(by_age, *keys)}")
    key = _KEY + _SCORE * any(str(name).startswith("coverage_") for name in scores)
    items = (textwrap.fill(n, 100, initial_indent="- ", subsequent_indent="  ") for n in notes)
    return "\n\n".join([*parts, "\n".join([textwrap.fill(key, 100), *items])])
