"""The usual summaries of a schedule, from its curve at single ages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrjax._src.core.division import ratio_or_nan
from mrjax._src.data.schedules.ages import Group, curve_values, evaluation
from mrjax._src.data.schedules.families import Family
from mrjax_kernels.lifetable import single_state

MEASURES = {
    "level": "sum of the rates over the ages: total fertility, or gross migraproduction",
    "mean_age": "mean exact age of the schedule",
    "age_spread": "standard deviation of the schedule's ages",
    "peak_age": "age of the highest peak; for migration, of the highest from 12 to 45",
    "low_age": "age of the low point before that peak",
    "labour_shift": "years from the low point to the peak",
    "jump": "rise in the rate from the low point to the peak",
    "parental_shift": "mean years from a child's age to the adult age that has the same rate",
    "retirement_age": "age of the highest peak from 50 on",
    "child_dependency": "a1 / a2",
    "labour_asymmetry": "lambda2 / alpha2",
    "regularity": "alpha1 / alpha2",
    "life_expectancy": "life expectancy at the first age",
    "infant_mortality": "probability of dying before age 1",
    "modal_age": "age from 10 on at which most die",
}

_LAST = 130


def _summit(values: np.ndarray, ages: np.ndarray, allowed: Any) -> tuple[np.ndarray, np.ndarray]:
    """The age and the height of the highest local maximum, by a parabola through three ages."""
    if len(ages) < 3:
        return np.full(len(values), np.nan), np.full(len(values), np.nan)
    middle, rows = values[:, 1:-1], np.arange(len(values))
    tops = (middle > values[:, :-2]) & (middle >= values[:, 2:]) & allowed[..., 1:-1]
    best = np.where(tops, middle, -np.inf).argmax(1)
    before, top, after = (values[rows, best + k] for k in range(3))
    shift = ratio_or_nan((after - before) / 2, (2 * top - before - after) * tops.any(1))
    return ages[best + 1] + shift, top + (after - before) * shift / 4


def _parental_shift(values: np.ndarray, ages: np.ndarray, low: Any, peak: Any) -> np.ndarray:
    falling = np.minimum.accumulate(np.where(ages >= peak[:, None], values, np.inf), 1)
    rows, total, count = np.arange(len(values)), np.zeros(len(values)), np.zeros(len(values))
    for child in np.flatnonzero(ages < 15):
        rate = values[:, child]
        after = (falling <= rate[:, None]).argmax(1)
        above, below = falling[rows, after - 1], falling[rows, after]
        found = (after > 0) & np.isfinite(above) & (ages[child] < low)
        fall = np.where(found, above, np.inf) - np.where(found, below, 0)
        total += np.where(found, ages[after] - ages[child] - (rate - values[rows, after]) / fall, 0)
        count += found
    return ratio_or_nan(total, count)


def _migration(p: Mapping[str, Any], values: np.ndarray, ages: np.ndarray) -> dict[str, Any]:
    peak, top = _summit(values, ages, (ages >= 12) & (ages <= 45))
    low, bottom = _summit(-values, ages, ages < peak[:, None])
    found = {"peak_age": peak, "low_age": low, "labour_shift": peak - low, "jump": top + bottom}
    found["parental_shift"] = _parental_shift(values, ages, low, peak)
    if "a3" in p:
        found["retirement_age"] = _summit(values, ages, ages >= 50)[0]
    return found | {
        "child_dependency": ratio_or_nan(p["a1"], p["a2"]),
        "labour_asymmetry": ratio_or_nan(p["lambda2"], p["alpha2"] * (p["a2"] > 0)),
        "regularity": ratio_or_nan(p["alpha1"], p["alpha2"] * (p["a1"] * p["a2"] > 0)),
    }


def _mortality(rates: np.ndarray, ages: np.ndarray) -> dict[str, Any]:
    hazards = rates[..., None, None, None]
    alive, lived = (
        x[..., 0, 0, 0] for x in single_state(hazards, np.ones_like(hazards), "exponential")
    )
    dying = -np.diff(alive, append=0)
    found = {"life_expectancy": lived.sum(1)}
    if ages[0] == 0:
        found["infant_mortality"] = dying[:, 0]
    return found | {"modal_age": _summit(dying, ages, (ages >= 10) & (ages < ages[-2]))[0]}


def measures(
    family: Family, p: Mapping[str, Any], groups: Sequence[Group], age_scale: str, standard: Any
) -> dict[str, np.ndarray]:
    """The measures of each schedule over the ages that `groups` span.

    Peaks and low points are on the curve's own scale of age. Mortality is followed to the end.
    """
    end = groups[-1].low + groups[-1].width
    ages = np.arange(groups[0].low, max(end + 2, _LAST) if family.deaths else end)
    points = evaluation(family, [Group(int(age), 1) for age in ages], age_scale, standard)
    values = curve_values(family.curve, {n: p[n] for n in p if n != "level"}, points)
    if family.deaths:
        return _mortality(np.minimum(values, 50), ages)
    if "level" in p:
        values = values * ratio_or_nan(p["level"], values.sum(1))[:, None]
    level, middles = values.sum(1), ages + 0.5
    mean = ratio_or_nan(values @ middles, level)
    spread = np.sqrt(np.maximum(ratio_or_nan(values @ middles**2, level) - mean**2, 0))
    found = {"level": level, "mean_age": mean}
    own = middles if age_scale == "exact" else ages
    if family.name == "rogers-castro":
        return found | _migration(p, values, own)
    return found | {"age_spread": spread, "peak_age": _summit(values, own, ages >= 0)[0]}
