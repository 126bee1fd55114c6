"""The CF conventions: what a result gains in its netCDF file, and loses again when it is read."""

import json
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.dates import day_and_month, on_date
from mrjax._src.core.version import __version__

#: The attributes that list what was added to a file, and that keep a variable's own units.
_ADDED, _OWN_UNITS = "mrjax_added", "mrjax_units"

#: mrjax's units as UDUNITS spells them. Any others are in words, and so stay out of `units`.
_UNITS = {
    "1": "1",
    "people": "count",
    "people a year": "count year-1",
    "years": "years",
    "1/year": "1/year",
    "per year": "year-1",
    "per person-year": "year-1",
    "per member of the cohort": "1",
    "years per member of the cohort": "years",
}

#: The long names and the units of coordinates. Labels have no units.
_COORDINATES = {
    "year": ("calendar year", "1"),
    "age": ("lower bound of the age group", "years"),
    "draw": ("index of the random draw", "1"),
    "quantile": ("share of the draws at or below the value", "1"),
    "origin": ("region of origin", None),
    "destination": ("region of destination", None),
}

_STATISTICS = {"mean": "mean", "sd": "standard_deviation"}


def units_of(array: xr.DataArray) -> str | None:
    """A variable's units as mrjax names them, even if xarray itself read it from a file."""
    return array.attrs.get(_OWN_UNITS, array.attrs.get("units"))


def _methods(variable: xr.Variable) -> str:
    """How a projection's variable stands for its step, and for the draws."""
    method = (
        "sum" if "period" in variable.attrs else "mean" if "basis" in variable.attrs else "point"
    )
    statistic = _STATISTICS.get(variable.attrs.get("statistic", ""))
    return f"year: {method}" + (f" ({statistic} of the draws)" if statistic else "")


def _described(name: str, result: xr.Dataset) -> dict[str, Any]:
    """The attributes that a variable should have, if it does not yet."""
    variable = result.variables[name]
    long_name, units = name.replace("_", " "), None
    if name in result.coords:
        long_name, units = _COORDINATES.get(name, (long_name, None))
        if (limited := name.removesuffix("_threshold")) != name and limited in result:
            units = _UNITS.get(result[limited].attrs.get("units", ""))
    found = {"long_name": long_name, "units": units}
    if name in result.data_vars and "year" in variable.dims and _is_projection(result):
        found["cell_methods"] = _methods(variable)
    return {key: value for key, value in found.items() if value and key not in variable.attrs}


def _is_projection(result: xr.Dataset) -> bool:
    people = result.get("population", result.get("population_mean"))
    return people is not None and "year" in people.dims and "summary" not in result.attrs


def _time(result: xr.Dataset) -> xr.Variable | None:
    """Each year's base date, if the model states one."""
    date, years = result.attrs.get("base_date"), result.coords.get("year")
    if date is None or years is None or "time" in result.variables or not _is_projection(result):
        return None
    if years.dtype.kind != "i" or not years.size or not 0 < years.min() <= years.max() < 10_000:
        return None
    day, month = day_and_month(date)
    dates = np.array([f"{year:04}-{month:02}-{day:02}" for year in years.values], "datetime64[D]")
    attrs = {
        "standard_name": "time",
        "long_name": f"date of the population{on_date(date)}, and of the start of the step",
        "units": f"days since {dates[0]}",
        "calendar": "proleptic_gregorian",
        "units_metadata": "leap_seconds: none",
    }
    return xr.Variable("year", (dates - dates[0]).astype(np.int32), attrs)


def with_conventions(result: xr.Dataset) -> xr.Dataset:
    """A result as its file holds it. No value is copied."""
    result = without_conventions(result)
    described = {str(name): _described(str(name), result) for name in result.variables}
    for name, more in described.items():
        variable = result.variables[name]
        own = variable.attrs.get("units")
        if own is not None and _UNITS.get(own) != own:
            variable.attrs[_OWN_UNITS] = variable.attrs.pop("units")
            variable.attrs |= {"units": _UNITS[own]} if own in _UNITS else {}
        variable.attrs |= more
        if variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None if name in result.coords else np.nan
    about = {
        "Conventions": "CF-1.11",
        "title": "Population projection" if _is_projection(result) else "Demographic analysis",
        "source": f"mrjax {result.attrs.get('mrjax_version', __version__)}",
        "history": f"Written by mrjax {__version__}",
    }
    about = {key: value for key, value in about.items() if key not in result.attrs}
    added: dict[str, Any] = {
        "file": list(about),
        "variables": {n: list(x) for n, x in described.items() if x},
    }
    if (time := _time(result)) is not None:
        result, added["coordinates"] = result.assign_coords(time=time), ["time"]
    return result.assign_attrs(about | {_ADDED: json.dumps(added)})


def without_conventions(stored: xr.Dataset) -> xr.Dataset:
    """The result that `with_conventions` was given."""
    added = json.loads(stored.attrs.get(_ADDED, "{}"))
    result = stored.drop_vars(added.get("coordinates", []), errors="ignore").copy()
    result.attrs = {
        k: x for k, x in stored.attrs.items() if k not in (_ADDED, *added.get("file", ()))
    }
    for name, variable in result.variables.items():
        more = added.get("variables", {}).get(name, ())
        variable.attrs = {key: x for key, x in variable.attrs.items() if key not in more}
        if _OWN_UNITS in variable.attrs:
            variable.attrs["units"] = variable.attrs.pop(_OWN_UNITS)
    return result
