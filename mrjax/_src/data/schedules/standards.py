"""The standards that the relational curves bend."""

from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.schedules.families import Family
from mrjax._src.data.tables.table import check

#: Brass's (1971) general standard: half the log odds of having died by each age.
_BRASS_AGES = (1, 2, 3, 4, *range(5, 100, 5))
_BRASS_LOGITS = (
    *(-0.8670, -0.7152, -0.6552, -0.6219, -0.6015, -0.5498, -0.5131, -0.4551, -0.3829, -0.3150),
    *(-0.2496, -0.1816, -0.1073, -0.0212, 0.0821, 0.2100, 0.3721, 0.5818, 0.8591, 1.2377),
    *(1.7717, 2.5550, 3.7090),
)

#: Coale and Trussell's (1974) natural fertility and departure from it, at the ages 12 to 49.
_NATURAL = (
    *(0.175, 0.225, 0.275, 0.325, 0.375, 0.421, 0.460, 0.475, 0.477, 0.475, 0.470, 0.465, 0.460),
    *(0.455, 0.449, 0.442, 0.435, 0.428, 0.420, 0.410, 0.400, 0.389, 0.375, 0.360, 0.343, 0.325),
    *(0.305, 0.280, 0.247, 0.207, 0.167, 0.126, 0.087, 0.055, 0.035, 0.021, 0.011, 0.003),
)
_CONTROL = (
    *(0, 0, 0, 0, 0, 0, 0, 0, -0.004, -0.03, -0.06, -0.10, -0.15, -0.20, -0.25, -0.31, -0.37),
    *(-0.44, -0.52, -0.60, -0.68, -0.76, -0.83, -0.90, -0.97, -1.04, -1.11, -1.18, -1.25, -1.32),
    *(-1.39, -1.46, -1.53, -1.59, -1.64, -1.67, -1.69, -1.70),
)


def _general_logits(ages: np.ndarray) -> np.ndarray:
    from scipy.interpolate import PchipInterpolator

    spline, last = PchipInterpolator(_BRASS_AGES, _BRASS_LOGITS), _BRASS_AGES[-1]
    return spline(np.minimum(ages, last)) + spline(last, 1) * np.maximum(ages - last, 0)


def _own_logits(ages: np.ndarray, given: Any) -> np.ndarray:
    """The logits of a life table whose rates are constant within each of its groups."""
    schema = Schema(("rate",), ("age",), ("age",), complete=True)
    table = check("standard", given, TableOptions(), schema)
    lows = table.frame["age"].to_numpy(int)
    lows, rates = np.sort(lows), table.values[np.argsort(lows)]
    if lows[0] != 0 or not rates.all():
        table.fail("a standard needs death rates above zero at every age from 0. Give them.")
    widths = np.diff(lows, append=np.inf)
    hazard = np.clip(ages[..., None] - lows, 0, widths) @ rates
    return (hazard + np.log(-np.expm1(-hazard))) / 2


def standard_for(family: Family, points: np.ndarray, given: Any = None) -> np.ndarray | None:
    """A curve's standard at whole ages, as its kernel takes it."""
    if family.name == "brass":
        ends = np.stack([np.maximum(points, 1), points + 1])
        return _general_logits(ends) if given is None else _own_logits(ends, given)
    if given is not None:
        raise InputError(f"Only brass takes a `standard`, and this is {family.name}. Remove it.")
    if family.name == "coale-trussell":
        ages = np.arange(12, 50)
        return np.stack([np.interp(points, ages, row, 0, 0) for row in (_NATURAL, _CONTROL)])
    return None
