"""The components of change."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Labels
from mrjax._src.output.plot import style
from mrjax._src.output.plot.values import added, cells_of, one, pick, step_of, titled
from mrjax_kernels import SIGNS

#: Each part of the change, with its colour and the events that it is the balance of.
PARTS = {
    "Births": (style.SKY, ("births",)),
    "Entrants": (style.BLUE, ("entrants",)),
    "Deaths": (style.RED, ("deaths",)),
    "Net internal moves": (style.GREEN, ("in_migrants", "out_migrants")),
    "Net external moves": (style.ORANGE, ("immigrants", "emigrants")),
    "Net migrants": (style.PINK, ("net_migrants",)),
    "Status changes": (style.YELLOW, ("status_entries", "status_exits")),
    "Reclassification": ("#5b4a9e", ("reclassified_in", "reclassified_out")),
    "Adjustment": (style.GREY, ("adjustment",)),
}


def event(result: xr.Dataset, name: str) -> xr.DataArray | None:
    """An event's counts, or their mean over the draws, in each year but the last."""
    counts = result.get(name, result.get(f"{name}_mean"))
    return None if counts is None else counts.isel(year=slice(-1))


def has_components(result: xr.Dataset) -> bool:
    """Whether a result keeps the events of at least one step."""
    return result.sizes.get("year", 0) > 1 and event(result, "deaths") is not None


def changes(result: xr.Dataset, cells: Mapping[str, Labels], *kept: str) -> dict[str, xr.DataArray]:
    """The signed parts of the yearly change in each step, without those that cancel."""
    parts = {}
    for part, (_, names) in PARTS.items():
        terms = [
            SIGNS[name] * added(pick(result, counts, cells), *kept, "year") / step_of(result)
            for name in names
            if (counts := event(result, name)) is not None
        ]
        if terms:
            net, rounding = sum(terms[1:], terms[0]), 100 * np.finfo(cells_of(result).dtype).eps
            if (abs(net) > rounding * abs(terms[0])).any():
                parts[part] = net
    return parts


def components(
    result: xr.Dataset, *, scenario: str | None = None, ax: Axes | None = None, **cells: Labels
) -> Axes:
    """Births, deaths and net moves a year, stacked for each step, with the change that they make.

    Args:
        result: A projection with its components of change. Of an ensemble the means are shown.
        scenario: By default the first.
        ax: The axes to draw on; by default those of a new figure.
        cells: Labels to add up, as in ``region=["A", "B"]``; by default all. Moves among the chosen
            regions cancel.
    """
    cells_of(result)
    if not has_components(result):
        raise InputError("The result has no components of change. Project it with --components.")
    if cells.get("age") is not None:
        raise InputError("The components of change are of all ages together. Leave out `age`.")
    result = one(result, "scenario", scenario, 0)
    parts, step = changes(result, cells), step_of(result)
    what = "Mean components of change" if "draw" in result.dims else "Components of change"
    ax = style.axes(ax, titled(what, result, cells), ylabel="People a year")
    middles = result["year"].values[:-1] + step / 2
    above, below, entries = np.zeros(len(middles)), np.zeros(len(middles)), []
    for part, array in parts.items():
        values = array.values
        bottoms = np.where(values < 0, below, above)
        bars = ax.bar(middles, values, 0.84 * step, bottoms, color=PARTS[part][0], linewidth=0)
        entries.append((bars, part))
        above, below = above + values.clip(0), below + values.clip(max=0)
    ax.use_sticky_edges = False
    ax.axhline(0, color=style.INK, linewidth=0.6)
    marker = "o" if len(middles) <= 25 else ""
    (net,) = ax.plot(middles, above + below, color=style.INK, marker=marker, markersize=4)
    style.legend(ax, [*entries, (net, "Net change")])
    style.by_year(ax)
    return ax
