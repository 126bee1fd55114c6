"""The projection of each variant at its own rates, step by step."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.summaries import TOTAL, Count, Measure, measured, status_of
from mrjax._src.run import batching, diagnosis
from mrjax._src.run.doubts import Doubts
from mrjax._src.run.job import Job
from mrjax._src.run.progress import progress
from mrjax._src.run.recording import Record, Wanted
from mrjax_kernels import Plan, Rates, Status, arrange, compiled, step

#: Up to this many cells in a batch, sharing elementwise loops among cores costs more than it saves.
SMALL = 200_000

#: The bytes of a result for which it is worth making room.
_LARGE_RESULT = 5e8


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
        everyone = Measure(Count(np.ones((1,) * 5, people.dtype)))
        found = measured({**measures, TOTAL: everyone}, people, plan.native)
        status = status_of(outcome, found.pop(TOTAL)).astype(int)
        return people, wanted.of(outcome) | found, status

    return stack.map(one, people)


_COMPILED = {serial: compiled(_advance, serial) for serial in (False, True)}


def _check_memory(job: Job, record: Record, batch: int, slots: int, each: float) -> None:
    runtime, wanted, working = job.runtime, record.wanted, batch * each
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


def _arrays(job: Job, rates: list[Rates], plan: Plan, record: Record) -> tuple[Any, ...]:
    """The people, the rates and the measures of a batch."""
    stack = batching.Stack.of(rates if len(rates) > 1 else [arrange(rates[0], plan)])
    people = np.broadcast_to(job.model.base, (len(rates), *job.model.base.shape))
    return people, stack, {name: summary.measure for name, summary in record.summaries.items()}


def _plans(job: Job, batch: int, wanted: Wanted) -> list[Plan]:
    with job.runtime.active():
        plans = job.plans(batch)
    return [replace(x, movers=wanted.flows is not None, events=wanted.components) for x in plans]


def needs(job: Job, record: Record, batch: int, runtime: Runtime | None = None) -> float:
    """The bytes that a step of the first `batch` variants takes, by the compiler's analysis."""
    variants, plan = list(job.variants.values()), _plans(job, batch, record.wanted)[0]
    members = next(batching.batches(variants, batch))
    arrays = job.runtime.cast(_arrays(job, [variants[n] for n in members], plan, record))
    size = (runtime or job.runtime).needs(_COMPILED[False], *arrays, plan, record.wanted, 0)
    return 2 * size * batch / len(members)  # the next step runs while one is stored


def _run_batch(job: Job, members: list[int], plans: list[Plan], record: Record, device: int) -> Any:
    """Project some variants into the record, and return their last people."""
    model, runtime, names, plan = job.model, job.runtime, list(job.variants), plans[0]
    rates = [job.variants[names[member]] for member in members]
    people, stack, measures = runtime.put(_arrays(job, rates, plan, record), device)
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
        if len(plans) > 1 and Status.TOO_FEW_PRODUCTS in np.asarray(status):
            return _run_batch(job, members, plans[1:], record, device)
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
    most = min(batch or len(variants), len(variants))
    each = batching.analysed(job, most, job.working(), partial(needs, job, record))
    batch = most if batch else min(batching.batch_size(job, each), most)
    groups = list(batching.batches(variants, batch))
    slots = min(batching.slots(job.runtime, batch * each), len(groups))
    if record.size() > _LARGE_RESULT:
        memory.give_back()
    _check_memory(job, record, batch, slots, each)
    threads = max(job.runtime.cores // slots, 1) if job.runtime.native else 1
    plans = [replace(plan, threads=threads) for plan in _plans(job, batch, wanted)]

    def do(members: list[int], slot: int) -> int:
        with job.runtime.active():
            last = _run_batch(job, members, plans, record, slot % len(job.runtime.devices))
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
