"""From `[uncertainty.growth]` to the source of multipliers that gives its margins."""

import warnings
from dataclasses import replace

import numpy as np

from mrjax._src.core import groups
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, ModelWarning, listing, warn
from mrjax._src.core.schema import Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.uncertainty import GrowthError
from mrjax._src.data.grids import grid
from mrjax._src.data.tables.table import check
from mrjax._src.model.changes import has
from mrjax._src.model.model import Model
from mrjax._src.run import deterministic
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Wanted
from mrjax_kernels.growth_errors import CentralRun, GrowthErrors

_SOURCE = "uncertainty.growth"

_MOVED = ("fertility", "mortality", "migration", "pull", "immigration", "emigration")


def group_numbers(model: Model, grouping: str) -> np.ndarray:
    """The number of each region's group."""
    _, matrix = groups.membership(model, grouping)
    if (odd := matrix.sum(0) != 1).any():
        raise InputError(
            f"groups.{grouping}: to correlate shocks, each region must be in exactly one "
            f"group, and {listing(model.space.coordinate('region')[odd])} is not. Regroup it."
        )
    return np.asarray(matrix.argmax(0))


def _central(job: Job) -> CentralRun:
    """The baseline's people and events by region."""
    name, space = next(iter(job.variants)), job.model.space
    others = tuple(dimension for dimension in space.labels if dimension != "region")
    with warnings.catch_warnings():  # the draws give the same ones
        warnings.simplefilter("ignore", ModelWarning)
        baseline = replace(job, variants={name: job.variants[name]})
        result = deterministic.run(baseline, Wanted(True, others, None, space.hidden), None, False)
    people, *events = (
        result[variable].values.astype(float).reshape(len(job.years), -1)
        for variable in ("population", *CentralRun._fields[2:])
    )
    return CentralRun(people[:-1], people[1:], *(counts[:-1] for counts in events))


def _before_centring(margins: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Margins that come out as `margins` once the errors' mean over all people is taken off."""
    shares, wanted = ratio(people, people.sum(1, keepdims=True)), margins**2
    variances = wanted
    for _ in range(20):
        left = variances * (1 - 2 * shares) + (shares**2 * variances).sum(1, keepdims=True)
        variances = np.minimum(variances * ratio(wanted, left), 4 * wanted)
    return np.sqrt(variances)


def _check_reach(job: Job, local: np.ndarray, run: CentralRun) -> None:
    """Local errors act through gross migration, so there must be enough of it."""
    gross = (run.in_migrants + run.out_migrants + run.immigrants + run.emigrants).sum(0)
    short = (local[-1] * run.start[0] > 2 * gross) & (local.shape[1] > 1)
    if short.any() and not gross.any():
        raise InputError(
            f"{_SOURCE}: local errors act through gross migration, and the model has none. Give "
            "flows or a pool, which [prepare] can estimate from net migration, or remove `local`.",
            key=_SOURCE,
        )
    if short.any():
        warn(
            f"{_SOURCE}: too few people move into and out of "
            f"{listing(job.model.space.coordinate('region')[short])} to give their margins, so "
            "their intervals are too narrow. Add the moves that the model lacks.",
            code="narrow-intervals",
            key=_SOURCE,
        )


def growth_errors(job: Job, stated: GrowthError) -> GrowthErrors:
    """The multipliers' source, around the baseline's central run."""
    model, regions = job.model, job.model.space.size("region")
    held = {margin.component for margin in next(iter(job.variants.values())).controls}
    if held & {"population", *(event for name in _MOVED for event in COMPONENTS[name].events)}:
        warn(
            f"{_SOURCE}: every draw meets the model's totals, so intervals can be narrower than "
            "these margins. Remove the totals for the whole uncertainty.",
            code="narrow-intervals",
            key=_SOURCE,
        )
    run = _central(job)
    shared, local = stated.margins(job.years[1:] - job.years[0], run.start[0])
    if stated.table is not None:
        schema = Schema(("multiplier",), ("region",), ("region",), complete=True)
        table = check(f"{_SOURCE}.table", stated.table, TableOptions(), schema)
        local = local * grid(table, model.space, model.settings.start).values.ravel()
    _check_reach(job, local, run)
    least = np.full(local.shape, 0.1)
    if model.plan.ageless:  # more cannot leave than are there
        leaving = ratio(run.out_migrants + run.emigrants, run.start)
        least = np.where(run.start > 0, np.clip(leaving / 0.4, least, 1), 1)
    shares = [max(1 - sum(stated.within.values()), 0), *stated.within.values()]
    return GrowthErrors(
        shared=shared,
        local=_before_centring(local, run.end),
        members=np.array([np.arange(regions), *(group_numbers(model, x) for x in stated.within)]),
        loadings=np.sqrt(shares),
        central=run,
        least=least,
        components=tuple(x for x in _MOVED if any(has(y, x) for y in job.variants.values())),
        step=model.space.step,
    )
