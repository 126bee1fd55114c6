"""`fit_schedule`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.runtime import Device, Runtime
from mrjax._src.core.settings.schedules import AgeScale
from mrjax._src.core.settings.section import listed
from mrjax._src.core.version import FORMAT_VERSION, __version__
from mrjax._src.data.keyed import numbered
from mrjax._src.data.schedules import pooling
from mrjax._src.data.schedules.constraints import Constraints
from mrjax._src.data.schedules.estimates import estimates
from mrjax._src.data.schedules.families import family_named
from mrjax._src.data.schedules.measures import MEASURES, measures
from mrjax._src.data.schedules.observations import Observations, named_table, read_observations
from mrjax._src.data.schedules.parameters import FIT_COLUMNS
from mrjax._src.data.schedules.searching import Fitter
from mrjax_kernels.fitting import Loss

#: Labels that fill less than this share of their combinations do not become dimensions.
_FILLED = 0.2

_BY_AGE = ("observed", "fitted", "fitted_count", "age_group", "listed", "holds")


def _fit(asked: Constraints, data: Observations) -> tuple[pd.DataFrame, np.ndarray]:
    """A report on each schedule and its fitted values, blank where there is no fit."""
    weights = data.exposure if asked.loss == "poisson" else 1.0 * (data.exposure > 0)
    weights = weights * (data.rates > 0) if asked.loss == "log" else weights
    needed = asked.count(asked.nested()[0] if asked.choose else asked.largest)
    enough, eventful = (weights > 0).sum(1) >= max(needed, 1), (data.rates * weights).any(1)
    if not (able := enough & eventful).any():
        labels = f" Its schedules are told apart by {listing(data.keys)}." if data.keys.size else ""
        raise InputError(
            f"{data.source}: no schedule has events, and values at {needed} ages or more to fit "
            f"{needed} parameters to.{labels} Add ages, fix parameters, or `ignore` a column that "
            "is not a label."
        )
    found, p, values = estimates(Fitter(asked, data.rates[able], weights[able], data.groups))
    found |= measures(asked.family, p, data.groups, asked.age_scale, asked.standard)
    report = pd.DataFrame(found, index=np.flatnonzero(able)).reindex(range(len(able)))
    report.loc[~able, ["variant", "idle", "at_bound"]] = ""
    report.loc[~able, "convergence"] = np.where(eventful, "too few ages", "no events")[~able]
    fitted = np.full(data.rates.shape, np.nan)
    fitted[able] = values
    return report, fitted


def _shrunk(
    asked: Constraints, data: Observations, shrink: Any, by: list[str]
) -> tuple[Observations, float]:
    """The data with events from their pool's curve added, and the number added to each."""
    if not data.exposed or asked.loss != "poisson":
        raise InputError(f"{data.source}: shrinking needs counts, exposures and the poisson loss.")
    if shrink != "auto" and not (isinstance(shrink, Real) and 0 < float(shrink) < np.inf):
        raise InputError(f"shrink = {shrink!r} will not do. Give a number of events, or auto.")
    check_known(by, data.keys, f"{data.source} has no labels")
    (pool, keys), counts = numbered(data.keys, by), data.rates * data.exposure
    events, exposure = (pd.DataFrame(x).groupby(pool).sum().values for x in (counts, data.exposure))
    pools = replace(data, keys=keys, rates=ratio(events, exposure), exposure=exposure)
    report, curves = _fit(asked, pools)
    for index in np.flatnonzero(report["convergence"] != "converged"):
        whose = f" of {pools.name(int(index))}" if by else ""
        raise InputError(
            f"{data.source}: the pooled curve{whose} has the status "
            f"{report['convergence'][index]!r}. Choose another curve or pool, or do not shrink."
        )
    added = pooling.strength(counts, curves[pool] * data.exposure) if shrink == "auto" else shrink
    rates, exposure = pooling.shrunk(data.rates, data.exposure, curves[pool], added)
    return replace(data, rates=rates, exposure=exposure), float(added)


