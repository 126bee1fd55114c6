"""`calibrate`: fit levels, pulls and schedules through the projection to what was observed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd
from scipy.special import ndtri

from mrjax._src.analysis.calibration import laplace, nuts, results
from mrjax._src.analysis.calibration.laplace import Laplace
from mrjax._src.analysis.calibration.likelihood import Likelihood
from mrjax._src.analysis.calibration.multipliers import Multipliers
from mrjax._src.analysis.calibration.observations import Observed, read_observed
from mrjax._src.analysis.calibration.priors import priors_of
from mrjax._src.analysis.calibration.results import Calibration
from mrjax._src.analysis.calibration.unknowns import (
    Unknowns,
    parse,
    updated,
    with_columns,
    with_parameter_columns,
)
from mrjax._src.analysis.gradients import planning
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.analysis.omissions import check_model
from mrjax._src.core.arguments import check_choice, check_whole
from mrjax._src.core.errors import InputError, extra, listing, warn
from mrjax._src.core.released import renamed
from mrjax._src.core.runtime import Device, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.calibration import UnknownKeys
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.model.scenarios.variants import Scenarios, forecasts
from mrjax._src.run.progress import progress as progress_bar

#: The work is first planned for rates up to this many times the model's, then for the next.
_HEADROOMS = (2, 8, 32)

#: A forecast of flows depends on the model's own, so the fit is repeated with the calibrated ones.
_FORECAST_ROUNDS = 5

#: Unless told otherwise, NUTS runs up to this many unknowns, and cells times steps.
_NUTS_UNKNOWNS, _NUTS_CELLS = 300, 50_000

#: Chains are doubted above this R-hat, or below this effective size.
_WORST_R_HAT, _LEAST_SIZE = 1.05, 100

_MOST_COVARIANCES = 10_000


def _carried(likelihood: Likelihood, fit: Laplace) -> bool:
    """Whether the plan carries the rates far out in the posterior."""
    count = likelihood.unknowns.size
    far = np.minimum(3 * np.sqrt((fit.spread.root[:count] ** 2).sum(1)), 3)
    return bool(np.isfinite(likelihood.at(fit.centre[:count] + far).misfit))


def _fit(
    model: Model,
    keys: Mapping[str, UnknownKeys],
    counts: Mapping[str, Observed],
    runtime: Runtime,
    iterations: int,
    sampled: Callable[[Unknowns], bool],
    tick: Callable[[int], None],
) -> tuple[Likelihood, Laplace]:
    """Laplace's approximation, under a plan that carries it and forecasts that agree with it."""
    short = planning.cut(model, max(x.last for x in counts.values()), None, "calibrate")
    fit, fitted, passes = None, forecasts(short), 0
    for _ in range(_FORECAST_ROUNDS):
        for headroom in _HEADROOMS:
            projector = Projector(short, runtime, headroom=headroom, fitted=fitted)
            likelihood = Likelihood(unknowns := Unknowns(projector, keys), counts, tick)
            likelihood.passes, by_nuts = passes, sampled(unknowns)
            priors = fit.priors if fit else priors_of(unknowns)
            start = fit.mode if fit else np.zeros(priors.size)
            if not np.isfinite(likelihood.at(start[: unknowns.size]).misfit):
                if fit and headroom != _HEADROOMS[-1]:
                    continue
                planning.explain_failure(short, {BASELINE: projector.own}, runtime)
            fit = laplace.approximate(likelihood, priors, start, iterations)
            passes = likelihood.passes
            if (fit.converged or not likelihood.blocked) and (
                not by_nuts or _carried(likelihood, fit)
            ):
                break
        assert fit is not None
        if not any("pull" in paths for paths in projector.scenarios.trends):
            break
        again = updated(short, unknowns, fit.centre[: unknowns.size])
        trends = Scenarios(again, fitted := forecasts(again)).trends, projector.scenarios.trends
        if all(jax.tree.leaves(jax.tree.map(partial(np.allclose, rtol=1e-6), *trends))):
            break
    assert fit is not None
    return likelihood, fit


def _judge_fit(likelihood: Likelihood, fit: Laplace, names: np.ndarray, drawn: bool) -> None:
    if not fit.converged:
        warn(
            "The calibration did not converge, so its estimates and intervals cannot be relied "
            "on. Give priors, fit fewer unknowns, or allow more iterations.",
            code="not-converged",
        )
    if (loose := fit.spread.loose[: len(names)]).any():
        problem = f"The observations do not determine {listing(names[loose], 4)}."
        remedy = "Give them a prior, fix some, or observe more."
        if drawn:
            raise InputError(f"{problem} They cannot be drawn. {remedy}")
        warn(f"{problem} Their standard errors are infinite. {remedy}", code="undetermined")
    for name, table in likelihood.tables(fit.point.fitted).items():
        if len(lost := table[table["residual"].isna()]):
            first = lost.iloc[0].drop(["count", "fitted", "residual"])
            warn(
                f"observed {name}: {len(lost):,} count(s) are left out, as the projection has "
                f"nobody there; the first is for {listing(f'{k} {x}' for k, x in first.items())}. "
                "Sum the counts over wider cells, or give the model a rate there.",
                code="left-out",
            )


