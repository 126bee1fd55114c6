"""VAR and ARIMA estimates by statsmodels, as the process that the kernel simulates."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, extra, warn
from mrjax._src.core.settings.forecasts import Forecast
from mrjax_kernels.processes import Process

#: How many sets of coefficients stand for the error in their estimate.
_SETS = 256

#: Rounds of candidates after which the sets that are not explosive are reused.
_ROUNDS = 40

#: Beyond this many series their correlations are not reported, for the size of the matrix.
_MOST_CORRELATED = 1000

#: The most of a period's departure from Li-Lee's common trend that carries over to the next.
_MOST_LASTING = 0.95


class Equations(NamedTuple):
    """The estimates for differenced series; attributes are as in `Process`, with one last axis."""

    intercept: np.ndarray
    lags: np.ndarray
    averages: np.ndarray
    pending: np.ndarray
    residuals: np.ndarray
    sd: np.ndarray
    intercept_error: np.ndarray


def _statsmodels(module: str) -> Any:
    return extra(f"statsmodels.{module}", "forecast", "Estimating a forecast")


def _radius(matrices: np.ndarray) -> np.ndarray:
    return abs(np.linalg.eigvals(matrices)).max(-1)


def _root(lags: np.ndarray) -> np.ndarray:
    """The largest root of each row of one series' coefficients."""
    count = lags.shape[-1]
    if count < 2:
        return abs(lags).sum(-1)
    companion = np.tile(np.eye(count, k=-1), (len(lags), 1, 1))
    companion[:, 0] = lags
    return _radius(companion)


def _sets(
    estimate: np.ndarray, errors: Callable[[], np.ndarray], root: Callable[[Any], np.ndarray]
) -> np.ndarray:
    """The estimate, then draws around it that are no more explosive than it or a random walk."""
    limit, kept = max(1, root(estimate[None])[0]), estimate[None][:0]
    for _ in range(_ROUNDS):
        candidates = estimate + errors()
        kept = np.concatenate([kept, candidates[root(candidates) <= limit]])
        if len(kept) >= _SETS:
            break
    kept = np.resize(kept if len(kept) else estimate, (_SETS, *estimate.shape))
    return np.concatenate([estimate[None], kept])