def _check_data(data: Observations, asked: Constraints) -> None:
    names = asked.names(asked.largest)
    taken = {*FIT_COLUMNS, *MEASURES, *_BY_AGE, *names, *(f"{name}_se" for name in names)}
    for key in taken & set(data.keys):
        raise InputError(
            f"{data.source}: the result has a column {key!r} of its own. Rename this one with "
            "`columns`, or leave it out with `ignore`."
        )
    zeros = (data.rates == 0) & (data.exposure > 0)
    if asked.loss == "log" and zeros.any():
        warn(
            f"{data.source}: {zeros.sum():,} rate(s) of zero have no logarithm, and are not fitted "
            "to. Give counts and exposures to use them.",
            code="not-fitted",
        )
    elif asked.family.name == "rogers-castro" and data.exposed:
        crude = (data.rates * data.exposure).sum(1) / np.maximum(data.exposure.sum(1), 1e-300)
        if (odd := zeros[:, 0] & (crude * data.exposure[:, 0] > 100)).any():
            warn(
                f"{data.source}: {data.name(int(odd.argmax()))} has no events at the first age, "
                "among many people. If they were not counted there, leave those out with `ages`.",
                code="no-first-events",
            )


def _warn_of_failures(data: Observations, report: pd.DataFrame, fitted: np.ndarray) -> None:
    if (beyond := ((fitted == 0) & (data.rates > 0)).any(0)).any():
        warn(
            f"{data.source} has events at ages where the curve is zero: "
            f"{listing(data.groups[k] for k in np.flatnonzero(beyond))}. Narrow `ages`.",
            code="outside-curve",
        )
    if (failed := (report["convergence"] != "converged").to_numpy()).any():
        first = int(failed.argmax())
        warn(
            f"{data.source}: {failed.sum():,} of {len(failed):,} fit(s) failed, such as "
            f"{data.name(first)} ({report['convergence'][first]}). See `convergence`.",
            code="not-converged",
        )


def _by_age(data: Observations, fitted: np.ndarray, deaths: bool) -> dict[str, np.ndarray]:
    """The observed and the fitted values, in the table's own terms."""
    values = {"observed": np.where(data.exposure > 0, data.rates, np.nan), "fitted": fitted}
    widths = np.array([group.width for group in data.groups])
    if data.exposed:
        return values | {"fitted_count": np.where(data.listed, fitted * data.exposure, np.nan)}
    if data.value == "count":
        return {name: x * widths for name, x in values.items()}
    if data.value == "probability" and deaths:
        return {name: -np.expm1(-x * widths) for name, x in values.items()}
    return values


def _dataset(data: Observations, report: pd.DataFrame, by_age: dict[str, np.ndarray]) -> xr.Dataset:
    coded = {str(key): pd.factorize(data.keys[key].to_numpy()) for key in data.keys}
    sizes = {key: len(labels) for key, (_, labels) in coded.items()}
    coords: dict[str, Any] = {key: labels for key, (_, labels) in coded.items()}
    place = tuple(codes for codes, _ in coded.values())
    if len(report) < _FILLED * prod(sizes.values()):
        dimension = "schedule" + "_" * ("schedule" in coded)
        sizes, place = {dimension: len(report)}, (np.arange(len(report)),)
        coords = {key: (dimension, data.keys[key].to_numpy()) for key in coded}

    def spread(values: np.ndarray) -> tuple[list[str], np.ndarray]:
        blank = {"O": "", "b": False}.get(values.dtype.kind, np.nan)
        array = np.full((*sizes.values(), *values.shape[1:]), blank, values.dtype)
        array[place] = values if place else values[0]
        return [*sizes, *["age"] * (values.ndim - 1)], array

    columns = by_age | {"listed": data.listed}
    columns |= {str(name): report[name].to_numpy() for name in report}
    coords["age"] = [group.low for group in data.groups]
    coords["age_group"] = ("age", [str(group) for group in data.groups])
    result = xr.Dataset({name: spread(values) for name, values in columns.items()}, coords)
    for name in set(MEASURES) & set(columns):
        result[name].attrs["long_name"] = MEASURES[name]
    return result


