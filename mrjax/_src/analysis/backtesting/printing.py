"""A back-test as text for a terminal."""

import textwrap
from collections.abc import Sequence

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


def _figures(values: pd.Series, form: str) -> list[str]:
    """A simple projection can explode, and its errors then get an exponent."""
    plain, short = numbers(values, form), numbers(values, ".1e")
    return [a if len(a) <= 12 else b for a, b in zip(plain, short, strict=True)]


def _table(scores: pd.DataFrame, *by: str) -> str:
    labels = scores["projection"].tolist()
    columns = {"projection": labels} | {key: scores[key].tolist() for key in by}
    columns |= {title: _figures(scores[key], form) for key, (title, form) in _MEASURES.items()}
    for key in (key for key in map(str, scores) if key.startswith("coverage_")):
        columns[f"in {key.removeprefix('coverage_')}%"] = numbers(scores[key], ".0f")
    return table(columns)


def report(
    scores: pd.DataFrame,
    by_size: pd.DataFrame,
    by_year: pd.DataFrame,
    errors: pd.DataFrame,
    notes: Sequence[str],
) -> str:
    """The scores overall, by size and by year where there are several, and the notes."""
    years = sorted(set(by_year["year"]))
    span = f"{years[0]}" if len(years) == 1 else f"{len(years)} years, {years[0]} to {years[-1]}"
    by = ", ".join(d for d in ORDER[1:] if d in errors)
    parts = [f"Errors in {span}{f', by {by}' if by else ''}\n{_table(scores)}"]
    if by_size["size"].nunique() > 1:
        parts.append(f"By size of place at the start\n{_table(by_size, 'size')}")
    if len(years) > 1:
        shown = years[:: -(1 + (len(years) - 1) // MOST_ROWS)]
        parts.append(f"By year\n{_table(by_year[by_year['year'].isin(shown)], 'year')}")
    items = (textwrap.fill(n, 100, initial_indent="- ", subsequent_indent="  ") for n in notes)
    return "\n\n".join([*parts, "\n".join([textwrap.fill(_KEY, 100), *items])])
