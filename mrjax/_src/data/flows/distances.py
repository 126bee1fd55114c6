"""Distances between regions, from a table of them or from coordinates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from mrjax._src.core.errors import InputError, closest, listing
from mrjax._src.core.schema import Schema
from mrjax._src.data.flows.tables import PAIR, Tidy, read
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import as_rows

_EARTH_RADIUS_KM = 6371.0088


def distance_rows(given: Any) -> Rows:
    """A file, a data frame or an array of distances or coordinates, as rows."""
    if isinstance(given, xr.Dataset):
        given = given.to_dataframe()
    return as_rows(given, Schema(("distance",), tuple(PAIR), tuple(PAIR)), "distances")


def _columns(rows: Rows, keys: list[str], value: str, signed: bool) -> Tidy:
    schema = Schema((value,), tuple(keys), signed=signed)
    return read("distances", replace(rows, frame=rows.frame[[*keys, value]]), schema)


def _require(regions: pd.Index, known: Any, source: str) -> None:
    if len(missing := regions[~regions.isin(known)]):
        match = closest(missing[0], set(known) - set(regions))
        remedy = f"Is {match!r} meant for {missing[0]!r}?" if match else "Add it."
        raise InputError(f"{source} has no row for the region {listing(missing)}. {remedy}")


def _coordinate(rows: Rows, name: str, regions: pd.Index, limit: float = np.inf) -> np.ndarray:
    table = _columns(rows, ["region"], name, signed=True)
    _require(regions, table.frame["region"], rows.source)
    if (bad := abs(table.values) > limit).any():
        table.fail(f"the {name} is beyond {limit} degrees. For a grid, name them x and y.", bad)
    return table.at(pd.DataFrame({"region": regions}))


def _listed(rows: Rows, regions: pd.Index) -> np.ndarray:
    """A pair that is listed one way holds both ways."""
    table = _columns(rows, PAIR, "distance", signed=False)
    origin, destination = (regions.get_indexer(table.frame[side]) for side in PAIR)
    _require(regions, pd.concat([table.frame[side] for side in PAIR]).unique(), rows.source)
    matrix = np.full((len(regions) + 1,) * 2, np.nan)  # the last row and column take other regions
    matrix[destination, origin] = table.values
    matrix[origin, destination] = table.values
    return matrix[:-1, :-1]


def distance_matrix(given: Any, regions: pd.Index, positive: bool) -> tuple[np.ndarray, str]:
    """The distances between regions, NaN for the diagonal and unlisted pairs; and their source."""
    rows = distance_rows(given)
    rows = replace(rows, frame=rows.frame.rename(columns=lambda name: str(name).strip().lower()))
    columns = set(rows.frame)
    if columns >= {*PAIR, "distance"}:
        matrix = _listed(rows, regions)
    elif columns >= {"region", "lat", "lon"}:
        lat = np.radians(_coordinate(rows, "lat", regions, 90))
        lon = np.radians(_coordinate(rows, "lon", regions, 360))
        points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], 1)
        matrix = 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(cdist(points, points) / 2, 1))
    elif columns >= {"region", "x", "y"}:
        x, y = (_coordinate(rows, name, regions) for name in "xy")
        matrix = np.hypot(x[:, None] - x, y[:, None] - y)
    else:
        raise InputError(
            f"{rows.source} needs the columns origin, destination and distance; or region with lat "
            f"and lon, or with x and y. Its columns are {listing(rows.frame)}."
        )
    np.fill_diagonal(matrix, np.nan)
    if np.isnan(matrix).all():
        raise InputError(f"{rows.source} has no distance between two of the regions. Add them.")
    if positive and (matrix == 0).any():
        one, other = regions[np.argwhere(matrix == 0)[0]]
        raise InputError(
            f"{rows.source}: {one} and {other} are no distance apart, which a power of distance "
            'cannot take. Correct it, or set form = "exponential".'
        )
    return matrix, rows.source
