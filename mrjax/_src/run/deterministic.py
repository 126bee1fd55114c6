"""The projection of each variant at its own rates, step by step."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.run import batching, diagnosis
from mrjax._src.run.doubts import Doubts
from mrjax._src.run.job import Job
from mrjax._src.run.progress import progress
from mrjax._src.run.recording import Record, Wanted
from mrjax._src.run.summaries import Measure, measured
from mrjax_kernels import Plan, Rates, arrange, compiled, step

#: Up to this many cells in a batch, sharing elementwise loops among cores costs more than it saves.
SMALL = 200_000


def _advance(
    people: jax.Array,
    stack: batching.Stack,
    measures: Mapping[str, Measure],
    plan: Plan,
    wanted: Wanted,
    year: int,
) -> Any:
    def one(people: jax.Array, rates: Rates) -> Any:
        outcome = step(people, rates, plan, year, nan_from=None)
        people = outcome.population
        kept = wanted.of(outcome) | measured(measures, people, plan.native)
        return people, kept, outcome.status

    return stack.map(one, people)


_COMPILED = {serial: compiled(_advance, serial) for serial in (False, True)}


def _check_memory(job: Job, record: Record, batch: int, slots: int) -> None:
    runtime, wanted = job.runtime, record.wanted
    working = job.working(batch)
    remedies = {
        "leave out the components of change (--no-components)": wanted.components,
        "keep fewer dimensions (--by region)": not wanted.summed,
        "report flows by pair (--flows pairs) or not at all": wanted.flows,
        "run fewer scenarios at a time": len(job.variants) > 1,
        "choose a smaller --batch-size": batch > 1,
        "use --precision float32": runtime.dtype == np.float64,
        "choose an earlier --until": True,
    }
    advice = [remedy for remedy, helps in remedies.items() if helps]
    memory.require(record.size() + slots * working * runtime.on_cpu, "This projection", advice)
    memory.require(working, "On the device, each step", advice[-3:], runtime.free())


def _run_batch(job: Job, members: list[int], plan: Plan, record: Record, device: int) -> Any:
    """Project some variants into the record, and return their last people."""
    model, runtime, names = job.model, job.runtime, list(job.variants)
    rates = [job.variants[names[member]] for member in members]
    stack = runtime.put(
        batching.Stack.of(rates if len(rates) > 1 else [arrange(rates[0], plan)]), device
    )
    people = runtime.put(np.broadcast_to(model.base, (len(members), *model.base.shape)), device)
    measures = runtime.put({name: s.measure for name, s in record.summaries.items()}, device)
    record.store("population", members, 0, record.wanted.kept(people))
    for name, measure in measures.items():
        record.store(name, members, 0, measure(people))
    advance = partial(
        _COMPILED[people.size < SMALL],
        stack=stack,
        measures=measures,
        plan=plan,
        wanted=record.wanted,
    )
    starts = job.years[:-1].tolist()
    ahead: Any = advance(people, year=starts[0]) if starts else None
    for index, year in enumerate(starts):
        before, (people, kept, status) = people, ahead
        if year != starts[-1]:  # the device takes the next step while this one is stored
            ahead = advance(people, year=starts[index + 1])
        for bad in np.flatnonzero(status):
            where, ends = job.where(names[members[bad]]), jax.device_get((before[bad], people[bad]))
            diagnosis.refuse(int(status[bad]), model, rates[bad], year, where, *ends)
        for name, values in kept.items():
            record.store(name, members, index + (name == "population" or name in measures), values)
    return people


def run(
    job: Job, wanted: Wanted, batch: int | None, show: bool | None, doubts: Doubts | None = None
) -> xr.Dataset:
    """Project every variant; `show` is whether to show progress, and `doubts` sees each end."""
    record, variants = Record(job, wanted), list(job.variants.values())
    names = list(job.variants)
    batch = min(batch or batching.batch_size(job), len(variants))
    groups = list(batching.batches(variants, batch))
    slots = min(batching.slots(job.runtime, job.working(batch)), len(groups))
    _check_memory(job, record, batch, slots)
    with job.runtime.active():
        plan = replace(job.plan(batch), movers=wanted.flows is not None, events=wanted.components)
    plan = replace(plan, threads=max(job.runtime.cores // slots, 1))

    def do(members: list[int], slot: int) -> int:
        with job.runtime.active():
            last = _run_batch(job, members, plan, record, slot % len(job.runtime.devices))
        if doubts is not None:
            for member, people in zip(members, np.asarray(last), strict=True):
                doubts.see(names[member], people)
        return len(set(members))

    with (
        batching.side_by_side(do, groups, slots) as counts,
        progress("Scenarios", len(variants), show) as tick,
    ):
        for count in counts:
            tick(count)
    return record.dataset()