def _by_nuts(
    likelihood: Likelihood, fit: Laplace, names: Any, draws: int, seed: int, show: bool | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """The draws by (chain, draw, unknown), and what the result says of them."""
    length = max(-(-draws // nuts.CHAINS), 10)
    with progress_bar("Draws", nuts.CHAINS * (nuts.WARM_UP + length), show) as tick:
        chains = nuts.Sampler(likelihood).run(fit, length, seed, tick)
    vectors, spreads = (
        chains.vectors[..., : len(names)],
        [x.name for x in fit.priors.terms if x.name],
    )
    table = pd.DataFrame(
        nuts.diagnose(np.concatenate([vectors, chains.sds], -1)), [*names, *spreads]
    )
    r_hat, size = (
        table["r_hat"].fillna(np.inf),
        table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1),
    )
    divergences = int(chains.stats["diverging"].sum())
    faults = {
        f"R-hat is {r_hat.max():.2f} for {r_hat.idxmax()}": r_hat.max() > _WORST_R_HAT,
        f"the effective size is {size.min():.0f} for {size.idxmin()}": size.min() < _LEAST_SIZE,
        f"{divergences} of {nuts.CHAINS * length} draws diverged": divergences > 0,
    }
    if found := [words for words, present in faults.items() if present]:
        remedy = "Give tighter priors, or fit fewer unknowns" if divergences else "Take more draws"
        warn(
            f"The draws may not follow the posterior: {'; '.join(found)}. {remedy}.",
            code="poor-draws",
        )
    sds = dict(zip(spreads, np.moveaxis(chains.sds, -1, 0), strict=True))
    drawn = results.posterior(likelihood.unknowns, vectors)
    return vectors, {
        "sampler": "nuts",
        "hierarchy": {name: float(np.median(x)) for name, x in sds.items()},
        "posterior": drawn.merge(results.by_chain(sds), join="exact") if sds else drawn,
        "sample_stats": results.by_chain(chains.stats),
        "diagnostics": table,
        "divergences": divergences,
        "passes": likelihood.passes + int(chains.stats["n_steps"].sum()),
    }


def _by_laplace(
    likelihood: Likelihood, fit: Laplace, draws: int | None, seed: int
) -> tuple[np.ndarray, dict[str, Any]]:
    """Likewise, as one chain."""
    terms, count = zip(fit.priors.terms, fit.priors.sds, strict=True), likelihood.unknowns.size
    said: dict[str, Any] = {"hierarchy": {x.name: float(sd) for x, sd in terms if x.name}}
    vectors = fit.draws(draws or 0, seed)[None, :, :count]
    if draws:
        said["posterior"] = results.posterior(likelihood.unknowns, vectors)
        if laplace.is_far_from_normal(likelihood, fit):
            warn(
                "The posterior is far from normal: the draws of Laplace's approximation fit the "
                "observations worse than they should. Choose the sampler nuts, or tighter priors.",
                code="poor-draws",
            )
    return vectors, said | {"sampler": "laplace", "passes": likelihood.passes}


@renamed(interval="levels")
def calibrate(
    model: Model,
    observed: Any,
    unknowns: Mapping[str, Mapping[str, Any]] | Sequence[str] | None = None,
    *,
    error: float | Mapping[str, float] = 0.01,
    levels: float | Sequence[float] = 0.95,
    draws: int | None = None,
    seed: int = 0,
    sampler: Literal["nuts", "laplace"] | None = None,
    iterations: int = 100,
    method: Method | None = None,
    device: Device | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Fit some of a model's inputs so that its projection meets later observations.

    Args:
        model: The model, whose values are the start of the search and the centre of any prior.
        observed: Counts of the population by `year` and any of the model's dimensions, as a data
            frame, an array or a file. Or several such tables by name, as ``population``,
            ``births``, ``deaths``, ``in_migrants`` and so on, defined as `project` reports them.
        unknowns: What to fit, by default the model's `[unknowns]`: a table's name for its level,
            ``pull``, or a schedule's parameter such as ``migration_profile_mu2``. Each may have
            the keys `by` (dimensions or groupings), `sd` (a prior on the logarithm, or on a signed
            parameter itself), `hierarchy` (true, or the groupings that its values borrow from)
            and `fixed` (labels to hold).
        error: The relative error of the counts, beyond Poisson's; or one for each table.
        levels: The probability that each interval covers: one number.
        draws: How many draws to take from the posterior. The calibrated model keeps them, and
            each draw of its ensembles takes one.
        seed: The seed of those draws.
        sampler: How to draw; by default NUTS if BlackJAX is installed and the problem is small,
            and otherwise from Laplace's approximation.
        iterations: The most steps that the search may take.
        method: The method, in place of the model's.
        device: Where to run; by default a GPU, if JAX finds one.
        progress: Whether to show a progress bar; by default only on a terminal.
    """
    check_model(model, "calibrate")
    interval, *others = np.ravel(levels).tolist() or [0]
    if others or not 0 < interval < 1 or iterations < 1:
        raise InputError("Give one level between 0 and 1, like 0.95, and an iteration or more.")
    check_whole("seed", seed, 0)
    if draws is not None:
        check_whole("number of draws", draws, 1)
    if sampler is not None:
        check_choice("sampler", sampler, "nuts", "laplace")
    if sampler == "nuts":
        if draws is None:
            raise InputError("The sampler nuts needs a number of draws. Ask for some, like 1000.")
        extra("blackjax", "bayes", "NUTS")
    keys = parse(model.settings.unknowns if unknowns is None else unknowns)
    if any(change.reach for _, changes in model.settings.assumptions or () for change in changes):
        raise InputError(
            "assumptions: an aim would undo what is fitted. Move `reach` to a scenario, or add it "
            "after the calibration."
        )
    counts = read_observed(model, observed, error)
    model = with_columns(model.replace(method=method or model.settings.method), keys)
    model, keys = with_parameter_columns(model, keys)

    def sampled(each: Unknowns) -> bool:
        work = model.space.cells * len(each.projector.starts)
        suits = each.size <= _NUTS_UNKNOWNS and work <= _NUTS_CELLS
        return sampler == "nuts" or bool(draws and not sampler and suits and find_spec("blackjax"))

    runtime = Runtime.choose("float64", device, None)
    with runtime.active():
        with progress_bar("Passes", None, progress) as tick:
            likelihood, fit = _fit(model, keys, counts, runtime, iterations, sampled, tick)
        likelihood.tick, each = None, likelihood.unknowns
        names = np.array(results.entry_names(each))
        _judge_fit(likelihood, fit, names, draws is not None)
        multipliers = Multipliers(each, draws) if draws else None
        if draws and sampled(each):
            vectors, said = _by_nuts(likelihood, fit, names, draws, seed, progress)
            flat = vectors.reshape(-1, each.size)
            centre, bounds = (
                flat.mean(0),
                np.quantile(flat, [0.5 - interval / 2, 0.5 + interval / 2], 0),
            )
            errors = np.sqrt(((root := (flat - centre).T / np.sqrt(len(flat) - 1)) ** 2).sum(1))
        else:
            vectors, said = _by_laplace(likelihood, fit, draws, seed)
            centre, root = fit.centre[: each.size], fit.spread.root[: each.size]
            errors = np.where(fit.spread.loose[: each.size], np.inf, np.sqrt((root**2).sum(1)))
            bounds = centre + np.outer([-1, 1], ndtri((1 + interval) / 2) * errors)
        calibrated = updated(model, each, centre)
        earlier: dict[str, Any] = {
            n: x for n, x in model.settings.posterior.items() if n not in each.components
        }
        if multipliers:
            in_turn = vectors.swapaxes(0, 1).reshape(-1, each.size)[:draws]
            earlier |= multipliers.tables(centre, in_turn)
        if earlier or model.settings.posterior:
            calibrated = calibrated.replace(posterior=earlier)
        tables = likelihood.tables(likelihood.at(centre).fitted)
    attrs = provenance(
        model, interval=interval, converged=int(fit.converged), sampler=said["sampler"]
    )
    if draws:
        said["posterior"] = said["posterior"].assign_attrs(attrs, seed=seed)
    return Calibration(
        calibrated,
        results.estimates(each, centre, errors, bounds).assign_attrs(attrs),
        tables,
        _covariance(root, np.isinf(errors), names),
        fit.dispersion,
        fit.converged,
        **said,
    )


def _covariance(root: np.ndarray, loose: np.ndarray, names: np.ndarray) -> pd.DataFrame | None:
    if len(names) > _MOST_COVARIANCES:
        return None
    matrix = root @ root.T
    matrix[loose], matrix[:, loose] = np.nan, np.nan
    matrix[loose, loose] = np.inf
    return pd.DataFrame(matrix, names, names, copy=False)
