"""A plan whose work is fixed, as reverse mode needs, and the memory that it takes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from mrjax._src.analysis.omissions import check_model
from mrjax._src.core import memory
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.changes import scaled
from mrjax._src.model.model import Model
from mrjax._src.run import deterministic
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Wanted
from mrjax_kernels import Plan, Rates
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.plan import Band
from mrjax_kernels.reverse import stored_terms
from mrjax_kernels.stepping import has_known_exits

#: Terms are stored for the way back up to this many bytes, and otherwise computed again.
_MOST_STORED = 2e9


def cut(model: Model, year: int | None, method: Method | None, caller: str) -> Model:
    """The model with the last year and the method asked for."""
    check_model(model, caller)
    start, step = model.settings.start, model.space.step
    year = model.settings.until if year is None else year
    if year is None:
        raise InputError("The model has no last year. Set `until`, or give the year.")
    if year <= start or (year - start) % step:
        raise InputError(
            f"The year {year} is not the end of a {step}-year step from {start}. Choose "
            f"{start + max((year - start) // step, 1) * step} or a later step's end."
        )
    return model.replace(until=year, method=method or model.settings.method)


def _eased(model: Model, rates: Rates, state: int) -> Rates:
    """The rates with few deaths in one state: a series is the longer, the more states differ."""
    factor = np.ones([1 if axis == 1 else size for axis, size in enumerate(model.space.shape)])
    factor.flat[state] = 0.01
    return scaled(rates, "mortality", factor)


def fixed_plan(model: Model, rates: Rates, runtime: Runtime, headroom: float = 1) -> Plan:
    """A checked plan for rates of leaving up to `headroom` times these."""
    uneven = headroom > (2 if rates.migration else 1)
    variants = [_eased(model, rates, state) for state in (0, -1)] if uneven else []
    with runtime.active():
        jobs = (
            Job(model, {BASELINE: x}, replace(runtime, native=None)) for x in (rates, *variants)
        )
        plans = [job.plan(1, True, headroom) for job in jobs]
    plan = covering(plans) if uneven else plans[0]
    # The derivative by a fertility rate of zero in the first or the open group takes a pass more.
    return replace(plan, rounds=plan.rounds + (rates.fertility is not None))


def _most(works: Iterable[Iterations | None]) -> Iterations | None:
    if not (given := [work for work in works if work is not None]):
        return None
    return Iterations(max(work.products for work in given), max(work.parts for work in given))


def covering(plans: Sequence[Plan]) -> Plan:
    """A plan that does the work of any of these, and so of any rates between theirs."""
    bands = [band for plan in plans for band in plan.bands]
    joined = tuple(Band(last.stop, _most(band.work for band in bands)) for last in bands[-1:])
    ends, rounds = _most(plan.ends_work for plan in plans), max(plan.rounds for plan in plans)
    return replace(plans[0], bands=joined, ends_work=ends, rounds=rounds)


def room_for_terms(model: Model, plan: Plan, runtime: Runtime, results: float) -> bool:
    """Refuse a gradient that cannot fit, and say whether its series' terms can be stored."""
    array, steps = memory.arrays(1, model.space.cells, dtype=runtime.dtype), len(model.years()) - 1
    terms = stored_terms(plan) * (1 if has_known_exits(model.rates) else 2)
    least = array * (steps + 2 * memory.STEP_ARRAYS + 2 * terms) + results
    remedies = ["leave out the split by year", "report flows by pair (--flows pairs)"]
    remedies += ["choose an earlier year"]
    memory.require(least, "This derivative", remedies, runtime.free())
    return array * steps * terms < min(_MOST_STORED, (runtime.free() - least) / 2)


def explain_failure(model: Model, variants: dict[str, Rates], runtime: Runtime) -> NoReturn:
    """Say why a summary or its derivative is not finite."""
    wanted = Wanted(False, tuple(model.space.labels), None)
    deterministic.run(Job(model, variants, runtime), wanted, None, False)
    responding = " Rates that respond to the population may have risen too far; weaken the rule."
    raise InputError(
        "The summary or its derivative is not finite, though the projection is. Check that it "
        f"does not divide by a group with nobody in it.{responding if model.rates.response else ''}"
    )
