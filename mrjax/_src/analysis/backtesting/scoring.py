"""Errors cell by cell, and the measures that sum them up."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError


def with_errors(rows: pd.DataFrame, start: float | pd.Series) -> pd.DataFrame:
    """Rows of `projected` and `observed` people, with their errors in percent."""
    share = ratio_or_nan(rows["projected"], rows["observed"])
    growing = (share > 0) & (rows["base"] > 0)
    growth = np.log(share.where(growing)) / (rows["year"] - start)
    return rows.assign(percent_error=100 * (share - 1), growth_error=100 * growth)


def size_classes(sizes: np.ndarray, bounds: Sequence[float] | None) -> pd.Categorical:
    """Each size's class; by default they run between powers of ten."""
    edges = np.array(10.0 ** np.arange(2, 10) if bounds is None else bounds, float, ndmin=1)
    if not (len(edges) and edges[0] > 0 and (np.diff(edges) > 0).all() and edges[-1] < np.inf):
        raise InputError(f"sizes = {bounds!r} will not do. Give rising numbers, like 5000, 50000.")
    between = [f"{low:,.10g} to {high:,.10g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:,.10g}", *between, f"{edges[-1]:,.10g} and over"]
    codes = np.searchsorted(edges, sizes, "right")
    return pd.Categorical.from_codes(codes, pd.Index(names), ordered=True)


def scores(errors: pd.DataFrame, *by: str) -> pd.DataFrame:
    """Each projection's measures, for each label of `by`."""
    percent, growth = errors["percent_error"], errors["growth_error"]
    terms = errors.assign(absolute=abs(percent), growth=abs(growth), square=growth**2)
    terms["projection"] = pd.Categorical(terms["projection"], terms["projection"].unique())
    measures = {
        "cells": ("percent_error", "count"),
        "medape": ("absolute", "median"),
        "mape": ("absolute", "mean"),
        "malpe": ("percent_error", "mean"),
        "growth_mae": ("growth", "mean"),
        "growth_rmse": ("square", "mean"),
    }
    for level in (name.removeprefix("lower_") for name in errors if name.startswith("lower_")):
        lower, upper = errors[f"lower_{level}"], errors[f"upper_{level}"]
        inside = 100.0 * errors["observed"].between(lower, upper)
        terms[f"inside_{level}"] = inside.where(lower.notna())
        measures[f"coverage_{level}"] = (f"inside_{level}", "mean")
        missed = abs(errors["observed"] - errors["observed"].clip(lower, upper))
        score = upper - lower + 2 / (1 - float(level) / 100) * missed
        terms[f"score_{level}"] = 100 * ratio_or_nan(score, errors["observed"])
        measures[f"interval_score_{level}"] = (f"score_{level}", "mean")
    found = terms.groupby([*by, "projection"], observed=True).agg(**measures).reset_index()
    return found.assign(growth_rmse=np.sqrt(found["growth_rmse"])).astype({"projection": str})
