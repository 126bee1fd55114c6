"""From rates by age to the rates that each cohort meets at a step's start and at its end."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from mrjax_kernels import infants
from mrjax_kernels.arrays import AGE, SEX, divide, layout_like, region_axis, span, total
from mrjax_kernels.factored import Factored, by_age, whole
from mrjax_kernels.flows import Flow
from mrjax_kernels.hazards import Hazards, Route
from mrjax_kernels.layout import each_factored
from mrjax_kernels.plan import CERTAIN, NEWBORN, Plan
from mrjax_kernels.rates import Events, Rates
from mrjax_kernels.shapes import Absent, Cells, Floats, MaybeCells


def take(ages: Sequence[int], x: Floats | Absent, axis: int = AGE) -> Floats | Absent:
    """Some ages of an array, with the first and the last standing in beyond the ends."""
    if x is None or x.shape[axis] == 1:
        return x
    ages = [min(max(age, 0), x.shape[axis] - 1) for age in ages]
    if isinstance(x, Factored):
        return x.take(ages)
    if ages == list(range(ages[0], ages[-1] + 1)):
        return span(x, axis, ages[0], ages[-1] + 1)
    return jnp.concatenate([span(x, axis, age, age + 1) for age in ages], axis)


def age_mask(cohorts: Sequence[int], chosen: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A mask along the age axis."""
    return chosen(np.asarray(cohorts)).reshape(-1, 1, 1, 1)


def routes(flows: tuple[Flow, ...], pull: MaybeCells) -> tuple[Route, ...]:
    """Rates ``m[i, j] pull[j]``, scaled so that as many leave each origin as without `pull`."""
    plain = tuple(Route.of(flow) for flow in flows)
    if pull is None or not flows:
        return plain
    axis = region_axis(pull)
    if pull.shape[axis] == 1:  # the same for every destination
        return plain
    if len(flows) == 1:  # the scale cancels, and is far larger than the rest
        reach, scale = flows[0].matrix.reach, flows[0].scale
        restore = divide(layout_like(reach(), pull), layout_like(reach(pull), pull))
        return (plain[0]._replace(scale=scale * restore, pull=pull),)
    pulled = [flow.exit_rate(pull) for flow in flows]
    restore = divide(*whole((total(route.exits for route in plain), total(pulled))))
    return tuple(
        Route(flow.scale * restore, flow.matrix, exits * restore, pull)
        for flow, exits in zip(flows, pulled, strict=True)
    )


def hazards_by_age(rates: Rates, plan: Plan) -> Hazards:
    """Each rate times the step."""

    def length(name: str) -> float:
        return 1 if name in plan.probabilities else plan.step

    def hazard(name: str) -> MaybeCells:
        rate = getattr(rates, name)
        return None if rate is None else rate * length(name)

    death = hazard("mortality")
    if "mortality" in plan.probabilities and not plan.ageless:
        if plan.method == "linear":
            death = 2 * (q := whole(death)) / (2 - q)
        elif plan.method == "exponential":  # certain death becomes survival below rounding
            death = -jnp.log1p(-whole(death) * (1 - jnp.finfo(death.dtype).epsneg))
    changes = () if rates.transitions is None else (Route.of(rates.transitions),)
    return Hazards(
        death,
        hazard("emigration"),
        hazard("net_migration"),
        tuple(route.times(length("migration")) for route in routes(rates.migration, rates.pull)),
        tuple(route.times(length("transitions")) for route in changes),
    )


def in_factors(rates: Rates, plan: Plan) -> Rates:
    """A step's rates as the plan's step reads them."""
    return replace(rates, **each_factored(rates, Factored.of)) if plan.native else rates


class Cohorts:
    """A step's rates, to be read for cohorts, each named by the age group that it starts in."""

    def __init__(self, rates: Rates, plan: Plan, shape: tuple[int, ...]) -> None:
        self.rates, self.plan, self.ages = in_factors(rates, plan), plan, shape[AGE]
        self.hazards = hazards_by_age(self.rates, plan)
        if plan.native:
            self.hazards = self.hazards.ages(lambda _: lambda x, axis=AGE: Factored.of(x))
        self.infant_deaths = None
        self._control_factors: dict[tuple[int, ...], Events | None] = {}
        if rates.infancy is not None:
            first = whole(take([0], self.rates.mortality))
            self.infant_deaths = infants.equivalents(
                first * jnp.ones((shape[SEX], 1, 1, 1, 1), first.dtype),
                whole(take([1], self.hazards.death)),
                rates.infancy,
                plan.step,
                plan.method,
            )

    def people(self, cohorts: Sequence[int], population: Cells) -> Cells:
        """The cohorts' people at the step's start."""
        return take(cohorts, Factored.of(population) if self.plan.native else population)

    def reader(self, name: str, side: int, cohorts: Sequence[int]) -> Callable[..., Cells]:
        """Picks the ages of the input `name` that apply at the start (0) or the end (1)."""
        if name in self.plan.by_end_age:
            side = 1
        elif name in self.plan.by_start_age or name in self.plan.probabilities:
            side = 0
        return partial(take, [cohort + side for cohort in cohorts])

    def control_factors(self, cohorts: Sequence[int]) -> Events | None:
        """The cohorts' factors. Both sides get the very same arrays, so they share a product."""
        if (key := tuple(cohorts)) not in self._control_factors:
            at_end = partial(take, [cohort + 1 for cohort in cohorts])
            self._control_factors[key] = jax.tree.map(at_end, self.rates.control_factors)
        return self._control_factors[key]

    def side(self, side: int, cohorts: Sequence[int]) -> Hazards:
        """The hazards at the step's start (0) or end (1)."""
        hazards = self.hazards.ages(partial(self.reader, side=side, cohorts=cohorts))
        halved = side or self.plan.method == "linear" or self.plan.open_age == "stationary"
        if self.plan.certain_death and halved:
            death = whole(hazards.death)
            hazards = hazards._replace(death=jnp.where(death > CERTAIN, 2, death))
        if self.infant_deaths is not None and (cohorts[0], side) in ((NEWBORN, 0), (0, 0)):
            first = age_mask(cohorts, lambda age: age == cohorts[0])
            death = by_age(first, self.infant_deaths[cohorts[0] - NEWBORN], hazards.death)
            hazards = hazards._replace(death=death)
        return hazards.controlled(self.control_factors(cohorts))

    def sides(self, cohorts: Sequence[int]) -> tuple[Hazards, Hazards]:
        """The hazards at the step's start and at its end."""
        start = self.side(0, cohorts)
        return start, start if cohorts[0] == NEWBORN else self.side(1, cohorts)

    def arriving(self, name: str, cohorts: Sequence[int]) -> MaybeCells:
        """The people that the annual counts `name` add to the cohorts during the step."""
        counts, step = getattr(self.rates, name), self.plan.step
        if counts is None:
            return None
        own, above = take(cohorts, counts), take([cohort + 1 for cohort in cohorts], counts)
        if cohorts[0] == NEWBORN:
            own = by_age(age_mask(cohorts, lambda age: age > NEWBORN), own)
        if cohorts[-1] == self.ages - 1:
            above = by_age(age_mask(cohorts, lambda age: age < self.ages - 1), above)
        if name in self.plan.by_end_age:
            return step * above
        return step * own if name in self.plan.by_start_age else step / 2 * (own + above)
