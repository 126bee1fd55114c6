"""Fit a plan to the rates: group ages by the work they take, and fix that work if asked."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, log

import jax
import numpy as np

from mrjax_kernels.ageing import iterations
from mrjax_kernels.arrays import AGE
from mrjax_kernels.cohorts import Cohorts
from mrjax_kernels.compiling import compiled
from mrjax_kernels.flows import Sparse
from mrjax_kernels.hazards import Hazards
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.plan import Band, Plan
from mrjax_kernels.rates import Rates
from mrjax_kernels.shapes import Absent, Count, RegionsLast, Scalar
from mrjax_kernels.timeline import Rate, at

#: What starting a product costs, in cells multiplied, and what each pair of a sparse flow adds.
_OVERHEAD, _PAIR_OVERHEAD = 3000, 0.5

#: Each band is compiled apart, so another must save this share of the work.
_WORTH_A_BAND, _MOST_BANDS = 0.06, 8


@partial(compiled, static_argnames=("shape", "tolerance"))
def work_by_age(
    rates: Rates, year: Scalar, plan: Plan, shape: tuple[int, ...], tolerance: float
) -> Iterations:
    """The work of each cohort, after that of the two ends."""
    cohorts, ages = Cohorts(at(rates, year), plan, shape), plan.banded(shape[AGE])

    def one(age: Count, sides: tuple[Hazards, Hazards]) -> Iterations:
        return iterations(sides[0].at_age(age), sides[1].at_age(age), plan, tolerance)

    ends = iterations(*cohorts.sides(plan.ends(shape[AGE])), plan, tolerance)
    rest = jax.vmap(one, (0, None))(jax.numpy.arange(ages), cohorts.sides(range(max(ages, 1))))
    return jax.tree.map(lambda first, later: jax.numpy.append(first, later), ends, rest)


def _cuts(products: np.ndarray, parts: np.ndarray, cells: int, overhead: float) -> Sequence[int]:
    """The ends of the bands that make the work least, by dynamic programming."""
    ages = len(products)
    cost = np.full((ages + 1, ages + 1), np.inf)
    for low in range(ages):
        most = np.maximum.accumulate(products[low:]) * np.maximum.accumulate(parts[low:])
        cost[low, low + 1 :] = (most + 1) * (np.arange(1, ages - low + 1) * cells + overhead)
    least, ends = cost[0], [[stop] for stop in range(ages + 1)]
    choices = [(least[ages], ends[ages])]
    for more in range(1, _MOST_BANDS):
        longer = least[:, None] + cost
        least = longer.min(0)
        ends = [[*ends[cut], stop] for stop, cut in enumerate(longer.argmin(0))]
        choices.append((least[ages] / (1 - _WORTH_A_BAND) ** more, ends[ages]))
    return min(choices)[1]


def own_births(fertility: Rate | Absent, plan: Plan, years: Iterable[Count]) -> tuple[float, float]:
    """The most children that a newborn, and a member of the open group, bears in half a step."""
    if fertility is None or plan.ageless:
        return 0.0, 0.0
    ends = [at(fertility, year, lambda x: np.asarray(x)[:1, [0, -1]]) for year in years]
    first, last = (max((float(x[:, end].max()) for x in ends), default=0) for end in (0, 1))
    return plan.step / 2 * first, plan.step / 2 * last


def rounds(own: tuple[float, float], tolerance: float) -> int:
    """The passes that settle the births to those two cohorts, even at twice their fertility."""
    first, last = own
    if first > 0:
        return 2 + ceil(log(tolerance) / log(min(2 * first, (1 + first) / 2, 0.99)))
    return 2 if last > 0 else 1


def tune(
    plan: Plan,
    population: RegionsLast,
    rates: Rates,
    years: Sequence[int] = (0,),
    *,
    fixed: bool = False,
    batch: int = 1,
) -> Plan:
    """Fit `plan` to the rates of the steps that start in `years`.

    Args:
        plan: The method and its settings.
        population: A population of the right shape and dtype.
        rates: The rates, which may hold timelines but not tracers.
        years: The years in which steps start.
        fixed: Fix the number of products, as `grad` needs. Rates far harsher than those given
            then lead to NaN, never to a wrong number. Without it, each step takes as many
            products as its own rates need.
        batch: How many populations will be advanced at once.
    """
    if plan.ageless:
        return plan
    tolerance = plan.tolerance_for(population)
    plan = replace(plan, bands=(), ends_work=None, rounds=1)
    passes = rounds(own_births(rates.fertility, plan, years), tolerance)
    if plan.stepwise or plan.native or (not fixed and population.size * batch < 4 * _OVERHEAD):
        return replace(plan, rounds=passes)
    rates = jax.device_put(rates)
    sampled = years if fixed else [years[len(years) // 2]]
    works = [work_by_age(rates, year, plan, population.shape, tolerance) for year in sampled]
    products = np.max([work.products for work in works], 0)
    parts = np.max([work.parts for work in works], 0)

    def work(low: int, high: int) -> Iterations | None:
        most = Iterations(int(products[low:high].max()), int(parts[low:high].max()))
        return most if fixed else None

    cells = population.size // population.shape[AGE] * batch
    pairs = sum(
        len(f.matrix.pattern.origin) for f in rates.migration if isinstance(f.matrix, Sparse)
    )
    overhead = _OVERHEAD + pairs * _PAIR_OVERHEAD
    ends = _cuts(products[1:], parts[1:], cells, overhead) if len(products) > 1 else []
    starts = [0, *ends]
    bands = (Band(high, work(low + 1, high + 1)) for low, high in zip(starts, ends, strict=False))
    return replace(plan, bands=tuple(bands), ends_work=work(0, 1), rounds=passes)


def for_forward_only(plan: Plan) -> Plan:
    """A fixed plan that fails as soon as the rates outgrow it, and whose loops stay loops.

    Only Python's own integers are written out, which helps derivatives and slows compiling.
    """

    def rolled(work: Iterations | None) -> Iterations | None:
        return work and work._replace(products=np.int32(work.products))

    bands = tuple(Band(stop, rolled(work)) for stop, work in plan.bands)
    return replace(plan, bands=bands, ends_work=rolled(plan.ends_work), overrun=1)
