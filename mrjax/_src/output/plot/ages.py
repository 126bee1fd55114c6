"""Population pyramids."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Labels
from mrjax._src.output.plot import style
from mrjax._src.output.plot.values import added, cells_of, one, pick, step_of, titled

#: The side of the axis that each sex is on, and its colour. None is a model without sex.
SIDES = {"male": (-1, style.SKY), "female": (1, style.ORANGE), None: (1, style.SKY)}


def pyramid(
    result: xr.Dataset,
    *,
    year: int | None = None,
    against: int | bool = True,
    scenario: str | None = None,
    percent: bool = False,
    ax: Axes | None = None,
    **cells: Labels,
) -> Axes:
    """The population by age and sex; of an ensemble, its mean.

    Args:
        result: A projection with age.
        year: The year of the bars; by default the last.
        against: The year of the outline; by default the first, and False for none.
        scenario: By default the first.
        percent: Show each year's shares of its own total.
        ax: The axes to draw on; by default those of a new figure.
        cells: Labels to add up, as in ``region=["A", "B"]``; by default all.
    """
    if "age" not in cells_of(result).dims:
        raise InputError("The result has no age, and so no pyramid. Keep age when projecting.")
    if "compared_with" in result.attrs or cells.get("age") is not None:
        raise InputError("A pyramid is of people of all ages. Give the projection, without `age`.")
    result = one(result, "scenario", scenario, 0)
    now = one(result, "year", year, -1)
    then = now if against is False else one(result, "year", None if against is True else against, 0)
    bars, outline = (added(pick(x, cells_of(x), cells), "sex", "age") for x in (now, then))
    if percent:
        bars, outline = (100 * x / (float(x.sum()) or np.nan) for x in (bars, outline))
    years, step, ages = (int(now["year"]), int(then["year"])), step_of(result), bars["age"].values
    what = "Mean population" if "draw" in result.dims else "Population"
    ax = style.axes(ax, titled(f"{what} by age in {years[0]}", result, cells), "x")
    ax.set(xlabel="Per cent of the population" if percent else "People", ylabel="Age")
    edges, entries, line = np.append(ages, ages[-1] + step), [], None
    sexes = sorted(bars["sex"].values, reverse=True) if "sex" in bars.dims else [None]
    for sex in sexes:
        (side, colour), chosen = SIDES[sex], {"sex": sex} if sex else {}
        height, edge = (0.88 * step, 0) if len(ages) < 40 else (step, 0.4)
        look: dict[str, Any] = {"color": colour, "edgecolor": colour, "linewidth": edge}
        drawn = ax.barh(ages + step / 2, side * bars.sel(chosen), height, **look)
        entries.append((drawn, f"{sex.capitalize()}, {years[0]}" if sex else years[0]))
        if years[0] != years[1]:
            widths = side * outline.sel(chosen).fillna(0).values
            line = ax.stairs(widths, edges, orientation="horizontal", color=style.INK, lw=1.1)
    if "male" in sexes:
        widest = max(map(abs, ax.get_xlim()))
        ax.set_xlim(-widest, widest)
    # The last group is open, and its label stands at its bar's middle.
    stride = step * (-(-10 // step) if len(ages) > 8 else 1)
    ticks = [age for age in ages[: -1 : stride // step] if ages[-1] - age >= 0.45 * stride]
    ax.set_yticks([*ticks, ages[-1] + step / 2], [*map(str, ticks), f"{ages[-1]}+"])
    ax.set_ylim(edges[0], edges[-1] + 0.02 * np.ptp(edges))
    style.numbers(ax.xaxis, lambda value: style.compact(abs(value)))
    style.legend(ax, entries + ([(line, years[1])] if line else []))
    return ax
