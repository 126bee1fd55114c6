"""The sources of a population's growth: natural increase or aging-in-place, and migration."""

from typing import Literal

import numpy as np
import xarray as xr

from mrjax._src.analysis.outcomes.subtotals import Subtotals, age_range, as_result, spans
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Groups, Labels
from mrjax._src.core.results import ENTERING, LONG_NAMES, described
from mrjax._src.model.model import Model
from mrjax_kernels import SIGNS

Compounding = Literal["continuous", "annual"]
Entering = Literal["cohort", "stayers"]

#: Nets that observed accounts may have in place of gross flows.
NETS = {"net_internal": "net moves from other regions", "net_international": "net immigration"}

#: The sign of every component that an account can have.
ALL_SIGNS = SIGNS | dict.fromkeys([*NETS, "aging_in"], 1) | {"aging_out": -1}

_NATURAL = ("births", "entrants", "aging_in", "aging_out", "deaths")
_MIGRATION = {
    "internal_migration": ("in_migrants", "out_migrants", "net_internal"),
    "international_migration": ("immigrants", "emigrants", "net_international"),
    "net_migration": ("net_migrants",),
    "status_change": ("status_entries", "status_exits"),
}
_OTHER = {
    "reclassification": ("reclassified_in", "reclassified_out"),
    "adjustment": ("adjustment",),
}

_MEANINGS = {name: (text, "people") for name, text in (LONG_NAMES | NETS).items()} | {
    "aging_in": ("people who reach the age range", "people"),
    "aging_out": ("people who pass beyond the age range", "people"),
    "change": ("net change by source, from this year to the next", "people"),
    "rate": ("each source's part of the annual growth rate", "1/year"),
    "growth_rate": ("annual growth rate from this year to the next", "1/year"),
    "migration_share": ("migration and changes of status, as a share of the change", "1"),
    "crossover": ("year in which natural change first overtakes migration", "year"),
}


def _components(
    result: xr.Dataset, selection: Subtotals, ages: slice, entering: Entering
) -> dict[str, xr.DataArray]:
    """The chosen people, and every way into and out of them."""

    def part(name: str, low: int = ages.start, stop: int = ages.stop) -> xr.DataArray:
        if "age" not in result[name].dims:
            return selection.add(result[name])
        return selection.add(result[name].isel(age=slice(low, stop))).sum("age", skipna=False)

    names = [n for n in ALL_SIGNS if n in result and (ages.start == 0 or n not in ENTERING)]
    parts = {name: part(name) for name in ["population", *names]}
    stepping, count = spans(result["population"]).notnull(), result.sizes.get("age", 1)
    if ages.start > 0:
        parts["aging_in"] = part("population", ages.start - 1, ages.start).where(stepping)
    if ages.stop < count:
        parts["aging_out"] = part("population", ages.stop - 1, ages.stop).where(stepping)
    if entering == "stayers":
        if not 0 < ages.start < count - 1:
            raise InputError(
                "Counting only stayers as aging in needs an age range that starts above the first "
                "age group and below the open one. Choose such ages."
            )
        for name in (name for name, sign in SIGNS.items() if sign < 0 and name in parts):
            early = part(name, ages.start, ages.start + 1)
            parts[name], parts["aging_in"] = parts[name] - early, parts["aging_in"] - early
    return parts


def _net(terms: list[np.ndarray], precision: np.dtype) -> np.ndarray:
    """The terms' sum, which is zero where they cancel but for rounding."""
    net, gross = np.sum(terms, 0), np.abs(terms).sum(0)
    return np.where(abs(net) <= 16 * np.finfo(precision).eps * gross, 0, net)


def _by_source(parts: dict[str, xr.DataArray], natural: str, precision: np.dtype) -> xr.DataArray:
    sources = {natural: _NATURAL, **_MIGRATION, **_OTHER}
    people = parts["population"]

    def signed(name: str) -> np.ndarray:
        return ALL_SIGNS[name] * parts[name].variable.set_dims(people.sizes).values

    nets = {
        source: _net(terms, precision)
        for source, names in sources.items()
        if (terms := [signed(name) for name in names if name in parts])
    }
    values, dims = np.stack(list(nets.values()), -1), [*people.dims, "source"]
    return xr.DataArray(values, people.coords, dims).assign_coords(source=list(nets))


