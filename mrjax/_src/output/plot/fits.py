"""Fitted schedules and calibrated projections beside their data."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.groups import Labels, chosen_in
from mrjax._src.core.labels import parse_age
from mrjax._src.core.space import describe
from mrjax._src.data.schedules.families import family_named
from mrjax._src.data.schedules.fit_tables import label_names
from mrjax._src.output.plot import style

if TYPE_CHECKING:
    from mrjax._src.analysis.calibration.results import Calibration

_MARKERS = "os^Dv<>P"
_UNITS = {"rate": "Rate per person-year", "count": "Count", "probability": "Probability"}


def _chosen(fit: xr.Dataset, labels: Mapping[str, Labels]) -> list[xr.Dataset]:
    """The schedules that have the labels, as many as can be told apart."""
    keys, wanted = label_names(fit), fit["convergence"] != ""
    check_known(labels, keys, "The fit's schedules are not by")
    for key, given in labels.items():
        known = fit[key].reset_coords(drop=True)
        wanted = wanted & known.copy(data=chosen_in(fit, key, given).reshape(known.shape))
    places = np.argwhere(wanted.values)
    if not len(places):
        raise InputError(f"The fit has no schedule of {describe(labels)}. Choose other labels.")
    if len(places) > len(style.LINES):
        warn(
            f"Only the first {len(style.LINES)} of {len(places):,} schedules are drawn. "
            f"Choose some with {keys[0]}=.",
            code="not-drawn",
        )
    return [fit.isel(dict(zip(wanted.dims, at, strict=True))) for at in places[: len(style.LINES)]]


def _spans(fit: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Where each age group starts, and its width. An open one is as wide as the one before."""
    groups = [parse_age(str(label)) for label in fit["age_group"].values]
    widths = [group.width or 1 for group in groups]
    if groups[-1].open and len(groups) > 1:
        widths[-1] = widths[-2]
    return fit["age"].values, np.array(widths)


def schedule(
    fit: xr.Dataset, *, log: bool | None = None, ax: Axes | None = None, **labels: Labels
) -> Axes:
    """Observed values as points, and fitted ones as a line, or as steps for age groups.

    Args:
        fit: A result of `mrjax.fit_schedule`.
        log: Whether the scale is logarithmic; by default only for mortality.
        ax: The axes to draw on; by default those of a new figure.
        labels: The schedules to show, as in ``origin="rural"``; by default the first eight.
    """
    if not isinstance(fit, xr.Dataset) or "convergence" not in fit or "curve" not in fit.attrs:
        raise InputError("This is not a fitted schedule. Give a result of mrjax.fit_schedule.")
    chosen, (lows, widths) = _chosen(fit, labels), _spans(fit)
    log = family_named(fit.attrs["curve"], "plot").deaths if log is None else log
    names = [", ".join(f"{key} {each[key].item()}" for key in label_names(fit)) for each in chosen]
    for index, each in enumerate(chosen):
        if (verdict := each["convergence"].item()) != "converged":
            names[index] = f"{names[index]} ({verdict})".lstrip()
    alone = len(chosen) == 1
    title = f"Fit of {fit.attrs['curve']}" + (f": {names[0]}" if alone and names[0] else "")
    ax = style.axes(ax, title if alone else f"{title}: observed points and fitted lines")
    ax.set(xlabel="Age", ylabel=_UNITS.get(fit.attrs["holds"], "Value"))
    entries: list[tuple[Any, str]] = []
    for each, name, look, marker in zip(chosen, names, style.LINES, _MARKERS, strict=False):
        observed, fitted = each["observed"].values, each["fitted"].values
        if log:
            observed, fitted = (np.where(x > 0, x, np.nan) for x in (observed, fitted))
        dots: dict[str, Any] = {"marker": marker, "markersize": 4, "markerfacecolor": "none"}
        colour = style.INK if alone else look["color"]
        (points,) = ax.plot(lows + widths / 2, observed, ls="", color=colour, zorder=3, **dots)
        if (widths == 1).all():
            (line,) = ax.plot(lows + 0.5, fitted, **look)
        else:
            (line,) = ax.plot(np.ravel([lows, lows + widths], "F"), fitted.repeat(2), **look)
        both = (Line2D([], [], **look, **dots), name)
        entries += [(points, "Observed"), (line, "Fitted")] if alone else [both]
    ax.set_yscale("log" if log else "linear")
    if not log:
        ax.set_ylim(bottom=0)
        style.numbers(ax.yaxis)
    style.legend(ax, entries)
    return ax


def calibration(fit: "Calibration", *, ax: Axes | None = None) -> Axes:
    """Each fitted count against the observed one, on scales that are logarithmic from one up.

    Args:
        fit: A result of `mrjax.calibrate`.
        ax: The axes to draw on; by default those of a new figure.
    """
    if not isinstance(tables := getattr(fit, "fitted", None), dict):
        raise InputError("This is not a calibration. Give a result of mrjax.calibrate.")
    ax = style.axes(ax, "Fitted against observed counts", "", 6, xlabel="Observed", ylabel="Fitted")
    entries: list[tuple[Any, str]] = []
    for (name, rows), look, marker in zip(tables.items(), cycle(style.LINES), cycle(_MARKERS)):
        many = len(rows) > 2000
        dots: dict[str, Any] = {"marker": marker, "ls": "", "color": look["color"]}
        dots |= {"markersize": 4, "markerfacecolor": "none"}
        faint: dict[str, Any] = (
            {"markersize": 1.5, "alpha": 0.3, "rasterized": True} if many else {}
        )
        ax.plot(rows["count"], rows["fitted"], **dots | faint)
        entries.append((Line2D([], [], **dots), name.replace("_", " ").capitalize()))
    values = np.concatenate(
        [rows[["count", "fitted"]].to_numpy().ravel() for rows in tables.values()]
    )
    ends = values.min() / 1.2 - 0.1, values.max() * 1.2 + 0.1
    entries.append((ax.plot(ends, ends, color=style.GREY, linewidth=1, zorder=1)[0], "Equal"))
    for axis, scale in (ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale):
        if ends[1] > 20 * max(ends[0], 1):
            scale("symlog", linthresh=1, linscale=0.4)
            axis.set_major_formatter(lambda value, _: style.compact(value))
        else:
            style.numbers(axis)
    ax.set(xlim=ends, ylim=ends)
    ax.grid(True, color=style.FAINT)
    style.legend(ax, entries)
    return ax
