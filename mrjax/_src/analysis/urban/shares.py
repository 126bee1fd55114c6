"""Divide a given national projection between its urban and its rural part."""

from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from mrjax._src.analysis.urban import arguments as given
from mrjax._src.analysis.urban.arguments import Path, Values
from mrjax._src.analysis.urban.curves import Between, Compounding, exponential
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.errors import InputError, listing

#: The UN's (1980) regression of the growth difference on the share urban, over 110 countries.
_NORM = 0.044, -0.028

#: The UN revises the difference at this interval, in years.
_PERIOD = 5

#: The weight of the observed difference in each period; after these it is zero.
_WEIGHTS = (0.8, 0.6, 0.4, 0.2)

#: Steps of bisection that narrow a bracket to rounding.
_HALVINGS = 52


def _span(national: xr.DataArray) -> tuple[int, int]:
    return int(national["year"][0]), int(national["year"][-1])


def _divided(national: xr.DataArray, share: xr.DataArray) -> xr.Dataset:
    return given.split(national * share, national * (1 - share), urban_share=share)


def residual(
    national: Path,
    *,
    urban: Values = None,
    rural: Values = None,
    rate: Path,
    compounding: Compounding = "continuous",
    between: Between = "linear",
) -> xr.Dataset:
    """Grow one part at its own rate, and leave the other what remains of the nation.

    Give either `urban` or `rural`: that part's people in the first year of `national`. The other
    arguments are those of `exponential`.
    """
    if (urban is None) == (rural is None):
        raise InputError("Give either `urban` or `rural`: the other is the residual.")
    national, name = given.series(national, "national"), "rural" if urban is None else "urban"
    (first,) = given.timeless(**{name: rural if urban is None else urban})
    start, until = _span(national)
    part = exponential(
        first, rate, start=start, until=until, compounding=compounding, between=between
    )
    national, part = given.aligned(**{"national": national, name: part.sel(year=national["year"])})
    problem = "this part outgrows the nation. Lower `rate`, or use growth_difference."
    given.refuse(part > national, name, problem)
    parts = (part, national - part)
    return given.split(*(parts[::-1] if urban is None else parts))


def ratio(national: Path, urban_share: Path, excess: Values = 0) -> xr.Dataset:
    """Apply an urban share to a national projection.

    Args:
        national: The national population by year.
        urban_share: The share, fixed or by year: linear between its years and held outside.
        excess: How much faster than the nation the cities grow each year, on top of that.
    """
    (excess,) = given.timeless(excess=excess)
    national, share = given.series(national, "national"), given.by_year(urban_share, "urban_share")
    national, share, excess = given.aligned(national=national, urban_share=share, excess=excess)
    given.proportion(urban_share=share)
    given.annual(excess=excess)
    years = national["year"]
    share = given.read(share, years) * np.exp(excess * (years - _span(national)[0]))
    given.refuse(share > 1, "excess", "the share passes 1. Lower it, or use growth_difference.")
    return _divided(national, share)


