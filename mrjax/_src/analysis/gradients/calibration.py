"""`calibrate`: fit levels, pulls and schedules through the projection to what was observed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from mrjax._src.analysis.gradients import planning
from mrjax._src.analysis.gradients.observations import Observed, read_observed
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.analysis.gradients.solving import Minimiser, Solution, inverse
from mrjax._src.analysis.gradients.summary import events_of
from mrjax._src.analysis.gradients.unknowns import Unknown, Unknowns, parse, updated, with_columns
from mrjax._src.analysis.omissions import check_model
from mrjax._src.core import memory
from mrjax._src.core.errors import InputError, listing, suggest, warn
from mrjax._src.core.released import renamed
from mrjax._src.core.runtime import Device, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.core.space import describe
from mrjax._src.model.layout import Parameters
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.model.scenarios.variants import Scenarios, forecasts
from mrjax_kernels import Outcome, compiled

#: The work is first planned for rates up to this many times the model's, then for the next.
_HEADROOMS = (2, 8, 32)

#: A forecast of flows depends on the model's own, so the fit is repeated with the calibrated ones.
_FORECAST_ROUNDS = 5

_STATISTICS = ["estimate", "se", "lower", "upper"]


@dataclass(frozen=True)
class Calibration:
    """The outcome of `calibrate`.

    Attributes:
        model: The model with the fitted values in its tables and schedules.
        parameters: For each unknown, its estimate, standard error and interval along `statistic`.
            Levels and pulls are multipliers of the given model's values.
        fitted: Each observed table, with the `fitted` counts and the standardised `residual`.
        covariance: Of the logarithms of the multipliers, and of the signed parameters themselves.
        dispersion: The residuals' variance, which is near one if `error` and the model are right.
        converged: Whether the least loss was reached.
    """

    model: Model
    parameters: xr.Dataset
    fitted: dict[str, pd.DataFrame]
    covariance: pd.DataFrame
    dispersion: float
    converged: bool


class _Problem:
    """The observed counts as a function of the unknowns."""

    def __init__(self, unknowns: Unknowns, observed: Mapping[str, Observed]) -> None:
        self.unknowns, self.observed = unknowns, observed

    def _keep(self, outcome: Outcome, _: Any) -> dict[str, Any]:
        cells = {"population": outcome.population} | events_of(outcome)
        for name in self.observed.keys() - cells.keys():
            raise InputError(f"observed: the model has no {name}. {suggest(name, cells)}")
        return {name: counts.summed(cells[name]) for name, counts in self.observed.items()}

    def counts(self, vector: Any, arrays: Parameters) -> dict[str, Any]:
        arrays = self.unknowns.levels(self.unknowns.curves(arrays, vector), vector)
        base, last, kept = self.unknowns.projector.run(arrays, self._keep)
        if "population" in kept:
            first = self.observed["population"].summed(base)
            kept["population"] = jnp.concatenate([first[None], kept["population"]])
        failed = 0 * last.sum()  # NaN if any step was
        return {name: kept[name][counts.index] + failed for name, counts in self.observed.items()}

    def residuals(self, vector: Any, arrays: Parameters) -> Any:
        fitted = self.counts(vector, arrays)
        return jnp.concatenate([x.residuals(fitted[name]) for name, x in self.observed.items()])

    def solve(self, start: np.ndarray | None, iterations: int) -> Solution:
        projector, size = self.unknowns.projector, self.unknowns.size
        rows = sum(len(counts.table.frame) for counts in self.observed.values())
        remedies = ["fit by groups of regions", "sum the observed counts over ages"]
        memory.require(memory.arrays(2 * rows + 10 * size, size), "This calibration", remedies)
        search = Minimiser(self.residuals, projector.arrays(), self.unknowns.precision())
        start = np.zeros(size) if start is None else start
        if not np.isfinite(search.loss(start)[0]):
            planning.explain_failure(projector.model, {BASELINE: projector.own}, projector.runtime)
        return search.run(start, iterations)

    def tables(self, vector: np.ndarray) -> dict[str, pd.DataFrame]:
        fitted, tables = compiled(self.counts)(vector, self.unknowns.projector.arrays()), {}
        for name, counts in self.observed.items():
            columns = {"fitted": fitted[name], "residual": counts.residuals(fitted[name])}
            rows = counts.table.plain()
            tables[name] = rows.assign(**{key: np.asarray(x) for key, x in columns.items()})
        return tables


def _names(unknowns: Unknowns) -> list[str]:
    """A name for each entry of the vector."""

    def name(unknown: Unknown, index: np.ndarray) -> str:
        cell = {key: x[k] for (key, x), k in zip(unknown.coords.items(), index, strict=True)}
        return f"{unknown.name}, {describe(cell)}" if cell else unknown.name

    return [name(x, index) for x in unknowns.each for index in np.argwhere(x.places >= 0)]


def _estimates(
    unknowns: Unknowns, vector: np.ndarray, errors: np.ndarray, interval: float
) -> xr.Dataset:
    arrays, layout, reach = [], unknowns.projector.layout, ndtri((1 + interval) / 2)
    for unknown in unknowns.each:
        index = unknown.places if unknown.is_factor else unknown.slots
        own = 1 if unknown.is_factor else unknowns.projector.parameters[unknown.target]
        change, error = np.append(vector, 0)[index], np.append(errors, 0)[index]
        ends = [change, change - reach * error, change + reach * error]
        with np.errstate(over="ignore", invalid="ignore"):
            estimate, *bounds = (own + x if unknown.additive else own * np.exp(x) for x in ends)
            spread = error + 0 * own if unknown.additive else error * estimate
        label: Any = partial(xr.DataArray, coords=unknown.coords, dims=list(unknown.coords))
        if not unknown.is_factor:
            label = partial(layout.inputs[unknown.target].label, space=layout.space)
        statistics = map(label, (estimate, spread, *bounds))
        joined = xr.concat(statistics, "statistic").assign_coords(statistic=_STATISTICS)
        arrays.append(joined.rename(unknown.name))
    return xr.merge(arrays, join="outer", compat="equals")


def _uncertainty(
    unknowns: Unknowns, solution: Solution, residuals: np.ndarray
) -> tuple[np.ndarray, float]:
    """The covariance by Laplace's approximation, widened if the fit is poor, and the dispersion."""
    information, precision = solution.information, unknowns.precision()
    spent = (inverse(information + precision)[0] * information).sum()
    left = len(residuals) - spent
    dispersion = float(residuals @ residuals / left) if left > 0.5 else np.nan
    covariance, loose = inverse(information / np.fmax(dispersion, 1) + precision)
    if loose.any():
        warn(
            f"The observations do not determine {listing(np.array(_names(unknowns))[loose], 4)}. "
            "Their standard errors are infinite. Give them a prior, fix some, or observe more.",
            code="undetermined",
        )
        covariance[loose], covariance[:, loose] = np.nan, np.nan
        covariance[loose, loose] = np.inf
    return covariance, dispersion


