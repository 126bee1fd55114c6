"""Fit a forecast to its histories, and give its paths, intervals and score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from mrjax._src.core import groups as core_groups
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings.forecasts import FORECASTABLE, Forecast
from mrjax._src.core.version import FORMAT_VERSION, __version__
from mrjax._src.data.tables.table import as_rows
from mrjax._src.model.forecasting.estimation import estimate
from mrjax._src.model.forecasting.history import COUNTED, History, read
from mrjax._src.model.forecasting.indexes import Reduction, lee_carter, logarithms
from mrjax._src.model.forecasting.simulation import simulated
from mrjax_kernels.processes import Process

JumpOff = Literal["fitted", "observed"]


class Part(NamedTuple):
    """One component of a fit; `columns` are its series among the process's."""

    history: History
    later: History
    reduction: Reduction
    columns: np.ndarray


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

    def _paths(
        self, horizon: int, draws: int, seed: int, jump_off: JumpOff
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each component's central path as (period, series), and its draws."""
        check_choice("jump_off", jump_off, "fitted", "observed")
        curves = {name: (part.reduction.curve, part.columns) for name, part in self.parts.items()}
        series = sum(len(part.history.series) for part in self.parts.values())
        paths = simulated(self.process, curves, series, horizon, draws, seed)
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
        for name, (central, paths) in self._paths(len(years), draws, seed, jump_off).items():
            later = laters[name]
            seen, observed = np.isin(years, later.years), later.values
            paths, known = paths[:, seen], np.isfinite(observed)
            if self.parts[name].reduction.smooth and later.exposure is not None:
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


def group_of_each(groups: Mapping[str, Sequence[str]], where: str) -> dict[str, str]:
    """Each region's group."""
    regions, names = list(dict.fromkeys(x for own in groups.values() for x in own)), list(groups)
    inside = [np.isin(regions, own) for own in groups.values()]
    owners = core_groups.group_of_each(regions, names, inside, where)
    return {region: names[k] for region, k in zip(regions, owners, strict=True)}


def _reduce(history: History, forecast: Forecast) -> Reduction:
    if forecast.schedule is not None:
        from mrjax._src.model.forecasting.schedules import schedule_parameters

        return schedule_parameters(history, forecast)
    return (lee_carter if forecast.method == "lee-carter" else logarithms)(history)


def fit_settings(forecast: Forecast, groups: Mapping[str, Mapping[str, str]], where: str) -> Fit:
    """Fit a forecast, given each region's group for the components whose regions are merged."""
    parts: dict[str, Part] = {}
    names: list[str] = []
    for component in forecast.histories:
        history, later = read(component, forecast, groups.get(component), where)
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

    `method` is ``"var"``, ``"arima"`` or ``"lee-carter"``. The keywords are those of an entry of
    `[forecasts]`, and a component may be given as its table or that table's file::

        fit("lee-carter", mortality=deaths, since=1950).forecast(2050)
    """
    for name in set(keys) & {*FORECASTABLE, "standard"}:
        if keys[name] is not None and type(keys[name]) is not dict:
            keys[name] = {"table": keys[name]}
        if type(keys[name]) is dict and isinstance(file := keys[name].get("table"), str | Path):
            keys[name] = keys[name] | {"table": as_rows(file, Schema(VALUES), name)}
    for name in sorted(set(keys) & {"base_year", "trend"}):
        raise InputError(f"fit: `{name}` ties a forecast to a model's rates. Leave it out.")
    forecast = Forecast.parse({"method": method, **keys}, "fit")
    groups = {}
    for name, past in forecast.histories.items():
        if isinstance(past.groups, str):
            raise InputError(
                f"fit, {name}: without a model there is no grouping {past.groups!r}. List the "
                'groups, as in {"north": ["A", "B"], "south": ["C"]}.'
            )
        if past.groups is not None:
            groups[name] = group_of_each(past.groups, f"fit, {name}")
    return fit_settings(forecast, groups, "fit")
