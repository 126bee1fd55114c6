"""What matters most to a summary."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mrjax._src.analysis.gradients.derivatives import ELASTICITY, rank
from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.groups import Labels, chosen_in
from mrjax._src.output.plot import style
from mrjax._src.output.plot.values import step_of, titled


def _restricted(result: xr.Dataset, cells: Mapping[str, Labels]) -> xr.Dataset:
    """The inputs that have these labels. For migration a region is the origin."""
    for dimension, labels in cells.items():
        if labels is None:
            continue
        check_known([dimension], result.dims, "The sensitivity is not by")
        places, own = chosen_in(result, dimension, labels), {dimension}
        if dimension == "region" and "origin" in result.coords:
            leaving = np.isin(result["origin"], result["region"].values[places])
            result, own = result.isel({result["origin"].dims[0]: leaving}), {"region", "origin"}
        kept = [name for name, array in result.items() if own & set(array.coords)]
        result = result[kept].isel({dimension: places}, missing_dims="ignore")
    return result


def _ranking(ax: Axes, result: xr.Dataset, by: Sequence[str] | None, top: int) -> None:
    rows = rank(result, ["region"] * ("region" in result.dims) if by is None else by, top)
    values, labels = rows.iloc[:, -1].to_numpy(float), []
    for name, where in zip(rows["input"], rows["where"], strict=True):
        where = where.removeprefix("region ")
        if where.startswith("origin "):
            where = where.removeprefix("origin ").replace(", destination ", " to ", 1)
        labels.append(name.replace("_", " ") + ("" if where == "all" else f": {where}"))
    ax.barh(range(len(values)), values, 0.7, color=np.where(values < 0, style.RED, style.BLUE))
    labels = [style.shortened(label, 44) for label in labels]
    ax.set_yticks(range(len(values)), labels, fontsize="small", **style.PLAIN)
    ax.set_ylim(max(len(values), 1) - 0.5, -0.5)
    ax.axvline(0, color=style.INK, linewidth=0.6)
    style.numbers(ax.xaxis)


def _by_age(ax: Axes, array: xr.DataArray, step: int) -> None:
    if "pair" in array.dims:
        array = array.groupby("origin").sum()
    array = array.rename(origin="region") if "origin" in array.dims else array
    array = array.sum([d for d in array.dims if d not in ("region", "age")])
    if "region" in array.dims and array.sizes["region"] <= len(style.LINES):
        lines = {label: array.sel(region=label) for label in array["region"].values}
    elif "region" in array.dims:
        lines = {f"{array.sizes['region']:,} regions together": array.sum("region")}
    else:
        lines = {"Everyone": array}
    ax.axhline(0, color=style.INK, linewidth=0.6)
    entries = [
        (ax.plot(array["age"] + step / 2, values, marker="." * (step > 1), **look)[0], label)
        for (label, values), look in zip(lines.items(), style.LINES, strict=False)
    ]
    style.numbers(ax.yaxis)
    style.legend(ax, entries)


def sensitivity(
    result: xr.Dataset,
    table: str | None = None,
    *,
    by: Sequence[str] | None = None,
    top: int = 12,
    ax: Axes | None = None,
    **cells: Labels,
) -> Axes:
    """The largest elasticities as bars, or one table's by age as lines.

    Args:
        result: From `mrjax.sensitivity`, or from `decompose`, whose contributions are then shown.
        table: An input such as ``fertility``, to show by age for each of up to eight regions.
        by: The dimensions that tell bars apart; by default region. With ``[]`` each is a table.
        top: The most bars to show.
        ax: The axes to draw on; by default those of a new figure.
        cells: Only the inputs with these labels. For migration `region` is the origin.
    """
    if not isinstance(result, xr.Dataset) or "summary" not in result.attrs:
        raise InputError("This is not a sensitivity. Give a result of `mrjax sensitivity`.")
    split, summary = "difference" in result.attrs, result.attrs["summary"]
    unit = "Part of the difference" if split else "% change for a 1% rise"
    result, suffix = _restricted(result, cells), "" if split else ELASTICITY
    if table is None:
        what = "What makes the difference in" if split else "What matters most to"
        ax = style.axes(ax, titled(f"{what} the {summary}", result, cells), "x", xlabel=unit)
        _ranking(ax, result, by, top)
        return ax
    aged = [str(name) for name, array in result.items() if "age" in array.dims]
    aged = [name.removesuffix(suffix) for name in aged if name.endswith(suffix)]
    if table not in aged:
        remedy = suggest(table, aged) if aged else "Leave out the table."
        raise InputError(f"The sensitivity has no {table!r} by age. {remedy}")
    what = f"{table.replace('_', ' ').capitalize()} and the {summary}"
    ax = style.axes(ax, titled(what, result, cells), xlabel="Age", ylabel=unit)
    _by_age(ax, result[table + suffix], step_of(result))
    return ax
