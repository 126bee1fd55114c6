"""Fit a forecast to its histories, and give its paths, intervals and score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.arguments import check_choice, check_whole
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import HasLabels, group_of_each, membership
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings.forecasts import FORECASTABLE, Forecast
from mrjax._src.core.version import FORMAT_VERSION, __version__
from mrjax._src.data.tables.table import as_rows
from mrjax._src.model.forecasting.estimation import estimate
from mrjax._src.model.forecasting.history import COUNTED, History, read
from mrjax._src.model.forecasting.indexes import Reduction, lee_carter, li_lee, logarithms
from mrjax_kernels import compiled
from mrjax_kernels.processes import Innovations, Process, innovations, path

JumpOff = Literal["fitted", "observed"]

#: Periods are simulated in lots of this many, so that similar horizons share a program.
_LOT = 4


class Part(NamedTuple):
    """One component of a fit; `columns` are its series among the process's."""

    history: History
    later: History
    reduction: Reduction
    columns: np.ndarray


@partial(compiled, static_argnames=("draws", "sets", "shape"))
def _chances(seed: int, draws: int, sets: int, shape: tuple[int, int]) -> Innovations:
    """Random numbers take most of the compiling, so this one program serves any curve."""
    keys = jax.random.split(jax.random.key(seed), draws)
    return jax.vmap(lambda key: innovations(key, sets, shape, np.float64))(keys)


@compiled
def _rates(process: Process, curves: dict[str, Any], chances: Innovations) -> dict[str, jax.Array]:
    """Each (curve, columns) as (path, period, series), from the last observed period."""
    horizon = chances.normals.shape[1] - 1

    def one(own: Innovations) -> dict[str, jax.Array]:
        indexes = path(process, own, horizon)[-1 - horizon :]
        return {name: curve(indexes[:, columns]) for name, (curve, columns) in curves.items()}

    return jax.vmap(one)(chances)


def _shares(given: float | Sequence[float], what: str) -> np.ndarray:
    shares = np.atleast_1d(np.asarray(given, float))
    if not (len(shares) and ((shares >= 0) & (shares <= 1)).all()):
        raise InputError(f"The {what} {given} are not all shares. Give numbers from 0 to 1.")
    return shares


