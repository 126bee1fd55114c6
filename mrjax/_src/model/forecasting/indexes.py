"""The series that a process follows in place of the rates: their logs, or Lee-Carter's indexes."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.core.errors import listing, warn
from mrjax._src.model.forecasting.bilinear import Bilinear, of_counts, of_rates
from mrjax._src.model.forecasting.history import History
from mrjax_kernels.arrays import pytree
from mrjax_kernels.shapes import Array

#: A pytree that turns (period, index) into rates, as (period, series).
Curve = Callable[[jax.Array], jax.Array]


class Reduction(NamedTuple):
    """A history as a few series.

    Attributes:
        indexes: Their values, as (year, index).
        names: Each in words.
        curve: The way back to rates.
        report: What was estimated on the way.
        rest: The part of each rate that the curve does not explain, and that stays as it is.
    """

    indexes: np.ndarray
    names: list[str]
    curve: Curve
    report: xr.Dataset
    rest: np.ndarray | float = 0.0


@pytree
class LogLinearRates:
    """Each rate is ``exp(a + b * index)`` of the index that `owner` gives it."""

    a: Array
    b: Array
    owner: Array

    def __call__(self, indexes: jax.Array) -> jax.Array:
        return jnp.exp(self.a + self.b * indexes[..., self.owner])


def _logs(history: History, remedy: str) -> np.ndarray:
    if (bad := ~(history.values > 0)).any():
        history.fail(f"there are no events, and zero has no logarithm. {remedy}", bad)
    return np.log(history.values)


def logarithms(history: History) -> Reduction:
    """Each series on its own, in logs."""
    logs = _logs(history, "Merge series with `ages`, `groups` or `by`, or start later.")
    count = logs.shape[1]
    curve = LogLinearRates(np.zeros(count), np.ones(count), np.arange(count))
    return Reduction(logs, history.names(), curve, xr.Dataset())


_NO_ZEROS = "Give count and exposure, which may hold zeros, or wider ages."


def _each_schedule(history: History, trend: np.ndarray | float = 0.0) -> tuple[Bilinear, list[str]]:
    """Every schedule's fit beyond a `trend` in the log rates, and the names of the noisy ones."""
    owner, names = history.schedules()
    ages, noisy = history.series["age"].to_numpy(float), []
    (a, b), k = np.zeros((2, len(owner))), np.zeros((len(history.years), len(names)))
    counted = history.exposure is not None
    known = history.exposure * np.exp(trend) if counted else _logs(history, _NO_ZEROS) - trend
    for index, name in enumerate(names):
        own = owner == index
        a[own], b[own], k[:, index], doubtful = (
            of_counts(history.events[:, own], known[:, own], ages[own])
            if counted
            else of_rates(known[:, own], ages[own])
        ).normalised()
        noisy += [name] * doubtful
    return Bilinear(a, b, k), noisy


def _warn_of_noise(history: History, noisy: list[str], remedy: str) -> None:
    if noisy:
        warn(
            f"{history.source}: the events are so few that the ages' trends differ mostly by "
            f"chance for {listing(map(repr, noisy), 3)}, so b(x) is smoothed over the ages. "
            + remedy,
            code="thin-history",
        )


def _report(history: History, fit: Bilinear) -> xr.Dataset:
    report = xr.Dataset({"a": history.label(fit.a), "b": history.label(fit.b)})
    report["k"] = history.label(fit.k[:, history.schedules()[0]], without="age", year=history.years)
    return report


def lee_carter(history: History) -> Reduction:
    """``log rate = a(age) + b(age) k(year)`` for each sex, region and other label."""
    (owner, names), (fit, noisy) = history.schedules(), _each_schedule(history)
    remedy = 'For more detail, give a larger population\'s history, or pool several with "li-lee".'
    _warn_of_noise(history, noisy, remedy)
    return Reduction(fit.k, list(names), LogLinearRates(fit.a, fit.b, owner), _report(history, fit))


@pytree
class CoherentRates:
    """Each rate is its `own` curve of the later indexes, times ``exp(common * the first)``."""

    common: Array
    own: LogLinearRates

    def __call__(self, indexes: jax.Array) -> jax.Array:
        return self.own(indexes[..., 1:]) * jnp.exp(self.common * indexes[..., :1])


def li_lee(history: History) -> Reduction:
    """``log rate = a + B(age) K(year) + b k``: one trend, and departures that fade."""
    owner, names = history.schedules()
    if len(names) < 2:
        history.fail('Li-Lee needs several sexes or regions. Add them, or use "lee-carter".')
    ages, age = np.unique(history.series["age"].to_numpy(int), return_inverse=True)
    at_age = np.eye(len(ages))[age]
    if history.exposure is None:
        common = of_rates(_logs(history, _NO_ZEROS) @ at_age / at_age.sum(0), ages)
    else:
        common = of_counts(history.events @ at_age, history.exposure @ at_age, ages)
    common = common.normalised()
    _warn_of_noise(history, ["all together"] * common.noisy, "For more detail, add other regions.")
    fit, _ = _each_schedule(history, common.b[age] * common.k[:, None])
    report = _report(history, fit)
    report["B"] = xr.DataArray(common.b, {"age": ages})
    report["K"] = xr.DataArray(common.k, {"year": history.years})
    curve = CoherentRates(common.b[age], LogLinearRates(fit.a, fit.b, owner))
    indexes = np.column_stack([common.k, fit.k])
    return Reduction(indexes, [f"{history.component}, common", *names], curve, report)
