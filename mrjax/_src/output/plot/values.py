"""From a projection to the numbers that a plot or a report shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.arguments import check_known
from mrjax._src.core.conventions import units_of
from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.groups import Labels, chosen_in
from mrjax._src.core.results import LONG_NAMES, MEASURED, recorded_history, recorded_settings
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings.section import listed
from mrjax._src.core.text_tables import summed
from mrjax._src.model.summaries import TOTAL


def cells_of(result: xr.Dataset) -> xr.DataArray:
    """A projection's population, or an ensemble's mean population."""
    if not isinstance(result, xr.Dataset):
        raise InputError("This is not a result. Give what mrjax.project or open_result returns.")
    people = result.get("population", result.get("population_mean"))
    if people is None or "year" not in people.coords or "summary" in result.attrs:
        raise InputError(
            "This result is not a projection: it has no population by year. "
            "Give one of `mrjax run` or mrjax.project."
        )
    return people


def regions_of(result: xr.Dataset) -> list[str]:
    """The regions whose populations a projection keeps apart."""
    people = result[TOTAL] if "draw" in result.dims else cells_of(result)
    return [str(x) for x in result["region"].values] if "region" in people.dims else []


def summary_names(result: xr.Dataset) -> list[str]:
    """The entries of `[summaries]` that a result holds."""
    return [name for name in recorded_settings(result.attrs).get("summaries", {}) if name in result]


def pick(result: xr.Dataset, array: xr.DataArray, cells: Mapping[str, Labels]) -> xr.DataArray:
    """The part of one of the result's variables that has the given labels."""
    for dimension, labels in cells.items():
        if labels is not None:
            known = [d for d in array.dims if d not in ("draw", "year", "scenario")]
            if dimension not in array.dims:
                check_known([dimension], known, f"The result's {array.name} is not by")
            array = array.isel({dimension: chosen_in(result, dimension, labels)})
    return array


def one(result: xr.Dataset, dimension: str, label: Any, default: int) -> xr.Dataset:
    """The result in one scenario or year, which stays as a scalar coordinate."""
    if dimension not in result.coords:
        if label is None or (dimension, label) == ("scenario", "baseline"):
            return result
        raise InputError(f"The result has no {dimension}s. Leave out {dimension}={label!r}.")
    known = [str(x) for x in np.atleast_1d(result[dimension].values)]
    if label is not None and str(label) not in known:
        years = f"Its years are {listing(known[:-1], 3)} and {known[-1]}. Choose one."
        remedy = years if dimension == "year" else suggest(str(label), known)
        raise InputError(f"The result has no {dimension} {label!r}. {remedy}")
    place = default if label is None else known.index(str(label))
    return result.isel({dimension: place}, missing_dims="ignore")


def added(array: xr.DataArray, *kept: str) -> xr.DataArray:
    """The sum over all dimensions but those of `kept` that it has, which come in that order."""
    for dimension in (d for d in array.dims if d not in kept):
        # Ratios do not add up, and the groups of a grouping may overlap.
        adds = units_of(array) in ("people", None) and dimension in DIMENSIONS
        if not adds and array.sizes[dimension] > 1:
            raise InputError(
                f"The result's {array.name} cannot be added up over {dimension}. Choose one with "
                f"{dimension}=, from {listing(array[dimension].values)}."
            )
    return summed(array, *kept).astype(float).transpose(*kept, missing_dims="ignore")


def series(
    result: xr.Dataset, variable: str, cells: Mapping[str, Labels], *kept: str
) -> xr.DataArray:
    """A variable summed to `kept` and the year, and within each draw if the result has draws."""
    people = cells_of(result)
    if "draw" in result.dims and variable in ("population", TOTAL):
        array = result[TOTAL]
        for name in {*kept, *(d for d in cells if cells[d] is not None)} - set(array.dims):
            if name in people.dims:
                raise InputError(
                    f"The draws are not kept by {name}, and quantiles cannot be added up. "
                    "Define these people under [summaries], and plot that by its name."
                )
    else:
        known = [name for name in LONG_NAMES if name in result and name != "migrants"]
        known += [name for name in MEASURED if name in result]
        known = list(dict.fromkeys(["population", *known, *summary_names(result)]))
        check_known([variable], known, "The result has no")
        array = result[variable]
    return added(pick(result, array, cells), "draw", *kept, "year")


def past(
    result: xr.Dataset, variable: str, cells: Mapping[str, Labels], *kept: str
) -> xr.DataArray | None:
    """The history that a series continues, if the result records one of just those people."""
    people, history = cells_of(result), recorded_history(result)
    picked = {key for key, labels in cells.items() if labels is not None}
    if history is None or variable not in ("population", TOTAL) or not picked <= {"region"}:
        return None
    history = pick(result, history, cells)
    history = history.sum([d for d in history.dims if d not in ("year", *kept)], skipna=False)
    # A result that was cut to some ages or years no longer starts where the history ends.
    start = recorded_settings(result.attrs).get("start")
    first = series(one(result, "scenario", None, 0), variable, cells).isel(year=0).mean()
    whole = people["year"][0] == start and abs(
        first / max(float(history[-1].sum()), 1) - 1
    ) < 0.02 * (1 + start - history["year"][-1])
    return history if whole and history.sizes["year"] > 1 else None


def quantiles(values: xr.DataArray, *levels: float) -> np.ndarray:
    """Quantiles over the draws, on a new first axis. Without draws each is the value itself."""
    if "draw" not in values.dims:
        return np.stack([values.values] * len(levels))
    return np.quantile(values.values, levels, axis=values.get_axis_num("draw"))


def growth(paths: xr.DataArray) -> xr.DataArray:
    """The per cent change from the first year to the last; missing where there was nobody."""
    first, last = (paths.isel(year=k, drop=True) for k in (0, -1))
    return 100 * (last / first.where(first > 0) - 1)


def step_of(result: xr.Dataset) -> int:
    """The years in a step."""
    if "step" not in result.attrs:
        raise InputError("The result has lost its attribute `step`. Plot it as it was projected.")
    return int(result.attrs["step"])


def titled(what: str, result: xr.Dataset, cells: Mapping[str, Labels]) -> str:
    """A title that says which people, and which scenario, a plot is of."""
    words = [
        ("ages " if dimension == "age" else "") + listing(listed(labels), 3)
        for dimension, labels in cells.items()
        if labels is not None
    ]
    scenario = result.coords.get("scenario")
    when = f" ({scenario.item()})" if scenario is not None and scenario.ndim == 0 else ""
    if "compared_with" in result.attrs:
        what += f", difference from {result.attrs['compared_with']}"
    return ": ".join(filter(None, [what, ", ".join(words)])) + when


def name_of(result: xr.Dataset, variable: str) -> tuple[str, str]:
    """What to call a variable, and its unit."""
    name = "population" if variable == TOTAL else variable
    array = result.get(name, result.get(TOTAL))
    unit = "People" if array is None or array.attrs.get("units") != "1" else "Ratio"
    if name in LONG_NAMES and name != "population" and unit == "People":
        unit = f"People in the {step_of(result)}-year step from each year"
    if name in MEASURED and array is not None and "basis" in array.attrs:
        unit = "Years" if array.attrs["units"] == "years" else "Children per woman"
    words = name.replace("_", " ") if name[0] != "_" else name
    return words[0].upper() + words[1:], unit