@dataclass(frozen=True, repr=False)
class Fit:
    """A forecast whose parameters have been estimated.

    Attributes:
        parameters: The estimates, and under `index` the series that they were made from.
        years: The years fitted to.
    """

    settings: Forecast
    parts: Mapping[str, Part]
    process: Process
    parameters: xr.Dataset
    years: np.ndarray

    @property
    def interval(self) -> int:
        """The years from one observation to the next."""
        return int(self.years[1] - self.years[0])

    def _future(self, until: int) -> np.ndarray:
        first = self.years[-1] + self.interval
        if until < first:
            raise InputError(f"The forecast starts in {first}. Choose that `until`, or a later.")
        return np.arange(first, until + 1, self.interval)

    def _simulated(self, horizon: int, draws: int, seed: int) -> dict[str, np.ndarray]:
        """Each component's paths, after the central one: the draw whose numbers are zero."""
        check_whole("number of draws", draws, 1)
        check_whole("seed", seed, 0)
        periods, lags = 1 + horizon + -horizon % _LOT, max(self.process.lags.shape[1], 1)
        series = sum(len(part.history.series) for part in self.parts.values())
        size = memory.arrays(4, 1 + draws, periods + lags, series)
        memory.require(size, "The forecast", ["take fewer draws", "merge series"])
        curves = {name: (part.reduction.curve, part.columns) for name, part in self.parts.items()}
        recent = replace(self.process, past=self.process.past[-lags:])  # one program for any length
        with Runtime.choose().active():
            drawn = _chances(seed, int(draws), len(recent.intercept), (periods, len(recent.noise)))
            chances = Innovations(*(np.insert(np.asarray(x), 0, 0, axis=0) for x in drawn))
            paths = jax.device_get(_rates(recent, curves, chances))
        return {name: rates[:, : 1 + horizon] for name, rates in paths.items()}

    def _paths(self, horizon: int, draws: int, seed: int, jump_off: JumpOff) -> dict[str, Any]:
        """Each component's central path as (period, series), and its draws."""
        check_choice("jump_off", jump_off, "fitted", "observed")
        paths = self._simulated(horizon, draws, seed)
        for name in (name for name in paths if not np.isfinite(paths[name]).all()):
            self.parts[name].history.fail(
                "the forecast overflows. End it earlier, `hold` more parameters, or choose an "
                "`order` that returns to a mean."
            )
        for name, part in self.parts.items() if jump_off == "observed" else ():
            last = part.history.during(self.years == self.years[-1])
            if (bad := ~(last.values > 0)).any():
                last.fail('a rate of zero would stay zero. Set jump_off = "fitted".', bad)
            rates = paths[name] + part.reduction.rest
            paths[name] = rates * last.values / rates[..., :1, :]
        return {name: (paths[name][0, 1:], paths[name][1:, 1:]) for name in self.parts}

    def _dataset(self, variables: Mapping[str, xr.DataArray], **run: Any) -> xr.Dataset:
        for name, variable in variables.items():
            counted = name.partition("_")[0] in COUNTED
            variable.attrs.setdefault("units", "people a year" if counted else "per person-year")
        attrs = {
            "format_version": FORMAT_VERSION,
            "mrjax_version": __version__,
            "method": self.settings.method,
            "order": list(self.settings.terms),
            "fitted_years": self.years[[0, -1]].tolist(),
        }
        aligned = xr.align(*variables.values(), join="outer", copy=False)
        return xr.Dataset(dict(zip(variables, aligned, strict=True)), attrs=attrs | run)

    def simulate(
        self, until: int, *, draws: int = 1000, seed: int = 0, jump_off: JumpOff = "fitted"
    ) -> xr.Dataset:
        """Random paths of each component, by `draw` and `year`.

        Args:
            until: The last year.
            draws: The number of paths.
            seed: The seed.
            jump_off: Whether paths start from the last year's fitted or observed rates. They
                differ only for Lee-Carter and schedules.
        """
        years = self._future(until)
        variables = {
            name: self.parts[name].history.label(paths, draw=np.arange(draws), year=years)
            for name, (_, paths) in self._paths(len(years), draws, seed, jump_off).items()
        }
        return self._dataset(variables, seed=seed, jump_off=jump_off)

    def forecast(
        self,
        until: int,
        *,
        quantiles: Sequence[float] = (0.025, 0.1, 0.5, 0.9, 0.975),
        draws: int = 2000,
        seed: int = 0,
        jump_off: JumpOff = "fitted",
    ) -> xr.Dataset:
        """Each component's central path, and as `<component>_quantile` those of its draws."""
        years, shares = self._future(until), _shares(quantiles, "quantiles")
        variables = {}
        for name, (central, paths) in self._paths(len(years), draws, seed, jump_off).items():
            label = self.parts[name].history.label
            variables[name] = label(central, year=years)
            bounds = np.quantile(paths, shares, axis=0)
            variables[f"{name}_quantile"] = label(bounds, quantile=shares, year=years)
        return self._dataset(variables, draws=draws, seed=seed, jump_off=jump_off)

    def score(
        self,
        levels: float | Sequence[float] = (0.8, 0.95),
        *,
        draws: int = 2000,
        seed: int = 0,
        jump_off: JumpOff = "fitted",
    ) -> xr.Dataset:
        """Compare the forecast with the years of its tables that `through` held out.

        Where a curve was fitted to counts, the draws get the Poisson noise of those counts.

        Returns:
            By `component`, the `coverage` of the central intervals at each `level`, and the
            number of `cases`. Then, by year and series, `<component>_inside` is 1 or 0,
            `<component>_width` is the interval's width over the central path, and
            `<component>_error` is the central path over the observation, less one.
        """
        shares, rng = _shares(levels, "levels"), np.random.default_rng(seed)
        last = max(part.later.years.max(initial=self.years[-1]) for part in self.parts.values())
        years = np.arange(self.years[-1] + self.interval, last + 1, self.interval)
        laters = {n: p.later.during(np.isin(p.later.years, years)) for n, p in self.parts.items()}
        for later in laters.values():
            if not np.isfinite(later.values).any():
                later.fail("no years are left to score on. Hold some out with `through`.")
        variables, coverage, cases = {}, [], []
        smoothed = self.settings.by_index or self.settings.schedule is not None
        for name, (central, paths) in self._paths(len(years), draws, seed, jump_off).items():
            later = laters[name]
            seen, observed = np.isin(years, later.years), later.values
            paths, known = paths[:, seen], np.isfinite(observed)
            if smoothed and later.exposure is not None:
                exposure = np.where(known, later.exposure, 1)
                paths = rng.poisson(paths * exposure) / exposure
            low, high = np.quantile(paths, [(1 - shares) / 2, (1 + shares) / 2], axis=0)
            inside = np.where(known, (low <= observed) & (observed <= high), np.nan)
            error = ratio_or_nan(central[seen], observed) - 1
            variables[f"{name}_inside"] = later.label(inside, level=shares, year=later.years)
            width = ratio_or_nan(high - low, central[seen])
            variables[f"{name}_width"] = later.label(width, level=shares, year=later.years)
            variables[f"{name}_error"] = later.label(error, year=later.years)
            coverage.append(np.nanmean(inside, (1, 2)))
            cases.append(known.sum())
        components = {"component": np.array(list(self.parts), object)}
        variables["coverage"] = xr.DataArray(coverage, components | {"level": shares})
        variables["cases"] = xr.DataArray(cases, components)
        plain = {name: variable.assign_attrs(units="1") for name, variable in variables.items()}
        return self._dataset(plain, draws=draws, seed=seed, jump_off=jump_off)

    def __repr__(self) -> str:
        return (
            f"<mrjax Fit: {self.settings.method} {list(self.settings.terms)} of "
            f"{', '.join(self.parts)}; {self.process.past.shape[1]} series, "
            f"{self.years[0]} to {self.years[-1]}>"
        )


