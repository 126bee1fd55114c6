"""Turn finished searches into parameters, standard errors and a verdict on each fit."""

from typing import Any

import numpy as np

from mrjax._src.data.schedules.ages import curve_values
from mrjax._src.data.schedules.constraints import variants
from mrjax._src.data.schedules.searching import Fitter, VariantFit
from mrjax._src.data.schedules.starts import Values
from mrjax_kernels.fitting import Form, parameters

#: A fit is poor if it leaves more than this share of a flat line's loss...
_UNEXPLAINED = 0.25
#: ...and, with counts, if that is this many times what chance would leave.
_BEYOND_CHANCE = 2.0

#: A term that changes the loss by less than this share of the data's size is not there at all.
_ABSENT = 1e-14


def _errors(form: Form, fit: VariantFit, free: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Standard errors from the curvature in the free coordinates, by the delta method."""
    diagonal = np.diagonal(fit.curvature, 0, 1, 2)
    unit = free / np.sqrt(np.where(diagonal > 0, diagonal, 1e-200))
    matrix = fit.curvature * unit[:, :, None] * unit[:, None, :] + 1e-13 * np.eye(unit.shape[1])
    moved = fit.place.T[:, :, None] + 1e-20j * np.eye(unit.shape[1])[:, None, :]  # a complex step
    slopes = np.stack([x.imag * 1e20 for x in parameters(form, moved, np).values()], 1)
    slopes *= unit[:, None, :]
    variance = ((slopes @ np.linalg.inv(matrix)) * slopes).sum(-1) * spread[:, None]
    return np.where(free, np.sqrt(abs(variance)), np.nan)


def _flat(fitter: Fitter) -> np.ndarray:
    """The loss of the best flat line."""
    observed, weights, loss = fitter.problem.observed, fitter.problem.weights, fitter.asked.loss
    positive = np.where(observed > 0, observed, 1)
    scaled = np.log(positive) if loss == "log" else observed
    mean = (weights * scaled).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
    if loss == "squares":
        return (weights * (mean - observed) ** 2).sum(1)
    logs = np.log(np.maximum(np.exp(mean) if loss == "log" else mean, 1e-30) / positive)
    each = logs**2 if loss == "log" else 2 * (mean - observed - observed * logs)
    return (weights * each).sum(1)


def _joined(marks: Values, count: int) -> np.ndarray:
    """For each schedule, the names that are marked."""
    words = np.full(count, "", object)
    for name, marked in marks.items():
        words[marked] = [f"{before} {name}".lstrip() for before in words[marked]]
    return words


def _terms(fitter: Fitter, fit: VariantFit, has: Values, earned: Values) -> tuple[Any, Values]:
    """Which coordinates have an effect, and which terms are idle."""
    asked, names = fitter.asked, fitter.form.names
    active, idle = np.ones(fit.place.shape, bool), {}
    unseen = fitter.unseen(fitter.problem)
    for term in asked.terms(asked.largest):
        size, *shape = (names.index(name) for name in asked.family.terms[term])
        there = has[term]
        if shape and asked.family.may_vanish(names[size]):
            effect = fit.place[:, size] ** 2 * fit.curvature[:, size, size]
            there = there & (effect > _ABSENT * fitter.size)
        active[:, [size, *shape]] = there[:, None]
        idle[term] = ~(there & earned[term]) & (has[term] | (not asked.choose))
        idle[term] |= unseen.get(term, False)
    return active, idle


def _spread(fitter: Fitter, fit: VariantFit, fitted: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The variance of a standardised residual: Pearson's for counts, and else the loss's."""
    squares, (observed, weights, *_) = fit.loss, fitter.problem
    if fitter.asked.loss == "poisson":
        # An event where almost none is expected would swamp the sum.
        expected = np.maximum(fitted * weights, 0.1 if fitter.asked.counted else 1e-30)
        squares = ((weights * (observed - fitted)) ** 2 / expected).sum(1)
    spare = fitter.points - free.sum(1)
    return squares / np.where(spare > 0, spare, np.nan)


def estimates(fitter: Fitter) -> tuple[dict[str, Any], Values, np.ndarray]:
    """Fit, and return each schedule's report, its curve's parameters and its fitted values."""
    asked, form, fits = fitter.asked, fitter.form, fitter.fits()
    fit, chosen, preferred = fitter.choose(fits)
    holds = {t: np.array([t in asked.terms(v) for v in fits]) for t in asked.family.terms}
    has, earned = ({t: held[index] for t, held in holds.items()} for index in (chosen, preferred))
    active, idle = _terms(fitter, fit, has, earned)
    fixed = np.array([asked.is_fixed(name) for name in form.names])
    low, high = asked.box(form)
    bounded = ((fit.place <= low) | (fit.place >= high)) & active & ~fixed
    free = active & ~bounded & ~fixed

    p = parameters(form, fit.place.T, np)
    p |= {n: np.full(len(chosen), float(asked.limits[n][0])) for n in p if asked.is_fixed(n)}
    fitted = curve_values(form.curve, p, fitter.ages)
    spread = _spread(fitter, fit, fitted, free)
    chance = asked.loss == "poisson" and asked.counted
    errors = _errors(form, fit, free, np.fmax(spread, 1) if chance else spread)

    flat = _flat(fitter) + 1e-12 * fitter.size
    poor = (fit.loss > _UNEXPLAINED * flat) & ((spread > _BEYOND_CHANCE) | (not chance))
    verdict = np.where(poor, "poor fit", "converged")
    names = {variant: name for name, variant in variants(asked.family).items()}
    report: dict[str, Any] = {
        "convergence": np.where(fit.converged, verdict, "not converged").astype(object),
        "variant": np.array([names[variant] for variant in fits], object)[chosen],
        "idle": _joined(idle, len(chosen)),
        "at_bound": _joined(dict(zip(form.names, bounded.T, strict=True)), len(chosen)),
        "loss": fit.loss,
        "explained": 1 - fit.loss / flat,
        "dispersion": spread,
    }
    for k, name in enumerate(form.names):
        shown = active[:, k] | asked.family.may_vanish(name)
        report |= {name: np.where(shown, p[name], np.nan), f"{name}_se": errors[:, k]}
    return report, p, fitted
