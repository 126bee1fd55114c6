"""Primary, return and onward migrants, in a census and in a projection."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.histories.parts import Parts, masks, prepared
from mrjax._src.analysis.histories.projected import regions_as_birthplaces
from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.results import described
from mrjax._src.core.runtime import Device, Precision
from mrjax._src.core.settings import Method
from mrjax._src.data.flows.raking import read_counts
from mrjax._src.model.model import Model

KINDS = ("primary", "return", "onward", "all")

_MEANINGS = {
    "migrants": ("people who moved from origin to destination", "people"),
    "at_risk": ("people in the origin who could have made that kind of move", "people"),
    "probability": ("migrants per person at risk", "1"),
    "out_migrants": ("people who left the region", "people"),
    "in_migrants": ("people who came to the region", "people"),
    "out_probability": ("out-migrants per native (primary), per alien, or per resident (all)", "1"),
}


def _counts(given: Any, name: str, keys: tuple[str, ...]) -> xr.DataArray:
    """Counts as an array by `keys`, with zeros for the rows left out."""
    if isinstance(given, pd.DataFrame):
        if missing := [column for column in (*keys, "count") if column not in given]:
            raise InputError(f"{name} has no column {listing(missing)}. Add it.")
        given = read_counts(given.reset_index(drop=True), name).array()
    if not isinstance(given, xr.DataArray) or not set(keys) <= set(given.indexes):
        raise InputError(f"{name} must be a data frame or an array labelled by {listing(keys)}.")
    if not (np.isfinite(given) & (given >= 0)).all():
        raise InputError(f"{name} has a count that is negative or missing. Correct it.")
    return given.astype(float)


def _census(flows: Any, at_risk: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """The movers and the people at risk, on the same birthplaces and regions."""
    flows = _counts(flows, "flows", ("birthplace", "origin", "destination"))
    regions = list(dict.fromkeys([*flows["origin"].values, *flows["destination"].values]))
    places = list(flows["birthplace"].values)
    if at_risk is not None:
        at_risk = _counts(at_risk, "at_risk", ("birthplace", "region")).rename(region="origin")
        check_known(regions, at_risk.indexes["origin"], "at_risk has no region")
        check_known(places, at_risk.indexes["birthplace"], "at_risk has no birthplace")
        regions, places = list(at_risk["origin"].values), list(at_risk["birthplace"].values)
    check_known(regions, places, "Each region needs its natives, and nobody has the birthplace")
    flows = flows.reindex(birthplace=places, origin=regions, destination=regions, fill_value=0)
    movers = flows.where(flows["origin"] != flows["destination"], 0)
    if at_risk is None:
        if flows.equals(movers):
            raise InputError(
                "flows lists nobody who stayed, so the people at risk are unknown. Add the rows "
                "whose origin is their destination, or give at_risk."
            )
        return movers, flows.sum("destination")
    others = [d for d in flows.dims if d != "destination"]
    ours, theirs = ({d: set(x[d].values) for d in x.dims} for x in (at_risk, flows))
    if ours != {d: theirs[d] for d in others}:
        raise InputError(
            f"at_risk must have the labels of flows along {listing(others)}. Match them."
        )
    excess = movers.sum("destination") > at_risk * (1 + 1e-9)
    if excess.any():
        cell = ", ".join(f"{d} {excess[d].values[int(i)]}" for d, i in excess.argmax(...).items())
        raise InputError(f"{cell}: more people moved than at_risk has there. Correct one of them.")
    return movers, at_risk


def _classified(movers: xr.DataArray, at_risk: xr.DataArray) -> xr.Dataset:
    native, returning = (movers["birthplace"] == movers[end] for end in ("origin", "destination"))
    moving = movers["origin"] != movers["destination"]
    kinds = (native & moving, returning & moving, ~native & ~returning & moving, moving)

    def by_kind(arrays: Any) -> xr.DataArray:
        return xr.concat(list(arrays), "kind").assign_coords(kind=np.array(KINDS, object))

    def among(people: xr.DataArray, chosen: Any) -> xr.DataArray:
        return (people * chosen).sum("birthplace")

    migrants, exposed = (by_kind(among(x, kind) for kind in kinds) for x in (movers, at_risk))
    residents = by_kind(among(at_risk, chosen) for chosen in (native, ~native, ~native, True))
    leaving = migrants.sum("destination")
    variables = {
        "migrants": migrants,
        "at_risk": exposed,
        "probability": ratio_or_nan(migrants, exposed),
        "out_migrants": leaving.rename(origin="region"),
        "in_migrants": migrants.sum("origin").rename(destination="region"),
        "out_probability": ratio_or_nan(leaving, residents).rename(origin="region"),
    }
    return described(variables, _MEANINGS).transpose(..., "kind", "region", "origin", "destination")


def classify_migrants(
    flows: xr.DataArray | pd.DataFrame, at_risk: xr.DataArray | pd.DataFrame | None = None
) -> xr.Dataset:
    """Sort a census's migrants by whether they left, returned to or passed by their birthplace.

    Args:
        flows: People by `birthplace`, `origin` and `destination`, and any other dimensions. A data
            frame has them in the column `count`. A birthplace that is no region is abroad.
        at_risk: People by `birthplace` and `region` at the interval's start who lived to its end.
            Without it, `flows` must include those whose origin is their destination.

    Returns:
        By `kind` (primary, return, onward, all): `migrants`, `at_risk` and `probability` for each
        origin and destination, and each region's `out_migrants`, `in_migrants` and
        `out_probability`.
    """
    return _classified(*_census(flows, at_risk))


def migrant_types(
    model: Model,
    *,
    from_age: int | None = None,
    until: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """The primary, return and onward migrants that a census after each step would count.

    A migrant is in the system at both ends of the step that starts in `year`, in two different
    regions. `from_age` keeps those of that age or more at its start. The other arguments are those
    of `mrjax.project`; `scenario` names one to run. The result is that of `classify_migrants`.
    """
    model = prepared(model, until, method, tracked=True)
    space = model.space
    first = 0 if from_age is None else space.index("age", from_age, "from_age")
    counted = masks(model, "age")[first:].any(0)
    if "region" not in space:
        raise InputError("The model has no region, so nobody migrates. Add that column.")
    regions, places = space.coordinate("region"), space.coordinate("birthplace")
    own, homes = np.nonzero(regions_as_birthplaces(model))
    places[:] = [f"born in {place}" if place in regions else place for place in places]
    places[own] = regions[homes]
    parts, people = Parts(model, scenario, precision, device), model.base
    if not parts.starts:
        raise InputError("The projection has no step in which to migrate. Choose a later `until`.")
    # Classifying takes a few more arrays of this size.
    counts = parts.store(5, len(parts.starts), len(places), len(regions), len(regions))[0]
    for now, year in enumerate(parts.starts):
        for origin, there in enumerate(masks(model, "region")):
            counts[now, :, origin] = parts.part(people * there * counted, year).sum((0, 1, 3))
        people = parts.whole(people, year)[0]
    coords = {"year": parts.starts, "birthplace": places, "origin": regions, "destination": regions}
    flows = xr.DataArray(counts, coords, list(coords))
    return _classified(flows, flows.sum("destination")).assign_attrs(parts.attrs)