def _per_year(people: xr.DataArray, compounding: Compounding) -> xr.DataArray:
    """The annual growth rate for each person gained. It stays finite as growth tends to zero."""
    growth, span = ratio_or_nan(people.shift(year=-1) - people, people), spans(people)
    rate = xr.apply_ufunc(np.log1p, growth.where(growth > -1)) / span
    if compounding == "annual":
        rate = xr.apply_ufunc(np.expm1, rate)
    return ratio_or_nan(ratio_or_nan(rate, growth).where(growth != 0, 1 / span), people)


def _crossover(moving: xr.DataArray, natural: xr.DataArray) -> xr.DataArray:
    """Where a gain by migration first loses its lead, linear between the steps."""
    lead = moving - natural
    following = lead.shift(year=-1)
    turning = (moving > 0) & (lead > 0) & (following <= 0)
    moment = lead["year"] + spans(lead) * ratio_or_nan(lead, lead - following)
    return moment.where(turning).min("year")


def sources_of_growth(
    source: Model | xr.Dataset,
    *,
    by: Labels = None,
    groups: Groups | str | None = None,
    age: str | int | None = None,
    region: Labels = None,
    status: Labels = None,
    birthplace: Labels = None,
    sex: Labels = None,
    until: int | None = None,
    compounding: Compounding = "continuous",
    entering: Entering = "cohort",
) -> xr.Dataset:
    """Divide the growth of some people, step by step, among its sources.

    The other arguments are those of `summarise`.

    Args:
        source: A result with its components of change, or a model to project.
        compounding: Whether annual rates are continuous, or compounded once a year.
        entering: Who ages into the range: the whole ``"cohort"`` below it, whose deaths and moves
            during the step then count as the range's; or only its surviving ``"stayers"``.

    Returns:
        `change` and `rate` by `source`, which add up to the change in `population` and to
        `growth_rate`; `migration_share`; the year of the `crossover`; and the gross components.
        The first source is ``natural_increase``, or for part of the ages ``aging_in_place``.
    """
    result = as_result(source, components=True, until=until)
    if "deaths" not in result:
        raise InputError("The result has no components of change. Project it with them.")
    steps = set(np.diff(result["year"].values).tolist())
    if not steps or ("step" in result.attrs and steps != {result.attrs["step"]}):
        raise InputError(
            "Sources of growth need two or more years of a result, with none left out between "
            "them. Select years afterwards."
        )
    check_choice("compounding", compounding, "continuous", "annual")
    check_choice("entering", entering, "cohort", "stayers")
    chosen = {"region": region, "status": status, "birthplace": birthplace, "sex": sex}
    selection = Subtotals(result, by, groups, **chosen)
    parts = _components(result, selection, age_range(result, age), entering)
    aging = {"aging_in", "aging_out", "entrants"} & set(parts)
    precision = np.result_type(result["population"].dtype, np.float32)
    change = _by_source(parts, "aging_in_place" if aging else "natural_increase", precision)
    _check_closed(parts, change, precision)
    moving = change.isel(source=change["source"].isin(list(_MIGRATION))).sum("source", skipna=False)
    gain, per_year = change.sum("source", skipna=False), _per_year(parts["population"], compounding)
    arrays = {
        "change": change,
        "rate": change * per_year,
        "growth_rate": gain * per_year,
        "migration_share": ratio_or_nan(moving, gain),
        "crossover": _crossover(moving, change.isel(source=0, drop=True)),
    }
    return described(parts | arrays, _MEANINGS).assign_attrs(result.attrs, compounding=compounding)


def _check_closed(parts: dict[str, xr.DataArray], change: xr.DataArray, dtype: np.dtype) -> None:
    """Refuse a result that was cut or edited, so that its events no longer explain it."""
    people = parts["population"]
    gap = abs(people.shift(year=-1) - people - change.sum("source", skipna=False))
    size = sum(map(abs, parts.values()), people.shift(year=-1))
    if (gap > np.sqrt(np.finfo(dtype).eps) * size).any():
        raise InputError(
            "The result's components do not add up to its change in population. Give it as it "
            "was projected, and choose ages with `age`."
        )