def _region_groups(groups: Any, model: HasLabels | None, where: str) -> dict[str, str]:
    """The group of each region, from a history's `groups`."""
    if model is not None:
        names, inside = membership(model, groups, f"{where}.groups")
        regions = list(model.space.labels["region"])
    elif isinstance(groups, str):
        raise InputError(
            f"{where}: without a model there is no grouping {groups!r}. List the groups, as in "
            '{"north": ["A", "B"], "south": ["C"]}.'
        )
    else:
        names, regions = list(groups), list(dict.fromkeys(chain(*groups.values())))
        inside = np.array([np.isin(regions, own) for own in groups.values()], ndmin=2)
    owners = group_of_each(regions, names, inside, where)
    return {regions[k]: names[owners[k]] for k in np.nonzero(inside)[1]}


def _reduce(history: History, forecast: Forecast) -> Reduction:
    if forecast.schedule is not None:
        from mrjax._src.model.forecasting.schedules import schedule_parameters

        return schedule_parameters(history, forecast)
    return {"lee-carter": lee_carter, "li-lee": li_lee}.get(forecast.method, logarithms)(history)


def fit_settings(forecast: Forecast, where: str, model: HasLabels | None = None) -> Fit:
    """Fit a forecast. Groups of regions are those of the `model`, if there is one."""
    parts: dict[str, Part] = {}
    names: list[str] = []
    for component, past in forecast.histories.items():
        place = f"{where}, {component}" if model is None else f"{where}.{component}"
        groups = None if past.groups is None else _region_groups(past.groups, model, place)
        history, later = read(component, forecast, groups, where)
        first = next(iter(parts.values())).history if parts else history
        if not np.array_equal(history.years, first.years):
            history.fail(
                f"its years, {history.years[0]} to {history.years[-1]}, are not those of "
                f"{first.source}. Choose common years with `since` and `through`."
            )
        reduction = _reduce(history, forecast)
        columns = len(names) + np.arange(len(reduction.names))
        parts[component] = Part(history, later, reduction, columns)
        names += reduction.names
    series = np.concatenate([part.reduction.indexes for part in parts.values()], 1)
    process, report = estimate(series, names, forecast, where)
    report = report.assign_coords(year=first.years).assign(index=(("year", "series"), series))
    for part in parts.values():
        report.update(part.reduction.report)
    return Fit(forecast, parts, process, report, first.years)


def fit(method: str, **keys: Any) -> Fit:
    """Estimate a forecast from history alone, with no model.

    `method` is ``"var"``, ``"arima"``, ``"lee-carter"`` or ``"li-lee"``. The keywords are those of
    an entry of `[forecasts]`, and a component may be given as its table or that table's file::

        fit("lee-carter", mortality=deaths, since=1950).forecast(2050)
    """
    for name in set(keys) & {*FORECASTABLE, "standard"}:
        if keys[name] is not None and type(keys[name]) is not dict:
            keys[name] = {"table": keys[name]}
        if (
            name == "standard"
            and keys[name]
            and isinstance(file := keys[name].get("table"), str | Path)
        ):
            keys[name] = keys[name] | {"table": as_rows(file, Schema(VALUES), name)}
    for name in sorted(set(keys) & {"base_year", "trend"}):
        raise InputError(f"fit: `{name}` ties a forecast to a model's rates. Leave it out.")
    return fit_settings(Forecast.parse({"method": method, **keys}, "fit"), "fit")
