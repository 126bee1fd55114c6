"""Run an ensemble: cut it into tasks, check each as it returns, and keep the tally."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.core.errors import InputError, warn
from mrjax._src.model import summaries
from mrjax._src.model.changes import Driver
from mrjax._src.model.provenance import fingerprint
from mrjax._src.run import batching, diagnosis
from mrjax._src.run.ensemble import randomness, sizing
from mrjax._src.run.ensemble.checkpoints import Checkpoint
from mrjax._src.run.ensemble.cluster import Cluster, connected
from mrjax._src.run.ensemble.store import Store
from mrjax._src.run.ensemble.tally import Tally
from mrjax._src.run.ensemble.work import (
    LARGEST_MULTIPLIER,
    Done,
    Shape,
    Task,
    Work,
    multipliers,
    shocked,
)
from mrjax._src.run.job import Job
from mrjax._src.run.progress import progress
from mrjax._src.run.recording import Wanted
from mrjax_kernels import Status, step
from mrjax_kernels.plan import TOLERANCE

#: Above this many states, products take most of a native draw's time, so they stop at the
#: ordinary tolerance. That is far below the error of sampling.
_STATES = 32


@dataclass(frozen=True)
class Options:
    """How an ensemble is to be run; `project` describes each field."""

    draws: int
    seed: int
    batch_size: int | None
    device: Any
    backend: Any
    trajectories: Path | None
    checkpoint: Path | None
    resume: bool
    scheduler: Any
    progress: bool | None


def _check(job: Job, work: Work, task: Task, done: Done) -> None:
    """Refuse the run at the first step of a draw that could not be taken."""
    flags = done.by_draw
    wild = ~(flags["multiplier"] <= LARGEST_MULTIPLIER)
    if not (failed := wild | (flags["status"] != Status.OK)).any():
        return
    index = tuple(np.argwhere(failed)[0])
    draw, year = task.first + int(index[0]), int(job.years[index[1]])
    where = f"{job.where(list(job.variants)[task.variant])}draw {draw}, "
    place, status = f"uncertainty; {where}year {year}", int(flags["status"][index])
    if wild[index]:
        raise InputError(
            f"{place}: a rate is multiplied by {flags['multiplier'][index]:.3g}. `sd` is that of "
            "the logarithm, so 0.02 is 2% a year: lower it, or `persistence`."
        )
    if status == Status.NEGATIVE:
        raise InputError(
            f"{place}: the population is negative. Lower `sd`, and let net migration act as a "
            'rate, without hold = "count".'
        )
    if status == Status.NOT_FINITE:
        raise InputError(f"{place}: the population is too large to hold. Lower `sd`.")
    with job.runtime.active():
        paths = multipliers(jax.device_put(work.drivers), work.seed, draw)
        people = work.base
        for position, start in enumerate(job.years[: index[1] + 1].tolist()):
            factors = {name: path[position] for name, path in paths.items()}
            rates = shocked(work.variants[task.variant], factors)
            if start == year:
                diagnosis.refuse(status, job.model, rates, year, where, people)
            people = step(people, rates, replace(work.plans[-1], native=None), start).population


def _identity(job: Job, wanted: Wanted, options: Options) -> dict[str, Any]:
    return {
        "model": fingerprint(job.model),
        "draws": options.draws,
        "seed": options.seed,
        "precision": job.runtime.dtype.name,
        "kept": [list(job.variants), list(wanted.summed), wanted.components],
        "trajectories": options.trajectories and options.trajectories.name,
    }


def prepare(
    job: Job, shape: Shape, drivers: Mapping[str, Driver], tally: Tally, options: Options
) -> Work:
    """What a process needs to do the ensemble's tasks in batches of this shape."""
    runtime, whole = job.runtime, shape.whole_persons
    with runtime.active():
        plans = [job.plan(shape.batch)] if whole else job.plans(shape.batch)
    if runtime.native and prod(job.model.base.shape[-2:]) > _STATES:
        usual = TOLERANCE if runtime.dtype == np.float64 else None
        plans = [replace(plan, tolerance=plan.tolerance or usual, margin=1) for plan in plans]
    events = shape.wanted.components or whole
    return Work(
        job.model.base,
        list(job.variants.values()),
        jax.device_get(drivers),
        {name: summary.measure for name, summary in tally.summaries.items()},
        job.years,
        options.seed,
        [replace(plan, events=events) for plan in plans],
        shape,
        "float64" if runtime.dtype == np.float64 else "float32",
        options.device,
        runtime.backend,
    )


