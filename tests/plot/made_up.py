"""Results made of random numbers, in the shape of a projection's, which need no compiling."""

import json

import numpy as np
import xarray as xr

from mrjax._src.core.results import describe

HOSTILE = [
    "</script><script>alert(1)</script>",
    "_hidden",
    r"$\frac{ costs $5",
    "{{ 7 * 7 }} {% if %}",
    "\"'><img src=x onerror=alert(1)>",
    "<!-- Doña &amp; 北京\x00\u202e",
]

EVENTS = ("births", "deaths", "in_migrants", "out_migrants", "immigrants", "emigrants")


def result(
    regions=("north", "south", "isle"),
    *,
    ages=18,
    step=5,
    years=4,
    scenarios=None,
    draws=0,
    components=True,
    **others,
):
    """`others` are further dimensions with their labels; ``sex=None`` leaves that one out."""
    random = np.random.default_rng(0)
    coords = {
        "scenario": scenarios,
        "year": 2020 + step * np.arange(years),
        "sex": ["female", "male"],
        "age": step * np.arange(ages) if ages else None,
        "region": regions,
    } | others
    coords = {
        name: np.array(labels, None if name in ("year", "age") else object)
        for name, labels in coords.items()
        if labels is not None
    }

    def counts(name, size, without=()):
        kept = {d: labels for d, labels in coords.items() if d not in without}
        array = xr.DataArray(size * random.uniform(0.5, 1.5, [*map(len, kept.values())]), kept)
        if name != "population":
            array[{"year": -1}] = np.nan
        return describe(array, name)

    found = {"population": counts("population", 1000)}
    if components:
        found |= {name: counts(name, 20, ["age"] * (name == "births")) for name in EVENTS}
        arrivals = found["out_migrants"]
        found["in_migrants"] = arrivals.roll(region=1) if regions else arrivals
    attrs = {"step": step, "method": "exponential", "settings": json.dumps({"start": 2020})}
    if not draws:
        return xr.Dataset(found, attrs=attrs)
    people = found["population"]
    total = people.sum([d for d in people.dims if d not in ("scenario", "year", "region")])
    total = total.expand_dims(draw=np.arange(draws))
    total = total * random.uniform(0.8, 1.2, total.shape)
    found = {f"{name}_mean": array for name, array in found.items()}
    found["total"] = total.transpose("scenario", ..., missing_dims="ignore")
    found["total"].attrs = {"long_name": "population", "units": "people"}
    return xr.Dataset(found, attrs=attrs | {"draws": draws, "seed": 7})


def with_flows(given, pairs=False):
    """Add moves between all regions."""
    regions, first = given["region"].values, given["population"].isel(age=0, region=0, drop=True)
    sizes = np.random.default_rng(1).uniform(0, 0.1, (len(regions),) * 2)
    np.fill_diagonal(sizes, 0)
    moves = first * xr.DataArray(sizes, {"origin": regions, "destination": regions})
    moves[{"year": -1}] = np.nan
    if pairs:
        moves = moves.stack(pair=["origin", "destination"]).reset_index("pair")
        moves = moves.isel(pair=(moves["origin"] != moves["destination"]).values)
    return given.assign(migrants=describe(moves, "migrants"))


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def shapes(labels):
    """A square for each label, with that label as its id."""
    features = [
        {
            "type": "Feature",
            "id": label,
            "geometry": {"type": "Polygon", "coordinates": [box(k, 40, k + 1, 41)]},
        }
        for k, label in enumerate(labels)
    ]
    return {"type": "FeatureCollection", "features": features}
