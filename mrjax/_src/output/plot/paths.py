"""Plots over time: one scenario's fan, and scenarios side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from mrjax._src.core.arguments import interval_ends
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Labels
from mrjax._src.core.released import renamed
from mrjax._src.output.plot import style
from mrjax._src.output.plot.values import (
    cells_of,
    name_of,
    one,
    past,
    pick,
    quantiles,
    series,
    titled,
)

#: The central intervals of a fan.
LEVELS = (0.8, 0.95)

#: Beyond this many scenarios, their bands would hide one another.
_MOST_BANDS = 4


def _line(ax: Axes, values: xr.DataArray, **look: Any) -> Any:
    look = {"linewidth": 2, "marker": "o" if values.sizes["year"] == 1 else ""} | look
    return ax.plot(values["year"], quantiles(values, 0.5)[0], **look)[0]


def _bands(ax: Axes, values: xr.DataArray, levels: Any, colour: str, alpha: float) -> list[float]:
    """Shade the central intervals of the draws. Returns their levels, the widest first."""
    ends = dict(sorted(interval_ends(levels).items(), reverse=True))
    for pair in ends.values():
        low, high = quantiles(values, *pair)
        ax.fill_between(values["year"], low, high, color=colour, alpha=alpha, linewidth=0)
    return list(ends)


def _history(ax: Axes, counts: xr.DataArray | None) -> list[tuple[Any, str]]:
    """Draw the counts that a projection continues. Returns their entry of the legend."""
    if counts is None:
        return []
    sparse = (np.diff(counts["year"]) > 1).any()
    look: dict[str, Any] = {
        "color": style.INK,
        "linewidth": 2,
        "marker": "o" if sparse else "",
        "markersize": 4,
    }
    return [(ax.plot(counts["year"], counts, **look)[0], "Counted")]


def _over_years(result: xr.Dataset) -> None:
    if "year" not in cells_of(result).dims:
        raise InputError("The result is of a single year. Plot it before choosing one.")


@renamed(intervals="levels")
def fan(
    result: xr.Dataset,
    variable: str = "population",
    *,
    scenario: str | None = None,
    levels: float | Sequence[float] = LEVELS,
    ax: Axes | None = None,
    **cells: Labels,
) -> Axes:
    """A projection over time: the median of its draws within their intervals, or else one line.

    The population continues the line of the model's `[history]`, if it has one.

    Args:
        result: A projection, or the differences from `mrjax.compare`.
        variable: ``population``, an entry of `[summaries]`, or an event such as ``births``.
        scenario: By default the first.
        levels: The shares of the draws that the bands hold.
        ax: The axes to draw on; by default those of a new figure.
        cells: Labels to add up, as in ``region=["A", "B"]``; by default all. Each draw is added up
            before any quantile is taken.
    """
    _over_years(result)
    result = one(result, "scenario", scenario, 0)
    values, (name, unit) = series(result, variable, cells), name_of(result, variable)
    ax = style.axes(ax, titled(name, result, cells), ylabel=unit)
    line = _line(ax, values, color=style.BLUE)
    counted = _history(ax, past(result, variable, cells))
    if "draw" in values.dims:
        bands = []
        for layers, width in enumerate(_bands(ax, values, levels, style.BLUE, 0.18), 1):
            shade = Patch(color=style.BLUE, alpha=1 - 0.82**layers, linewidth=0)
            bands.append((shade, f"{100 * width:g}% of draws"))
        median = line, f"Median of {values.sizes['draw']:,}"
        style.legend(ax, [*counted, median, *reversed(bands)])
    elif counted:
        style.legend(ax, [*counted, (line, "Projected")])
    style.by_year(ax)
    return ax


def prominent(last: np.ndarray, most: int) -> list[int]:
    """The scenarios to name, by their last values: all if few, else the first and the extremes."""
    if len(last) <= most:
        return list(range(len(last)))
    order = np.argsort(last, kind="stable")
    return list(dict.fromkeys([0, int(order[-1]), int(order[0])]))


@renamed(interval="levels")
def scenarios(
    result: xr.Dataset,
    variable: str = "population",
    *,
    scenario: Labels = None,
    against: str | None = None,
    levels: float | Sequence[float] = 0.8,
    ax: Axes | None = None,
    **cells: Labels,
) -> Axes:
    """A line for each scenario. Of more than eight, the first, highest and lowest are named.

    Args:
        result: A projection with scenarios.
        variable: ``population``, an entry of `[summaries]`, or an event such as ``births``.
        scenario: The scenarios to show; by default all.
        against: A scenario to subtract from each, within each draw.
        levels: The shares of the draws that the bands hold. Up to four scenarios have bands.
        ax: The axes to draw on; by default those of a new figure.
        cells: Labels to add up, as in ``region="A", age="65+"``; by default all.
    """
    _over_years(result)
    if "scenario" not in result.dims:
        raise InputError("The result has no scenarios. Plot it with `fan`, or add [scenarios].")
    values, (name, unit) = series(result, variable, cells, "scenario"), name_of(result, variable)
    if against is None:
        name += " by scenario"
    else:
        values = values - one(values.to_dataset(name="x"), "scenario", against, 0)["x"].variable
        name += f", difference from {against}"
    values = pick(result, values, {"scenario": scenario})
    unit += f", median of {values.sizes['draw']:,} draws" if "draw" in values.dims else ""
    ax = style.axes(ax, titled(name, result, cells), ylabel=unit)
    labels, medians = values["scenario"].values, quantiles(values, 0.5)[0]
    last = medians[:, np.flatnonzero(np.isfinite(medians).any(0))[-1:]].sum(1)
    named = prominent(last, len(style.LINES))
    banded = "draw" in values.dims and len(labels) <= _MOST_BANDS
    entries = []
    for place, look in zip(named, style.LINES, strict=False):
        entries.append((_line(ax, values.isel(scenario=place), zorder=3, **look), labels[place]))
        if banded:
            _bands(ax, values.isel(scenario=place), levels, look["color"], 0.14)
    if len(others := np.delete(medians, named, 0)):
        lines = ax.plot(values["year"], others.T, color=style.GREY, linewidth=0.6, alpha=0.5)
        entries.append((lines[0], f"{len(others):,} other scenarios"))
    if banded:
        shares = " and ".join(f"{100 * level:g}%" for level in interval_ends(levels))
        entries.append((Patch(color=style.GREY, alpha=0.3, lw=0), f"{shares} of draws"))
    counted = _history(ax, past(result, variable, cells) if against is None else None)
    style.legend(ax, [*counted, *entries])
    style.by_year(ax)
    return ax