def _half(covariance: np.ndarray) -> np.ndarray:
    """A matrix whose product with its own transpose is the covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def _var(x: np.ndarray, constant: bool, rng: np.random.Generator | None, where: str) -> Equations:
    count, centre = x.shape[1], x[:-1].mean(0) * constant
    before = x[:-1] - centre
    if np.linalg.matrix_rank(before, 1e-9 * np.sqrt(len(x))) < count:
        raise InputError(
            f"{where}: some series are constant or move exactly together, so a VAR cannot tell "
            'them apart. Merge them with `by` or `groups`, or set method = "arima".'
        )
    fit = _statsmodels("tsa.vector_ar.var_model").VAR(x).fit(1, trend="c" if constant else "n")
    lags = fit.coefs[0][None]
    if rng is not None:
        left, right = _half(fit.sigma_u), _half(np.linalg.inv(before.T @ before)).T
        shape = (_SETS, count, count)
        lags = _sets(lags[0], lambda: left @ rng.standard_normal(shape) @ right, _radius)
    intercept, none = x[1:].mean(0) * constant - lags @ centre, np.zeros((0, count))
    sd, error = np.sqrt(np.diag(fit.sigma_u)), np.full(count, constant / np.sqrt(len(before)))
    return Equations(intercept, lags[:, None], none, none, np.asarray(fit.resid), sd, error)


def _autoregression(
    x: np.ndarray, order: int, constant: bool, rng: np.random.Generator | None
) -> Equations:
    """One series by least squares. About the lags' means, the intercept's error is their own."""
    y = x[order:]
    before = np.reshape([x[order - lag : -lag] for lag in range(1, order + 1)], (order, len(y))).T
    centre, level = before.mean(0) * constant, y.mean() * constant
    lags, residuals = np.zeros((1 if rng is None or not order else _SETS + 1, order)), y - level
    if order and np.ptp(x) > 1e-12:
        fit = _statsmodels("regression.linear_model").OLS(y - level, before - centre).fit()
        lags[:], residuals = fit.params, fit.resid
    sd = np.sqrt(residuals @ residuals / (len(y) - order - constant))
    if lags.any() and rng is not None:
        half = sd * _half(fit.normalized_cov_params).T
        lags = _sets(lags[0], lambda: rng.standard_normal((_SETS, order)) @ half, _root)
    error = np.array(constant / np.sqrt(len(y)))
    return Equations(level - lags @ centre, lags, x[:0], x[:0], residuals, sd, error)


def _arma(x: np.ndarray, lags: int, terms: int, constant: bool, name: str) -> Equations:
    """One series by maximum likelihood, in units that suit the optimiser."""
    if (unit := x.std()) < 1e-12:
        zeros = np.zeros(terms)
        level, none = x[:1] * constant, np.array(0.0)
        return Equations(level, np.zeros((1, lags)), zeros, zeros, 0 * x, none, none)
    arima = _statsmodels("tsa.arima.model").ARIMA
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of starting values; convergence is checked below
        model = arima(x / unit, order=(lags, 0, terms), trend="c" if constant else "n")
        fit = model.fit(method_kwargs={"maxiter": 500})
    if not fit.mle_retvals["converged"]:
        raise InputError(f"{name}: the ARIMA estimate did not converge. Choose a lower `order`.")
    ar, ma = np.asarray(fit.arparams)[:lags], np.asarray(fit.maparams)
    intercept = unit * fit.params[0] * (1 - ar.sum()) * constant
    whole = np.append(x, unit * fit.forecast(terms))
    coming = range(len(x), len(whole))
    pending = np.array([whole[t] - intercept - ar @ whole[t - lags : t][::-1] for t in coming])
    residuals, sd = unit * np.asarray(fit.resid), unit * np.sqrt(fit.params[-1])
    error = np.array(constant * abs(1 + ma.sum()) / np.sqrt(len(x)))
    return Equations(np.array([intercept]), ar[None], ma, pending, residuals, sd, error)


def _fading(x: np.ndarray) -> Equations:
    """Series that each return to a level of their own, by one lag below `_MOST_LASTING`."""
    before, after = x[:-1] - x[:-1].mean(0), x[1:] - x[1:].mean(0)
    lag = np.clip(ratio((before * after).sum(0), (before**2).sum(0)), 0, _MOST_LASTING)
    residuals, none = after - lag * before, np.zeros((0, x.shape[1]))
    sd = np.sqrt((residuals**2).sum(0) / max(len(after) - 2, 1))
    intercept, error = x[1:].mean(0) - lag * x[:-1].mean(0), np.full(len(sd), len(after) ** -0.5)
    return Equations(intercept[None], lag[None, None], none, none, residuals, sd, error)


def _beside(first: np.ndarray, second: np.ndarray, field: str) -> np.ndarray:
    """One field of two sets of equations, with their series side by side."""
    if field == "residuals":
        shared = min(len(first), len(second))
        return np.hstack([first[-shared:], second[-shared:]])
    if field in ("intercept", "lags"):
        second = np.repeat(second, len(first), 0)
    shape = np.maximum(first.shape, second.shape)[:-1]
    padded = (np.pad(x, [*((0, n) for n in shape - x.shape[:-1]), (0, 0)]) for x in (first, second))
    return np.concatenate(list(padded), -1)


def _noise(equations: Equations) -> np.ndarray:
    """A factor of the covariance with the residuals' correlations; of low rank if they are few."""
    norms = np.linalg.norm(equations.residuals, axis=0)
    factor = equations.residuals * equations.sd / np.where(norms > 0, norms, 1)
    return np.asarray(np.linalg.qr(factor, "r")) if len(factor) > factor.shape[1] else factor


def _undifferenced(lags: np.ndarray, differences: int) -> np.ndarray:
    """The lags of the series themselves, from those of their differences."""
    one = np.eye(lags.shape[2]) if lags.ndim == 4 else np.ones(lags.shape[2])
    one = np.broadcast_to(one, (len(lags), 1, *one.shape))
    for _ in range(differences):
        lags = np.concatenate([lags, 0 * one], 1) + np.concatenate([one, -lags], 1)
    return lags