def run(
    job: Job,
    wanted: Wanted,
    forecasts: Mapping[str, Driver],
    options: Options,
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Project every variant for each draw, and record in `attrs` what that ran on."""
    if len(job.years) < 2:
        raise InputError("An ensemble needs at least one step. Choose a later `until`.")
    if job.model.settings.uncertainty.whole_persons:
        randomness.check_whole_persons(job)
    with connected(options.scheduler) as cluster:
        if cluster:
            choices = attrs["precision"], options.device, options.backend
            job = replace(job, runtime=cluster.runtime(job.runtime, *choices))
            attrs |= {"device": job.runtime.kind, "backend": job.runtime.backend}
        return _run(job, wanted, forecasts, options, attrs, cluster)


def _run(
    job: Job,
    wanted: Wanted,
    forecasts: Mapping[str, Driver],
    options: Options,
    attrs: dict[str, Any],
    cluster: Cluster | None,
) -> xr.Dataset:
    model, draws = job.model, options.draws
    whole = model.settings.uncertainty.whole_persons
    kept = {summaries.TOTAL: summaries.totals(model)} | summaries.requested(model)
    tally, each = Tally(job, wanted, kept, draws), job.working(1, whole)
    working = each * batching.batch_size(job, each) + 4 * sizing.trajectory_size(job, wanted)
    slots = cluster.threads if cluster else batching.slots(job.runtime, working)
    checkpoint = options.checkpoint and Checkpoint(
        options.checkpoint, _identity(job, wanted, options)
    )
    store = options.trajectories and Store(options.trajectories, tally, attrs)
    sizes = checkpoint and checkpoint.open(tally, options.resume)
    shape = Shape(wanted, 1, 1, whole, store is not None)
    sizing.check_memory(job, tally, shape, slots, each)  # before any draws are laid out
    drivers = randomness.drivers(job, forecasts, draws)
    if not drivers and not whole:
        warn(
            "Nothing in the model is random, so all draws are alike. Add an [uncertainty] entry.",
            code="nothing-random",
        )

    def needs(batch: int) -> float:
        trial = prepare(job, replace(shape, batch=batch), drivers, tally, options)
        return cluster.call(trial.needs) if cluster else trial.needs()

    share, batch = -(-draws // max(slots, 1)), options.batch_size and min(options.batch_size, draws)
    each = batching.analysed(job, sizes[0] if sizes else batch or share, each, needs)
    sizes = sizes or sizing.sizes(job, shape, share, each, batch)
    shape = replace(shape, batch=sizes[0], batches=sizes[1])
    sizing.check_memory(job, tally, shape, slots, each)
    work = prepare(job, shape, drivers, tally, options)
    width, variants = prod(sizes), range(len(job.variants))
    every = [Task(v, n, min(n + width, draws)) for n in range(0, draws, width) for v in variants]

    def results_of(tasks: list[Task]) -> Any:
        if cluster:
            return cluster.results(work.do, tasks)
        return batching.side_by_side(work.do, tasks, slots)

    if checkpoint and (first := every[: min(tally.tasks, len(variants))]):
        with results_of(first) as results:
            checkpoint.verify(tally, zip(first, results, strict=True))
    tasks = every[tally.tasks :]
    if store:
        store.begin(finished=not tasks)
    if checkpoint:
        checkpoint.write(tally, sizes)
    before = sum(task.stop - task.first for task in every[: tally.tasks])
    with (
        results_of(tasks) as results,
        progress("Draws", draws * len(variants), options.progress, before) as tick,
    ):
        for task, done in zip(tasks, results, strict=True):
            _check(job, work, task, done)
            if store:
                store.add(task, done)
            tally.add(task, done)
            if checkpoint:
                checkpoint.write(tally, sizes, now=task == every[-1])
            tick(task.stop - task.first)
    if store:
        store.finish()
    return tally.dataset()
