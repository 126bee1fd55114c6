"""A model's `[forecasts]` as multipliers on its own rates."""

from collections.abc import Mapping
from dataclasses import field

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.forecasts import Forecast
from mrjax._src.model.calendar_years import covered
from mrjax._src.model.changes import Driver, change_years, has
from mrjax._src.model.forecasting.cells import Cells, Flows, cells
from mrjax._src.model.forecasting.fitting import Fit, fit_settings
from mrjax._src.model.forecasting.indexes import Curve
from mrjax._src.model.model import Model
from mrjax_kernels import compiled
from mrjax_kernels.arrays import pytree
from mrjax_kernels.processes import Innovations, Process, path
from mrjax_kernels.shapes import Array

#: Trial draws, and the multipliers in them at which a forecast is doubted and refused.
_TRIALS, _DOUBTFUL, _RUNAWAY = 100, 100, 10_000


@pytree
class Link:
    """How one component follows the process; `columns`, `curve` and `rest` are the fit's."""

    columns: Array
    curve: Curve
    rest: Array
    cells: Cells | Flows
    trend: bool = field(metadata={"static": True})


@pytree
class ForecastDriver:
    """A fitted forecast, laid over a model's steps and cells.

    Attributes:
        process: The process.
        links: Its components.
        periods: The periods of a path that the projection needs; the first is the base year's.
        shares: The share of each step that falls in each of them.
        horizon: The periods to simulate.
    """

    process: Process
    links: Mapping[str, Link]
    periods: Array
    shares: Array
    horizon: int = field(metadata={"static": True})

    @jax.jit
    def multipliers(self, key: jax.Array | Innovations | None, draw: Array) -> dict[str, jax.Array]:
        """Each step's mean rates over those of the base year, or without trend the central."""

        def rates(link: Link, indexes: jax.Array) -> tuple[jax.Array, jax.Array]:
            annual = link.curve(indexes[self.periods][:, link.columns]) + link.rest
            return jnp.matmul(self.shares, annual, precision="highest"), annual[:1]

        indexes = path(self.process, key, self.horizon)
        found: dict[str, jax.Array] = {}
        for component, link in self.links.items():
            by_step, reference = rates(link, indexes)
            if not link.trend:
                central, base = rates(link, path(self.process, None, self.horizon))
                reference = central * (reference / base)
            found |= link.cells.multipliers(component, by_step, reference)
        return found


def fits(model: Model) -> dict[str, Fit]:
    """Estimate each of a model's `[forecasts]`, to inspect or to score."""
    forecasts = model.settings.forecasts.items()
    return {name: fit_settings(keys, f"forecasts.{name}", model) for name, keys in forecasts}


def _trend(model: Model, forecast: Forecast, component: str, where: str) -> bool:
    rates = model.rates
    tree = getattr(rates, component), rates.birth_blocks if component == "fertility" else None
    if forecast.trend is not None or len(change_years(tree, model.years()[:-1])) < 2:
        return forecast.trend is not False
    warn(
        f"{where}: the model's {component} changes by year already, so it stays the central path "
        "and the forecast only spreads draws around it. Set trend = false to confirm that, or "
        "trend = true to add the forecast's trend to it.",
        code="trend-unused",
    )
    return False


def _base_year(model: Model, fit: Fit, where: str) -> int:
    start, first, last = model.settings.start, int(fit.years[0]), int(fit.years[-1])
    given = fit.settings.base_year
    if (earliest := min(start, start if given is None else given)) < first:
        raise InputError(
            f"{where}: the history starts in {first}, but the rates of {earliest} are needed. "
            "Add earlier years, or raise `base_year` or `start`."
        )
    if given is None and last + fit.interval < start:
        warn(
            f"{where}: the history ends in {last}, and the model starts in {start}. Its rates are "
            f"taken as those of {last}, and moved on from there. Set `base_year` to their year.",
            code="history-ends-early",
        )
    return min(start, last) if given is None else given


@compiled
def _highest(driver: ForecastDriver, trials: Innovations) -> dict[str, jax.Array]:
    """Each component's highest multiplier in some trial draws."""

    def one(trial: Innovations) -> dict[str, jax.Array]:
        found = driver.multipliers(trial, 0)
        return {name: jnp.nan_to_num(x, nan=jnp.inf).max(initial=1) for name, x in found.items()}

    return jax.tree.map(jnp.max, jax.lax.map(one, trials))


def _check_range(driver: ForecastDriver, where: str) -> None:
    rng, sets = np.random.default_rng(0), len(driver.process.intercept)
    normals = rng.standard_normal((_TRIALS, 1 + driver.horizon, len(driver.process.noise)))
    trials = Innovations(rng.integers(min(1, sets - 1), sets, _TRIALS), normals)
    with Runtime.choose().active():
        highest = jax.device_get(_highest(driver, trials))
    component = max(driver.links, key=lambda name: highest[name])
    text = (
        f"{where}: in {_TRIALS} trial draws, {component} rises to {highest[component]:.3g} times "
        "the model's. Use a longer history, merge thin series, choose an `order` that returns to "
        "a mean, like [1, 0, 0], or end the projection earlier."
    )
    if highest[component] > _RUNAWAY:
        raise InputError(text)
    if highest[component] > _DOUBTFUL:
        warn(text, code="wide-forecast")


def _driver(model: Model, forecast: Forecast, where: str) -> ForecastDriver:
    fit, step, links = fit_settings(forecast, where, model), model.space.step, {}
    for component, (history, _, reduction, columns) in fit.parts.items():
        mapped, trend = cells(history, model), _trend(model, forecast, component, where)
        links[component] = Link(columns, reduction.curve, np.asarray(reduction.rest), mapped, trend)
    years, weights = covered(model.settings, step)
    within = (model.years()[:-1, None] + years - fit.years[0]) // fit.interval
    base = (_base_year(model, fit, where) - fit.years[0]) // fit.interval
    periods = np.append(base, np.setdiff1d(within, base))
    shares = np.average(within[..., None] == periods, 1, weights / weights.max())
    horizon = max(int(periods.max()) + 1 - len(fit.years), 0)
    driver = ForecastDriver(fit.process, links, periods, shares, horizon)
    _check_range(driver, where)
    return driver


def drivers(model: Model) -> dict[str, Driver]:
    """Each of a model's `[forecasts]`, as a source of multipliers on its rates."""
    moved: dict[str, str] = {}
    forecasts = model.settings.forecasts.items()
    for name, forecast in forecasts:
        for component in forecast.histories:
            if not has(model.rates, component):
                raise InputError(
                    f"forecasts.{name}: the model has no {component} to move. Add that table."
                )
            if moved.setdefault(component, name) != name:
                raise InputError(
                    f"forecasts.{name}: {component} is in forecasts.{moved[component]} too, and "
                    "would be moved twice. Keep one."
                )
    return {name: _driver(model, keys, f"forecasts.{name}") for name, keys in forecasts}