@renamed(interval="levels")
def calibrate(
    model: Model,
    observed: Any,
    unknowns: Mapping[str, Mapping[str, Any]] | Sequence[str],
    *,
    error: float | Mapping[str, float] = 0.01,
    levels: float | Sequence[float] = 0.95,
    iterations: int = 100,
    method: Method | None = None,
    device: Device | None = None,
) -> Calibration:
    """Fit some of a model's inputs so that its projection meets later observations.

    Args:
        model: The model, whose values are the start of the search and the centre of any prior.
        observed: Counts of the population by `year` and any of the model's dimensions, as a data
            frame, an array or a file. Or several such tables by name, as ``population``,
            ``births``, ``deaths``, ``in_migrants`` and so on, defined as `project` reports them.
        unknowns: What to fit: a table's name for its level, ``pull``, or a schedule's parameter
            such as ``migration_profile_mu2``. Each may have the keys `by` (dimensions or
            groupings), `sd` (a prior on the logarithm, or on a signed parameter itself) and
            `fixed` (labels to hold).
        error: The relative error of the counts, beyond Poisson's; or one for each table.
        levels: The probability that each interval covers: one number.
        iterations: The most steps that the search may take.
        method: The method, in place of the model's.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    check_model(model, "calibrate")
    interval, *others = np.ravel(levels).tolist() or [0]
    if others or not 0 < interval < 1 or iterations < 1:
        raise InputError("Give one level between 0 and 1, like 0.95, and an iteration or more.")
    keys, counts = parse(unknowns), read_observed(model, observed, error)
    model = with_columns(model.replace(method=method or model.settings.method), keys)
    short = planning.cut(model, max(x.last for x in counts.values()), None, "calibrate")
    runtime, vector, fitted = Runtime.choose("float64", device), None, forecasts(short)
    with runtime.active():
        for _ in range(_FORECAST_ROUNDS):
            for headroom in _HEADROOMS:
                projector = Projector(short, runtime, headroom=headroom, fitted=fitted)
                problem = _Problem(Unknowns(projector, keys), counts)
                solution = problem.solve(vector, iterations)
                vector = solution.vector
                if solution.converged or not solution.blocked:
                    break
            calibrated = updated(model, problem.unknowns, solution.vector)
            if not any("pull" in paths for paths in projector.scenarios.trends):
                break
            fitted = forecasts(again := calibrated.replace(until=short.settings.until))
            trends = Scenarios(again, fitted).trends, projector.scenarios.trends
            if all(jax.tree.leaves(jax.tree.map(partial(np.allclose, rtol=1e-6), *trends))):
                break
        tables = problem.tables(solution.vector)
    if not solution.converged:
        warn(
            "The calibration did not converge, so its estimates and intervals cannot be relied "
            "on. Give priors, fit fewer unknowns, or allow more iterations.",
            code="not-converged",
        )
    residuals = np.concatenate([table["residual"] for table in tables.values()])
    covariance, dispersion = _uncertainty(problem.unknowns, solution, residuals)
    errors, names = np.sqrt(np.diag(covariance)), _names(problem.unknowns)
    attrs = provenance(model, interval=interval, converged=int(solution.converged))
    estimates = _estimates(problem.unknowns, solution.vector, errors, interval).assign_attrs(attrs)
    frame = pd.DataFrame(covariance, names, names)
    return Calibration(calibrated, estimates, tables, frame, dispersion, solution.converged)
