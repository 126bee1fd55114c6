"""What a life table's variables mean, and the sums that they share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.results import LONG_NAMES, described
from mrjax._src.core.space import Space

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

#: The axes of a cohort's columns, and the model's dimension behind those that have other names.
COHORT_AXES = ("sex", "age", "birthplace", "initial_status", "status", "region")
_DIMENSIONS = {"initial_status": "status", "from_status": "status", "origin": "region"}
#: The moves out of and into each state.
MOVES = {"region": ("out_migrants", "in_migrants"), "status": ("status_exits", "status_entries")}
_ORDER = ("sex", "age", "rates_of", "birthplace", "initial_status", "origin", "from_status")


def onward(person_years: np.ndarray) -> np.ndarray:
    """T(x): the sums from each age on, which is the second axis."""
    return np.flip(np.cumsum(np.flip(person_years, 1), 1), 1)


def labelled(values: np.ndarray, space: Space, axes: Sequence[str], **own: Any) -> xr.DataArray:
    """Label the leading `axes` that `values` has, with the model's labels or with its `own`.

    An axis is dropped if the model lacks it, or if its own labels are None.
    """
    axes, coords = axes[: values.ndim], {}
    for axis in axes:
        dimension = _DIMENSIONS.get(axis, axis)
        labels = own.get(axis, space.coordinate(dimension) if dimension in space else None)
        if labels is not None and (axis != "age" or "age" in space):
            coords[axis] = labels
    array = xr.DataArray(values[tuple(slice(None) if a in coords else 0 for a in axes)], coords)
    return array.transpose(*_ORDER, "region", "status", ..., missing_dims="ignore")


def dataset(variables: Mapping[str, xr.DataArray], attrs: Mapping[str, Any]) -> xr.Dataset:
    """The variables with their long names and units."""
    events = {name: (f"{text} in the age group", _COHORT) for name, text in LONG_NAMES.items()}
    return described(variables, events | _MEANINGS).assign_attrs(attrs)
