"""What a result's variables mean, and the record of how it was made."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

#: The components of change that every projection reports, as zeros if the model has none.
ALWAYS = (
    "births",
    "deaths",
    "in_migrants",
    "out_migrants",
    "immigrants",
    "emigrants",
    "adjustment",
)

#: The components that enter the first age group, and so have no age.
ENTERING = ("births", "entrants")

LONG_NAMES = {
    "population": "population",
    "births": "births, by the child's sex, birthplace and status",
    "entrants": "people who reach the first age group",
    "deaths": "deaths",
    "in_migrants": "moves in from other regions",
    "out_migrants": "moves out to other regions",
    "immigrants": "arrivals from outside the system",
    "emigrants": "departures from the system",
    "net_migrants": "net migration",
    "status_entries": "changes into the status",
    "status_exits": "changes out of the status",
    "reclassified_in": "people in places taken over from other regions",
    "reclassified_out": "people in places handed to other regions",
    "adjustment": "change that is no event",
    "shortfall": "net out-migrants who were not there to leave",
    "migrants": "moves from origin to destination",
}

#: The measures of the assumed rates, with their long names and units. They never add up.
MEASURED = {
    "total_fertility": ("total fertility: children per woman", "1"),
    "life_expectancy": ("life expectancy at the first age", "years"),
}


def describe(array: xr.DataArray, name: str) -> xr.DataArray:
    """Give a variable its long name and units, and say what its year and age refer to."""
    attrs = {"long_name": LONG_NAMES[name], "units": "people"}
    if name != "population":
        attrs["period"] = "over the step that starts in year; missing in the last year"
        if "age" in array.dims:
            attrs["age_basis"] = "cohort: age is the group that the cohort is in at the step's end"
    return array.assign_attrs(attrs)


def recorded_settings(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The settings that `provenance` put in a result's attributes."""
    return dict(json.loads(attrs.get("settings", "{}")))


def described(variables: Mapping[str, Any], meanings: Mapping[str, tuple[str, str]]) -> xr.Dataset:
    """A dataset whose variables have the long names and units in `meanings`."""
    dataset = xr.Dataset(variables)
    for name in variables:
        dataset[name].attrs = dict(zip(("long_name", "units"), meanings[name], strict=True))
    return dataset


def measures_text(whole: xr.Dataset) -> str:
    """Measures by scenario, year and sex as JSON, for the attribute `measures`."""

    def plain(values: np.ndarray) -> Any:
        return np.where(np.isnan(values), np.array(None), values.round(4)).tolist()

    coords = {str(name): labels.values.tolist() for name, labels in whole.coords.items()}
    found = {name: {"dims": x.dims, "data": plain(x.values)} for name, x in whole.items()}
    return json.dumps({"coords": coords, "variables": found}, separators=(",", ":"))


def recorded_measures(result: xr.Dataset, scenario: str | None = None) -> xr.Dataset:
    """The whole population's measures in one scenario, in the years in which a result has steps.

    It is empty if the result does not record them.
    """
    record = json.loads(result.attrs.get("measures", "{}"))
    scenarios = record.get("coords", {}).get("scenario", [])
    if not scenarios or (scenario := scenario or scenarios[0]) not in scenarios:
        return xr.Dataset()
    found = {n: (x["dims"], np.array(x["data"], float)) for n, x in record["variables"].items()}
    whole = xr.Dataset(found, record["coords"]).sel(scenario=scenario, drop=True)
    return whole.reindex(year=result["year"].values[:-1])


def labelled_measures(found: xr.Dataset) -> Iterator[tuple[str, np.ndarray, str]]:
    """The columns of a table of `recorded_measures`: each one's heading, values and format."""
    if "total_fertility" in found:
        yield "Total fertility", found["total_fertility"].values, ".2f"
    if (years := found.get("life_expectancy")) is not None and "sex" in years.dims:
        for sex in years["sex"].values:
            yield f"Life expectancy, {sex}", years.sel(sex=sex).values, ".1f"
    elif years is not None:
        yield "Life expectancy", years.values, ".1f"


def recorded_history(result: xr.Dataset) -> xr.DataArray | None:
    """The counts of `[history]`, by `year` and the result's regions, if it records them."""
    record = json.loads(result.attrs.get("past_counts", "{}"))
    if not record or "compared_with" in result.attrs:
        return None
    counts = xr.DataArray(
        np.array(record["count"], float), {"year": record["year"]}, ("year", "region")
    )
    if "region" not in result.coords or record["region"] is None:
        return counts.sum("region", skipna=False)
    if not set(np.ravel(result["region"])) <= set(record["region"]):
        return None
    return counts.assign_coords(region=np.array(record["region"], object)).sel(
        region=result["region"].values
    )