def growth_difference(
    national: Path,
    urban_share: Values,
    difference: Values,
    *,
    weights: tuple[float, ...] | None = _WEIGHTS,
    norm: tuple[float, float] = _NORM,
) -> xr.Dataset:
    """The UN's method: the urban population outgrows the rural by a difference that converges.

    Args:
        national: The national population by year.
        urban_share: The share urban in its first year.
        difference: The urban less the rural growth rate, as last observed.
        weights: The weight of that difference in each five years, and zero after them; the rest
            goes to the norm. None holds the difference for ever, which is a logistic.
        norm: The intercept and slope of the usual difference, against the share urban at the
            start of each five years.

    Returns:
        `urban`, `rural`, `total`, `urban_share`, and the `difference` in force in each year.
    """
    share, observed = given.timeless(urban_share=urban_share, difference=difference)
    national, share, observed = given.aligned(
        national=given.series(national, "national"), urban_share=share, difference=observed
    )
    given.proportion(urban_share=share, weights=given.array(list(weights or ()), "weights", "step"))
    given.annual(difference=observed)
    elapsed = national["year"] - _span(national)[0]
    odds, used = logit(share), []
    for period in range(int(elapsed[-1]) // _PERIOD + 1):
        weight = 1 if weights is None else (*weights, 0)[min(period, len(weights))]
        used.append(weight * observed + (1 - weight) * (norm[0] + norm[1] * expit(odds)))
        odds = odds + _PERIOD * used[-1]
    by_period = xr.concat(xr.broadcast(*used), "period")
    spent = (elapsed - _PERIOD * by_period["period"]).clip(0, _PERIOD)
    result = _divided(national, expit(logit(share) + (spent * by_period).sum("period")))
    return result.assign(difference=by_period.isel(period=elapsed // _PERIOD))


def _reaching(values: xr.DataArray, groups: int) -> xr.DataArray:
    """People under the age group that they will be in, some groups later."""
    last = values["age"] == values["age"][-1].item()
    oldest = values.isel(age=slice(-groups - 1, None)).sum("age")
    return values.shift(age=groups, fill_value=0).where(~last, oldest)


def _groups_aged(national: xr.DataArray, interval: int) -> int:
    """How many age groups a cohort passes between the censuses."""
    ages = national["age"].values
    widths = np.unique(np.diff(ages)) if ages.dtype.kind in "iu" else np.array([])
    if len(widths) != 1 or widths[0] < 1 or interval % widths[0] or interval > ages[-1] - ages[0]:
        raise InputError(
            "To follow cohorts, ages must be the rising lower bounds of equal groups, and the "
            f'{interval} years between the censuses a whole number of groups. Use follow="age".'
        )
    if (np.diff(national["year"]) != interval).any():
        raise InputError(
            f"To follow cohorts, national must be given every {interval} years, as the censuses "
            'are. Select those years, or use follow="age".'
        )
    return interval // int(widths[0])


def _by_cohort(
    national: xr.DataArray, urban: xr.DataArray, total: xr.DataArray, interval: int
) -> xr.DataArray:
    """Log-odds by year, where each cohort gains what the last one did between the same ages."""
    groups = _groups_aged(national, interval)
    old, odds = (logit(urban / total).isel(year=k, drop=True) for k in (0, 1))
    born = national["age"] >= national["age"][groups].item()

    def carried(odds: xr.DataArray, people: xr.DataArray) -> xr.DataArray:
        people = people + np.finfo(float).eps  # a cohort of nobody still hands on its ratio
        pooled = _reaching(expit(odds) * people, groups) / _reaching(people, groups).where(born)
        return logit(pooled).where(born, odds)

    gain, path = odds - carried(old, total.isel(year=0, drop=True)), [odds]
    for index in range(national.sizes["year"] - 1):
        path.append(carried(path[-1], national.isel(year=index, drop=True)) + gain)
    return xr.concat(xr.broadcast(*path), national["year"])


def _meeting(odds: xr.DataArray, national: xr.DataArray, target: xr.DataArray) -> xr.DataArray:
    """Shift all ages' and sexes' log-odds alike, so that the urban people add up to `target`."""
    cells = [name for name in ("sex", "age") if name in national.dims]
    if missing := sorted(set(national["year"].values) - set(target["year"].values)):
        raise InputError(f"urban_total lacks the years {listing(missing)}. Add them.")
    if set(cells) & set(target.dims):
        raise InputError("urban_total is a total over age and sex. Sum over them.")
    share = target.sel(year=national["year"]) / national.sum(cells)
    problem = "it must lie between zero and the national total. Correct it."
    given.refuse(~((share > 0) & (share < 1)), "urban_total", problem)
    weights = national / national.sum(cells)
    low, high = logit(share) - odds.max(cells), logit(share) - odds.min(cells)
    shift, stride = (low + high) / 2, (high - low) / 4
    for _ in range(_HALVINGS):
        gap = share - (weights * expit(odds + shift)).sum(cells)
        shift, stride = shift + np.sign(gap) * stride, stride / 2
    return odds + shift


def residence_ratios(
    national: xr.DataArray,
    urban: xr.DataArray,
    total: xr.DataArray,
    *,
    follow: Literal["age", "cohort"] = "age",
    urban_total: Path = None,
) -> xr.Dataset:
    """Carry on the change between two censuses in the share urban of each age and sex.

    The change is taken in log-odds, so that no share leaves the range from 0 to 1.

    Args:
        national: The national projection by `year` and `age`, from the second census on.
        urban: The urban population by `age`, at two censuses along `year`.
        total: The national population at those censuses.
        follow: Whether each age group keeps its trend, or each cohort repeats the change of the
            one that went before it. Those not yet born at a step's start follow their age group.
        urban_total: Urban people by year, from another method, for the ages to add up to.
    """
    named = {"national": national, "urban": urban, "total": total}
    named |= {} if urban_total is None else {"urban_total": urban_total}
    national, urban, total, *target = given.aligned(
        **{name: given.series(values, name) for name, values in named.items()}
    )
    if any("age" not in values.coords for values in (national, urban, total)):
        raise InputError("national, urban and total must all be by age. Without it, use ratio.")
    if len({"sex" in values.dims for values in (national, urban, total)}) > 1:
        raise InputError("national, urban and total must all be by sex, or none. Sum over it.")
    if urban.sizes["year"] != 2 or not urban["year"].equals(total["year"]):
        raise InputError("urban and total must have the same two years. Select two censuses.")
    first, second = _span(total)
    if _span(national)[0] != second:
        raise InputError(f"national must start at the second census, in {second}. Cut it so.")
    problem = "a share of 0 or 1, or above, has no trend. Merge the age group with another."
    given.refuse((urban <= 0) | (urban >= total), "urban", problem)
    check_choice("follow", follow, "age", "cohort")
    if follow == "cohort":
        odds = _by_cohort(national, urban, total, second - first)
    else:
        old, new = (logit(urban / total).isel(year=k, drop=True) for k in (0, 1))
        odds = new + (new - old) * (national["year"] - second) / (second - first)
    return _divided(national, expit(_meeting(odds, national, *target) if target else odds))
