"""Run an ensemble: cut it into tasks, check each as it returns, and keep the tally."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError, warn
from mrjax._src.model.changes import Driver
from mrjax._src.model.provenance import fingerprint
from mrjax._src.run import batching, diagnosis, summaries
from mrjax._src.run.ensemble import randomness
from mrjax._src.run.ensemble.checkpoints import Checkpoint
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
from mrjax._src.run.recording import Wanted, variables
from mrjax_kernels import Status, step
from mrjax_kernels.plan import TOLERANCE

#: A task advances about this many cells by a step, which takes a CPU core a few seconds. Its
#: moments are merged once, so much smaller tasks would spend their time on that.
_TASK_CELLS, _LEAST_DRAWS, _MOST_DRAWS = 6e7, 8, 256

#: Above this many states, products take most of a native draw's time, and do not run to rounding.
_STATES = 32

#: The bytes of trajectories that one task may return.
_TASK_BYTES = 2e8


@dataclass(frozen=True)
class Options:
    """How an ensemble is to be run; `project` describes each field."""

    draws: int
    seed: int
    batch_size: int | None
    device: Any
    trajectories: Path | None
    checkpoint: Path | None
    resume: bool
    scheduler: Any
    progress: bool | None


def _trajectory_size(job: Job, wanted: Wanted) -> float:
    """The bytes of one draw's kept cells over all years."""
    shape = len(job.years), *wanted.shape(job.model.space)
    return memory.arrays(variables(job, wanted), *shape, dtype=job.runtime.dtype)


def _sizes(job: Job, wanted: Wanted, options: Options, slots: int) -> tuple[int, int]:
    """The draws in a batch, and the batches in a task."""
    cells, share = job.model.space.cells, -(-options.draws // slots)
    most = np.inf
    if options.trajectories is not None:
        most = max(_TASK_BYTES // _trajectory_size(job, wanted), 1)
    batch = options.batch_size or min(
        batching.batch_size(job), share, _MOST_DRAWS * (1 if job.runtime.on_cpu else 16), most
    )
    batch = int(min(batch, options.draws))
    draws = np.clip(_TASK_CELLS // (cells * len(job.years)), _LEAST_DRAWS, _MOST_DRAWS)
    return batch, int(max(min(draws, most, share) // batch, 1))


def _check_memory(job: Job, tally: Tally, shape: Shape, slots: int) -> None:
    runtime, one = job.runtime, _trajectory_size(job, shape.wanted)
    working = job.working(shape.batch) * (3 if shape.whole_persons else 1)
    returned = one * (2 + shape.trajectories * shape.batch * shape.batches)
    kept = tally.summary_size() + 4 * one * len(job.variants) * 8 / runtime.dtype.itemsize
    remedies = {
        "keep fewer dimensions of the cells (--by region)": not shape.wanted.summed,
        "leave out the components of change": shape.wanted.components,
        "take fewer draws, scenarios or summaries": True,
        "choose a smaller --batch-size": shape.batch > 1,
        "use --precision float32": runtime.dtype == np.float64,
        "choose an earlier --until": True,
    }
    advice = [remedy for remedy, helps in remedies.items() if helps]
    host = kept + (slots + 1) * returned + slots * working * runtime.on_cpu
    memory.require(host, "This ensemble", advice)
    memory.require(working + returned, "On the device, each batch", advice, runtime.free())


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
            people = step(people, rates, replace(work.plan, native=None), start).population


def _identity(job: Job, wanted: Wanted, options: Options) -> dict[str, Any]:
    return {
        "model": fingerprint(job.model),
        "draws": options.draws,
        "seed": options.seed,
        "precision": job.runtime.dtype.name,
        "kept": [list(job.variants), list(wanted.summed), wanted.components],
        "trajectories": options.trajectories and options.trajectories.name,
    }


def run(
    job: Job,
    wanted: Wanted,
    forecasts: Mapping[str, Driver],
    options: Options,
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Project every variant for each draw."""
    model, draws = job.model, options.draws
    whole = model.settings.uncertainty.whole_persons
    if len(job.years) < 2:
        raise InputError("An ensemble needs at least one step. Choose a later `until`.")
    if whole:
        randomness.check_whole_persons(job)
    kept = {summaries.TOTAL: summaries.totals(model)} | summaries.requested(model)
    tally = Tally(job, wanted, kept, draws)
    working = job.working(batching.batch_size(job))
    slots = batching.slots(job.runtime, working + 4 * _trajectory_size(job, wanted))
    checkpoint = options.checkpoint and Checkpoint(
        options.checkpoint, _identity(job, wanted, options)
    )
    store = options.trajectories and Store(options.trajectories, tally, attrs)
    sizes = checkpoint and checkpoint.open(tally, options.resume)
    sizes = sizes or _sizes(job, wanted, options, slots)
    shape = Shape(wanted, *sizes, whole, store is not None)
    _check_memory(job, tally, shape, slots)
    drivers = randomness.drivers(job, forecasts, draws)
    if not drivers and not whole:
        warn(
            "Nothing in the model is random, so all draws are alike. Add an [uncertainty] entry.",
            code="nothing-random",
        )
    with job.runtime.active():
        plan = replace(job.plan(shape.batch), events=wanted.components or whole)
    if plan.native and job.runtime.dtype == np.float64 and prod(model.base.shape[-2:]) > _STATES:
        plan = replace(plan, tolerance=plan.tolerance or TOLERANCE)
    measures = {name: summary.measure for name, summary in kept.items()}
    work = Work(
        model.base,
        list(job.variants.values()),
        jax.device_get(drivers),
        measures,
        job.years,
        options.seed,
        plan,
        shape,
        attrs["precision"],
        options.device,
        job.runtime.backend,
    )
    width, variants = prod(sizes), range(len(job.variants))
    every = [Task(v, n, min(n + width, draws)) for n in range(0, draws, width) for v in variants]
    tasks = every[tally.tasks :]
    if store:
        store.begin(finished=not tasks)
    if checkpoint:
        checkpoint.write(tally, sizes)
    pool = (
        batching.side_by_side(work.do, tasks, slots)
        if options.scheduler is None
        else batching.on_cluster(work.do, tasks, options.scheduler)
    )
    before = sum(task.stop - task.first for task in every[: tally.tasks])
    with (
        pool as results,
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
