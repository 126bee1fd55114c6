"""One population's growth: exponential, slowing to zero, or logistic (Rogers 1985, ch. 1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import expit

from mrjax._src.analysis.urban import arguments as given
from mrjax._src.analysis.urban.arguments import Path, Values, Yearly
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError

Compounding = Literal["continuous", "annual"]
Between = Literal["linear", "steps"]


def _is_annual(compounding: str) -> bool:
    check_choice("compounding", compounding, "continuous", "annual")
    return compounding == "annual"


def growth_rate(
    first: Values, last: Values, years: Values, compounding: Compounding = "continuous"
) -> xr.DataArray:
    """The fixed annual rate that takes a population from `first` to `last` in `years`."""
    first, last, years = given.timeless(first=first, last=last, years=years)
    given.positive(first=first, last=last, years=years)
    rate = np.log(last / first) / years
    return (np.expm1(rate) if _is_annual(compounding) else rate).rename("growth_rate")


def doubling_time(rate: Values, compounding: Compounding = "continuous") -> xr.DataArray:
    """The years in which a population doubles; below zero, those in which it halves."""
    rate = given.array(rate, "rate")
    given.annual(rate=rate)
    force = np.log1p(rate) if _is_annual(compounding) else rate
    return ratio_or_nan(np.log(2), force).fillna(np.inf).rename("doubling_time")


def exponential(
    population: Values,
    rate: Path,
    *,
    start: int,
    until: int,
    compounding: Compounding = "continuous",
    between: Between = "linear",
) -> xr.DataArray:
    """Grow a population at a fixed or a changing rate.

    Args:
        population: The people in `start`.
        rate: The annual rate. One that is given by year is held outside its years.
        start: The first year.
        until: The last year.
        compounding: Whether a year multiplies by ``exp(rate)`` or by ``1 + rate``.
        between: Whether a rate runs in a line from each listed year to the next, or holds.
    """
    (population,) = given.timeless(population=population)
    population, rate = given.aligned(population=population, rate=given.by_year(rate, "rate"))
    given.not_negative(population=population)
    given.annual(rate=rate)
    mean = Yearly.of(rate, given.years(start, until), between).at(0.5)
    force = xr.ufuncs.log1p(mean) if _is_annual(compounding) else mean
    return (population * np.exp(given.before(force))).transpose("year", ...).rename("population")


def zero_growth(
    population: Values, rate: Values, later_rate: Values, *, start: int, later: int, until: int
) -> xr.Dataset:
    """Let a growth rate fall in a line, through `later_rate` in the year `later`, and stop at zero.

    Returns:
        `population` by year, the moment `zero_year` at which growth ends, and the `ultimate`
        population from then on.
    """
    population, rate, later_rate = given.timeless(
        population=population, rate=rate, later_rate=later_rate
    )
    given.not_negative(population=population, later_rate=later_rate)
    given.annual(rate=rate)
    given.refuse(later_rate >= rate, "later_rate", "growth would never end. Set it below `rate`.")
    if later <= start:
        raise InputError(f"later = {later} is not after start = {start}. Choose a later year.")
    length = (later - start) * rate / (rate - later_rate)
    gone = np.minimum(given.years(start, until) - start, length)
    result = {
        "population": population * np.exp(rate * gone * (1 - gone / (2 * length))),
        "zero_year": start + length,
        "ultimate": population * np.exp(rate * length / 2),
    }
    return xr.Dataset(result).transpose("year", ...)


@dataclass(frozen=True)
class Logistic:
    """The curve ``ceiling / (1 + exp(-rate * (year - midpoint)))``."""

    ceiling: Values
    rate: Values
    midpoint: Values

    def project(self, *, start: int, until: int) -> xr.DataArray:
        """The curve's value in each year."""
        ceiling, rate, midpoint = given.timeless(**vars(self))
        curve = ceiling * expit(rate * (given.years(start, until) - midpoint))
        return curve.transpose("year", ...).rename("population")


def fit_logistic(observed: Path, ceiling: Values = 1.0) -> Logistic:
    """Fit a logistic under a given ceiling, by regressing the log-odds on the year.

    The default ceiling suits a share, such as the share that is urban.
    """
    (ceiling,) = given.timeless(ceiling=ceiling)
    observed, ceiling = given.aligned(observed=given.series(observed, "observed"), ceiling=ceiling)
    if observed.sizes["year"] < 2:
        raise InputError("observed has one year, and a logistic needs two or more. Add another.")
    given.positive(observed=observed)
    given.refuse(observed >= ceiling, "observed", "the value reaches the ceiling. Raise `ceiling`.")
    odds, centre = np.log(observed / (ceiling - observed)), float(observed["year"].mean())
    time = observed["year"] - centre
    rate = (time * (odds - odds.isel(year=0, drop=True))).sum("year") / (time**2).sum()
    given.refuse(rate == 0, "observed", "there is no trend to fit. Hold the value constant.")
    return Logistic(ceiling, rate, centre - odds.mean("year") / rate)


def logistic_through(observed: Path) -> Logistic:
    """The logistic, ceiling and all, through three values at equal intervals."""
    observed = given.series(observed, "observed")
    gaps = np.diff(observed["year"])
    if len(gaps) != 2 or gaps[0] != gaps[1]:
        raise InputError("observed must have three years at equal intervals. Select three such.")
    given.positive(observed=observed)
    first, second, third = (1 / observed.isel(year=k, drop=True) for k in range(3))
    given.refuse(
        (first <= second) | (second <= third) | (first * third <= second**2 * (1 + 1e-12)),
        "observed",
        "the values imply no ceiling, as they must rise at a falling rate. Use fit_logistic "
        "with a ceiling of your own.",
    )
    return fit_logistic(observed, (first + third - 2 * second) / (first * third - second**2))