def fit_schedule(
    curve: str,
    table: Any,
    *,
    variant: int | str = "auto",
    loss: Loss | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    start: Mapping[str, float] | None = None,
    shrink: float | Literal["auto"] | None = None,
    pool_by: str | Sequence[str] = (),
    ages: tuple[int, int | None] | None = None,
    last_open: bool | None = None,
    age_scale: AgeScale = "completed",
    standard: Any = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] = (),
    iterations: int = 500,
    device: Device | None = None,
) -> xr.Dataset:
    """Fit a curve to every schedule in a table, in float64.

    Args:
        curve: The curve's name, such as ``rogers-castro``.
        table: A file, data frame or array with `age` and `rate`, or `age`, `count` and `exposure`.
            Its other columns tell the schedules apart.
        variant: For rogers-castro 7, 9, 11 or 13, each also as in ``"7+student"``; ``auto`` chooses
            for each schedule. For coale-trussell, ``marital`` or ``all-women``.
        loss: By default ``poisson`` for counts, ``log`` for death rates, and else ``squares``.
        fixed: Parameters to hold at a value.
        bounds: The lowest and highest value of parameters, in place of the default bounds.
        start: Starting values, in place of those from the data.
        shrink: The events of the pooled curve's shape to add to each schedule, or ``auto``.
        pool_by: Labels, such as sex, each of whose values has its own pooled curve.
        ages: The first and last age to use.
        last_open: Whether an unmarked last age group is open. By default it is so only for
            grouped death rates.
        age_scale: ``completed`` or ``exact``, as for `Schedule`.
        standard: For brass, death rates by age in place of Brass's general standard.
        columns: The table's name for each of mrjax's columns, as in ``{"count": "migrants"}``.
        ignore: Columns to leave unread.
        iterations: The most that a search may take.
        device: Where to run; by default a GPU, if JAX finds one.

    Returns:
        `observed` and `fitted` by age. For each schedule: `convergence`, which is ``converged``
        only for a good fit; the parameters, with standard errors such as `mu2_se`; and measures.
    """
    if not isinstance(curve, str):
        raise InputError('Name the curve first, as in fit_schedule("rogers-castro", table).')
    if not isinstance(iterations, int) or iterations < 1:
        raise InputError(f"iterations = {iterations!r} will not do. Give a whole number from 1.")
    family, runtime = family_named(curve, "fit"), Runtime.choose(device=device)
    table = named_table(table, columns or {}, listed(ignore))
    data = read_observations(table, family, ages, last_open)
    counted = data.value == "count"
    loss = loss or ("poisson" if counted else "log" if family.deaths else "squares")
    limits = fixed or {}, bounds or {}, start or {}
    asked = Constraints(family, variant, loss, *limits, counted, age_scale, standard, iterations)
    if family.deaths and data.value == "probability":
        asked.abridged = any(group.width > 1 for group in data.groups)
    _check_data(data, asked)
    if pool_by and not shrink:
        raise InputError("`pool_by` goes with `shrink`. Add that, or remove it.")
    with runtime.active():
        used, added = _shrunk(asked, data, shrink, listed(pool_by)) if shrink else (data, 0.0)
        report, fitted = _fit(asked, used)
    _warn_of_failures(data, report, fitted)
    return _dataset(data, report, _by_age(data, fitted, family.deaths)).assign_attrs(
        format_version=FORMAT_VERSION,
        mrjax_version=__version__,
        curve=curve,
        loss_function=loss,
        age_scale=age_scale,
        holds="rate" if data.exposed or family.deaths or data.value == "weight" else data.value,
        own_standard=int(standard is not None),
        shrink=added,
        input_sha256=data.digest or "",
    )
