"""The matrix of moves between regions."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Labels, chosen_in
from mrjax._src.output.plot import style
from mrjax._src.output.plot.values import cells_of, one, pick, step_of, titled


def _listed(moves: xr.DataArray) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The regions, the two ends of each flow as positions among them, and each flow's movers."""
    ends = [moves[end].values for end in ("origin", "destination")]
    regions = pd.Index(np.concatenate(ends)).unique()
    origins, destinations = map(regions.get_indexer, ends)
    if "pair" in moves.dims:
        return regions, np.stack([origins, destinations], 1), moves.values
    matrix = moves.transpose("origin", "destination").values
    rows, columns = np.nonzero(matrix)
    return regions, np.stack([origins[rows], destinations[columns]], 1), matrix[rows, columns]


def _busiest(ends: np.ndarray, counts: np.ndarray, first: list[int], top: int) -> list[int]:
    """The regions `first`, followed by the ends of the largest flows."""
    return pd.unique(np.append(first, ends[np.argsort(-counts, kind="stable")]))[:top].tolist()


def _draw(ax: Axes, matrix: np.ndarray, labels: pd.Index) -> None:
    largest, count = matrix.max() or 1, len(labels)
    shown = np.ma.masked_where(np.eye(count, dtype=bool), matrix)
    colours = colormaps["Blues"].with_extremes(bad=style.FAINT)
    edges = np.arange(count + 1) - 0.5
    gap = 1 if count <= 30 else 0
    mesh = ax.pcolormesh(edges, edges, shown, cmap=colours, vmin=0, vmax=largest, ec="w", lw=gap)
    ax.set(xlabel="To", ylabel="From", ylim=(count - 0.5, -0.5))
    ax.spines["bottom"].set_visible(False)
    names = [style.shortened(label, 26) for label in labels]
    text: dict[str, Any] = {"fontsize": "small" if count <= 20 else "xx-small", **style.PLAIN}
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(count), names, **text, **slant if count * max(map(len, names)) > 48 else {})
    ax.set_yticks(range(count), names, **text)
    if count > 12:
        style.numbers(ax.figure.colorbar(mesh, ax=ax).ax.yaxis)
        return
    for row, column in np.argwhere(shown.filled(0) > 0):
        value = matrix[row, column]
        words = style.compact(value, 3 if count <= 6 else 2)
        colour = "white" if value > 0.6 * largest else style.INK
        size = "medium" if count <= 6 else "x-small"
        ax.text(column, row, words, ha="center", va="center", color=colour, fontsize=size)


def flows(
    result: xr.Dataset,
    *,
    year: int | None = None,
    region: Labels = None,
    sex: Labels = None,
    scenario: str | None = None,
    top: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Moves a year from each origin to each destination, in one step.

    Args:
        result: A projection with `flows`, as a matrix or by pair.
        year: The start of the step; by default the first.
        region: The regions to show. One alone is shown with its largest partners. By default they
            are the ends of the largest flows. The title says what share of all moves is shown.
        sex: By default both.
        scenario: By default the first.
        top: The most regions to show, unless `region` lists more.
        ax: The axes to draw on; by default those of a new figure.
    """
    cells_of(result)
    if "migrants" not in result or "compared_with" in result.attrs:
        raise InputError("The result has no flows. Project it with --flows matrix or pairs.")
    if top < 2:
        raise InputError(f"top is {top}. Choose 2 or more.")
    result = one(one(result, "scenario", scenario, 0), "year", year, 0)
    start, step = int(result["year"]), step_of(result)
    moves = pick(result, result["migrants"], {"sex": sex})
    moves = (moves.sum("sex", skipna=False) if "sex" in moves.dims else moves) / step
    if moves.isnull().any():
        raise InputError(f"No step starts in {start}, the last year. Choose an earlier one.")
    regions, ends, counts = _listed(moves)
    if "region" in result.dims:
        regions = regions.append(pd.Index(result["region"].values)).unique()
    if region is None:
        few = len(regions) <= top
        shown = list(range(len(regions))) if few else _busiest(ends, counts, [], top)
    else:
        labelled = xr.Dataset(coords={"region": regions.to_numpy(object)}, attrs=result.attrs)
        shown = np.flatnonzero(chosen_in(labelled, "region", region)).tolist()
        if len(shown) == 1:
            own = (ends == shown[0]).any(1)
            shown = _busiest(ends[own], counts[own], shown, top)
    shown = [int(place) for place in shown] or list(range(top))
    places = np.full(len(regions), -1)
    places[shown] = range(len(shown))
    inside = (places[ends] >= 0).all(1)
    matrix = np.zeros((len(shown), len(shown)))
    matrix[tuple(places[ends[inside]].T)] = counts[inside]
    what = f"Moves a year, {start} to {start + step}"
    if len(shown) < len(regions) and counts.any():
        share = 100 * matrix.sum() / counts.sum()
        what += f", among {len(shown):,} of {len(regions):,} regions ({share:.2g}% of moves)"
    ax = style.axes(ax, titled(what, result, {"sex": sex}), "", 5.2)
    _draw(ax, matrix, regions[shown])
    return ax