def _check_length(periods: int, count: int, forecast: Forecast, constant: bool, where: str) -> None:
    lags, differences, terms = forecast.terms
    needed = 2 * count + 1 + constant + differences
    if forecast.method == "var" and count > 1 and periods < needed:
        most = max((periods - 1 - constant - differences) // 2, 0)
        raise InputError(
            f"{where}: a VAR of {count:,} series needs {needed:,} years of history, and there are "
            f'{periods}, enough for {most}. Set method = "arima": with order = [1, {differences}, '
            "0] each series follows its own past and the noise stays correlated, and with a "
            "`schedule` a few parameters stand for all ages. Or merge series with `groups` or `by`."
        )
    if periods < (needed := differences + 2 * lags + terms + constant + 2):
        raise InputError(
            f"{where}: the order {list(forecast.terms)} needs {needed} years of history, and "
            f"there are {periods}. Add years, or choose a lower `order`."
        )


def _report(equations: Equations, noise: np.ndarray, names: Sequence[str]) -> xr.Dataset:
    lags, labels = equations.lags[0], np.array(names, object)
    report = xr.Dataset({"intercept": ("series", equations.intercept[0])}, {"series": labels})
    report["sd"] = "series", equations.sd
    if lags.ndim == 3:
        report["coefficient"] = ("series", "other"), lags[0]
    elif len(lags):
        report["ar"] = xr.DataArray(lags, {"lag": 1 + np.arange(len(lags)), "series": labels})
    if terms := len(equations.averages):
        coords = {"ma_lag": 1 + np.arange(terms), "series": labels}
        report["ma"] = xr.DataArray(equations.averages, coords)
    if len(names) <= _MOST_CORRELATED:
        unit = noise / np.where(equations.sd > 0, equations.sd, np.nan)
        report["correlation"] = ("series", "other"), unit.T @ unit
    return report.assign_coords(other=labels) if "other" in report.dims else report


def estimate(
    series: np.ndarray, names: Sequence[str], forecast: Forecast, where: str
) -> tuple[Process, xr.Dataset]:
    """The process of the (period, series), and its estimates under the series' names."""
    lags, differences, terms = forecast.terms
    constant = differences == 0 or (differences == 1 and forecast.drift)
    _check_length(len(series), len(names), forecast, constant, where)
    ordered = 1 if forecast.method == "li-lee" else len(names)
    x = np.diff(series[:, :ordered], differences, axis=0)
    rng = np.random.default_rng(0) if forecast.parameter_uncertainty else None
    if forecast.method == "var" and len(names) > 1:
        equations = _var(x, constant, rng, where)
        root, which = _radius(equations.lags[0, 0]), "the VAR"
    else:
        each = [
            _arma(column, lags, terms, constant, f"{where}, {name}")
            if terms
            else _autoregression(column, lags, constant, rng)
            for column, name in zip(x.T, names[:ordered], strict=True)
        ]
        equations = Equations(*(np.stack(parts, -1) for parts in zip(*each, strict=True)))
        roots = _root(equations.lags[0].T)
        root, which = roots.max(), names[int(roots.argmax())]
    if root > 1 + 1e-9:
        warn(
            f"{where}: the estimate for {which} is explosive, with a root of {root:.3f}, so its "
            "forecast runs away. Use a longer history, or an `order` with one more difference.",
            code="explosive-forecast",
        )
    whole_lags = _undifferenced(equations.lags, differences)
    if ordered < len(names):
        fading = _fading(series[:, ordered:])
        equations = Equations(*map(_beside, equations, fading, Equations._fields))
        whole_lags = _beside(whole_lags, fading.lags, "lags")
    intercept, _, averages, pending, *_, error = equations
    noise, error = _noise(equations), error * forecast.parameter_uncertainty
    process = Process(series, intercept, whole_lags, averages, pending, noise, error)
    return process, _report(equations, noise, names)
