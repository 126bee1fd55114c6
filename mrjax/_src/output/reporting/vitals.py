"""The total fertility and life expectancy that a projection assumes, by year."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.axes import Axes

from mrjax._src.core.results import labelled_measures, recorded_measures
from mrjax._src.core.text_tables import spaced
from mrjax._src.output.plot import style
from mrjax._src.output.plot.values import step_of
from mrjax._src.output.reporting.figures import HALF, Picture, picture
from mrjax._src.output.reporting.wording import PageTable, number

#: Each chart's title and unit, and the least range of its scale.
_CHARTS = {
    "total_fertility": ("Total fertility", "Children per woman", 0.2),
    "life_expectancy": ("Life expectancy", "Years at the first age", 2),
}

_NOTE = (
    "From the assumed rates of each step, pooled over all the model's people by the base "
    "population. Control totals of births or deaths may scale the rates further."
)


def _chart(values: xr.DataArray, step: int, ax: Axes) -> Axes:
    title, unit, least = _CHARTS[str(values.name)]
    ax = style.axes(ax, title)
    ax.set_ylabel(unit)
    sexes = values["sex"].values if "sex" in values.dims else [None]
    years, entries = values["year"].values, []
    for sex, look in zip(sexes, style.LINES, strict=False):
        path = values.values if sex is None else values.sel(sex=sex).values
        ends = [*years, years[-1] + step], [*path, path[-1]]
        drawn = ends if step > 1 or len(years) == 1 else (years, path)
        shape = "steps-post" if step > 1 else "default"
        entries.append((ax.plot(*drawn, linewidth=2, drawstyle=shape, **look)[0], sex))
    low, high = ax.get_ylim()
    low, high = (low, high) if values.min() < values.max() else (float(values.min()),) * 2
    if high - low < least:
        ax.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    if len(entries) > 1:
        style.legend(ax, entries)
    style.by_year(ax)
    return ax


def _pictures(found: xr.Dataset, step: int) -> Iterator[Picture]:
    for name, values in found.items():
        if name in _CHARTS and values.notnull().any():
            caption = "The rates assumed for each step. The scale need not start at zero."
            yield picture(caption, HALF, _chart, values, step)


def vitals(result: xr.Dataset, scenario: str | None) -> tuple[list[Picture], PageTable] | None:
    """The charts and the table of one scenario, if its result records the measures."""
    found, step = recorded_measures(result, scenario), step_of(result)
    if not (pictures := list(_pictures(found, step))):
        return None
    shown = found.isel(year=spaced(found.sizes["year"]))
    columns = {"Step": [f"{year} to {year + step}" for year in shown["year"].values]}
    for heading, values, form in labelled_measures(shown):
        columns[heading] = [number(value, form) for value in values]
    note = _NOTE + " Draws vary around these central rates." * ("draw" in result.dims)
    return pictures, PageTable("Total fertility and life expectancy by year", columns, note)
