"""What a life table's variables mean, and the sums that they share."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.analysis.labelling import described
from mrjax._src.core.results import LONG_NAMES

_COHORT = "per member of the cohort"

#: Each variable's long name and units.
_MEANINGS = {
    "survivors": ("l(x): alive at the exact age", _COHORT),
    "person_years": ("L(x): years lived in the age group", f"years {_COHORT}"),
    "deaths": ("d(x): deaths in the age group", _COHORT),
    "expectancy": ("e(x): years still to be lived, by the cohort's survivors to the age", "years"),
    "total_expectancy": ("years still to be lived in all states together", "years"),
    "retention": ("share of the remaining years lived where the cohort started", "1"),
    "infant_mortality": ("q0: probability of dying before age 1", "1"),
    "death_rate": ("m(x): deaths per person-year", "1/year"),
    "death_probability": ("q(x): probability of dying in the age group", "1"),
    "probability": ("p(x): probability of each state at the age group's end", "1"),
    "survivorship": ("S(x): those in the next age group, per person in this one", "1"),
    "state_expectancy": ("years still to be lived, by the state at the exact age", "years"),
    "active": ("active years still to be lived, by the multistate table", "years"),
    "total": ("years still to be lived, by the multistate table", "years"),
    "active_by_status": ("active years still to be lived, by the state at the age", "years"),
    "total_by_status": ("years still to be lived, by the state at the age", "years"),
    "sullivan_active": ("active years still to be lived, by Sullivan's method", "years"),
    "sullivan_total": ("years still to be lived, by the pooled life table", "years"),
    "prevalence": ("share of the base population that is active", "1"),
}

_ORDER = ("sex", "age", "rates_of", "birthplace", "initial_status", "origin", "from_status")


def share(top: Any, bottom: Any) -> np.ndarray:
    """``top / bottom``, and NaN where there is nobody to divide by."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, np.where(bottom > 0, bottom, np.nan))


def onward(person_years: np.ndarray) -> np.ndarray:
    """T(x): the sums from each age on, which is the second axis."""
    return np.flip(np.cumsum(np.flip(person_years, 1), 1), 1)


def by_age(groups: Iterable[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join what `Regime.follow` yields along the age axis."""
    groups = list(groups)
    return {name: np.concatenate([group[name] for group in groups], 1) for name in groups[0]}


def labelled(values: np.ndarray, axes: Mapping[str, Any]) -> xr.DataArray:
    """Label the leading axes that `values` has; an axis whose labels are None is dropped."""
    axes = dict(list(axes.items())[: values.ndim])
    coords = {name: labels for name, labels in axes.items() if labels is not None}
    array = xr.DataArray(
        values[tuple(slice(None) if name in coords else 0 for name in axes)], coords, list(coords)
    )
    return array.transpose(*_ORDER, "region", "status", ..., missing_dims="ignore")


def dataset(variables: Mapping[str, xr.DataArray], attrs: Mapping[str, Any]) -> xr.Dataset:
    """The variables with their long names and units."""
    events = {name: (f"{text} in the age group", _COHORT) for name, text in LONG_NAMES.items()}
    return described(variables, events | _MEANINGS).assign_attrs(attrs)
