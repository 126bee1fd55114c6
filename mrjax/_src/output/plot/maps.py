"""Maps of a value by region."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, NullFormatter

from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.groups import Labels
from mrjax._src.output.plot import geojson, style
from mrjax._src.output.plot.cartography import View
from mrjax._src.output.plot.values import cells_of, growth, name_of, one, quantiles, series, titled

#: Among many regions, this share at each end lies beyond the colour scale.
_OUTLYING, _MANY = 0.02, 50


def _values(
    result: xr.Dataset, variable: str, year: int | None, cells: Mapping[str, Labels]
) -> tuple[pd.Series, str, str]:
    """A value for each region, what it is, and its unit."""
    changing = variable == "change"
    paths = series(result, "population" if changing else variable, cells, "region")
    if "region" not in paths.dims:
        raise InputError(f"The result's {variable} is not by region, so it cannot be mapped.")
    final = -2 if {"period", "basis"} & {*result.get(variable, paths).attrs} else -1
    last = int(one(result, "year", year, final)["year"])
    if not changing:
        name, unit = name_of(result, variable)
        values, name = paths.sel(year=last), f"{name} in {last}"
    elif "compared_with" in result.attrs:
        raise InputError("Differences have no per cent change. Map their `population` instead.")
    else:
        first = int(paths["year"][0])
        values = growth(paths.sel(year=[first, last]))
        name, unit = f"Population change, {first} to {last}", "Per cent"
    unit += ", median of the draws" * ("draw" in values.dims)
    return pd.Series(quantiles(values, 0.5)[0], values["region"].values), name, unit


def _scale(values: np.ndarray, signed: bool) -> tuple[Normalize, Any, str]:
    """The scale of the colours, the colours, and the ends of the scale that values lie beyond."""
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    tail = _OUTLYING * (len(values) >= _MANY)
    low, high = np.quantile(values, [tail, 1 - tail])
    if signed or values.min() < 0:
        high = max(-low, high) or abs(values).max() or 1
        norm, colours = Normalize(-high, high), "BrBG"
    elif values.min() > 0 and high > 100 * low:
        norm, colours = LogNorm(low, high), "YlGnBu"
    else:
        norm, colours = Normalize(low, high) if low < high else Normalize(0, high or 1), "YlGnBu"
    beyond = (values.min() < norm.vmin) + 2 * (values.max() > norm.vmax)
    return norm, colormaps[colours], ("neither", "min", "max", "both")[beyond]


def _box(extent: Sequence[float]) -> geojson.Polygon:
    if len(extent) != 4 or not np.isfinite(extent).all() or extent[1] >= extent[3]:
        raise InputError(
            f"The extent is {extent}. Give west, south, east and north, in that order."
        )
    west, south, east, north = extent
    across = np.linspace(west, east + 360 * (east < west), 9)
    ring = [*((x, south) for x in across), *((x, north) for x in across[::-1]), (west, south)]
    return [np.array(ring, float)]


def _draw(
    ax: Axes, paths: list[Any], values: np.ndarray, unit: str, signed: bool, frame: np.ndarray
) -> None:
    norm, colours, beyond = _scale(values, signed)
    many, known = len(paths) > 300, np.isfinite(values)
    look: dict[str, Any] = {"transform": ax.transData, "rasterized": many, "edgecolor": style.GREY}
    look["linewidth"] = 0.1 if many else 0.4
    blank, filled = ([paths[k] for k in np.flatnonzero(x)] for x in (~known, known))
    shapes = PathCollection(filled, array=values[known], norm=norm, cmap=colours, **look)
    ax.add_collection(shapes, autolim=False)
    if blank:
        ax.add_collection(PathCollection(blank, facecolor="#c4c9ce", **look), autolim=False)
    low, high, margin = frame.min(0), frame.max(0), 0.01 * np.ptp(frame, axis=0).max() or 1
    ax.set_xlim(low[0] - margin, high[0] + margin)
    ax.set_ylim(low[1] - margin, high[1] + margin)
    ax.set_aspect("equal")
    ax.set_axis_off()
    place: dict[str, Any] = {"location": "bottom", "shrink": 0.6, "aspect": 32, "pad": 0.02}
    bar = ax.figure.colorbar(shapes, ax=ax, extend=beyond, **place)
    words = "; ".join(filter(None, [unit, "grey has no value" * bool(blank)]))
    bar.set_label(words, fontsize="small", labelpad=8, **style.PLAIN)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(labelsize="small")
    bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: style.compact(value)))
    bar.ax.xaxis.set_minor_formatter(NullFormatter())


def map(
    result: xr.Dataset | xr.DataArray | pd.Series,
    shapes: Any,
    variable: str = "change",
    *,
    key: str | None = None,
    year: int | None = None,
    scenario: str | None = None,
    extent: Sequence[float] | None = None,
    ax: Axes | None = None,
    **cells: Labels,
) -> Axes:
    """Colour each region by a value. Regions without a shape are named in a warning.

    Args:
        result: A projection, or any values by region as an array or a series.
        shapes: A GeoJSON file, its parsed content, or an object with `__geo_interface__`.
        variable: ``change``, in per cent since the first year; ``population``; an event; or an
            entry of `[summaries]` by region. Of an ensemble the median is shown.
        key: ``id`` or the property that holds the regions' labels; by default that which has most.
        year: By default the last.
        scenario: By default the first.
        extent: West, south, east and north; by default those of the regions.
        ax: The axes to draw on; by default those of a new figure.
        cells: The regions to show and the labels to add up, as in ``region="06*", age="65+"``.
    """
    if isinstance(result, xr.DataArray | pd.Series):
        if result.ndim != 1 or cells or year is not None or scenario is not None:
            raise InputError("An array to map has one value for each region. Select those first.")
        values = result.to_series() if isinstance(result, xr.DataArray) else result
        title, unit, signed = str(values.name or ""), "", False
    else:
        cells_of(result)
        result = one(result, "scenario", scenario, 0)
        values, name, unit = _values(result, variable, year, cells)
        title, signed = titled(name, result, cells), variable == "change"
    regions = [str(region) for region in values.index]
    areas, source = geojson.read(shapes)
    places = geojson.match(areas, regions, key, source)
    if missing := [regions[k] for k in np.setdiff1d(range(len(regions)), places)]:
        warn(
            f"{source} has no shape for {len(missing):,} of {len(regions):,} regions, which the "
            f"map leaves out: {listing(missing)}.",
            code="not-drawn",
        )
    framed = [x for area, k in zip(areas, places, strict=True) if k >= 0 for x in area.polygons]
    framed = framed if extent is None else [_box(extent)]
    view = View.of(framed)
    paths = [view.path(area.polygons) for area in areas]
    inside = [paths[k] for k in np.flatnonzero(places >= 0)] if extent is None else None
    frame = np.vstack([path.vertices for path in inside or [view.path(framed)]])
    ax = style.axes(ax, title, "", 5.2)
    _draw(ax, paths, np.append(values.to_numpy(float), np.nan)[places], unit, signed, frame)
    return ax
