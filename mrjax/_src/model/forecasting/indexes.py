"""The series that a process follows in place of the rates: their logs, or Lee-Carter's index."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.model.forecasting.history import History
from mrjax_kernels.arrays import pytree
from mrjax_kernels.shapes import Array

_MOST_ROUNDS = 5000

#: The change in any fitted log rate at which the Poisson fit has settled.
_SETTLED = 1e-9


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


def _first_component(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    a = logs.mean(0)
    left, sizes, right = np.linalg.svd(logs - a, full_matrices=False)
    return a, right[0], left[:, 0] * sizes[0]


def _poisson(events: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """Maximum likelihood, by Newton steps on a, k and b in turn; None if there is no maximum."""
    pooled = events.sum(0) / exposure.sum(0)
    a, b, k = _first_component(np.log((events + 0.5) / (exposure + 0.5 / pooled)))

    def newton(slope: np.ndarray, axis: int) -> np.ndarray:
        expected = exposure * np.exp(a + b * k[:, None])
        curvature = (expected * slope**2).sum(axis)
        move = ((events - expected) * slope).sum(axis) / np.where(curvature > 0, curvature, 1)
        return move / np.maximum(abs(move) * abs(slope).max(), 1)  # at most 1 in any log rate

    for _ in range(_MOST_ROUNDS):
        before = a + b * k[:, None]
        a = a + newton(np.ones(1), 0)
        k = k + newton(b, 1)
        a, k = a + b * k.mean(), k - k.mean()
        b = b + newton(k[:, None], 0)
        if abs(a + b * k[:, None] - before).max() < _SETTLED:
            return a, b, k
    return None


def lee_carter(history: History) -> Reduction:
    """``log rate = a(age) + b(age) k(year)`` for each sex, region and other label."""
    owner, names = history.schedules()
    a, b = np.zeros((2, len(owner)))
    k = np.zeros((len(history.years), len(names)))
    if history.exposure is None:
        logs = _logs(history, "Give count and exposure, which may hold zeros, or wider ages.")
    for index, name in enumerate(names):
        own = owner == index
        found = (
            _first_component(logs[:, own])
            if history.exposure is None
            else _poisson(history.events[:, own], history.exposure[:, own])
        )
        if found is None:
            history.fail(
                f"Lee-Carter finds no best fit for {name}, as some ages have too few events. "
                "Merge them with `ages`, or merge regions with `groups`."
            )
        level, slope, path = found
        scale = slope.sum() if abs(slope.sum()) > 1e-6 else 1
        a[own], b[own], k[:, index] = level, slope / scale, path * scale
    report = xr.Dataset({"a": history.label(a), "b": history.label(b)})
    report["k"] = history.label(k[:, owner], without="age", year=history.years)
    return Reduction(k, list(names), LogLinearRates(a, b, owner), report)
