"""From one year's rates by age group to the intervals of a life table."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.model.lifelike import LAST_AGE
from mrjax._src.model.model import Model
from mrjax_kernels import Plan, Rates, compiled, lifetable
from mrjax_kernels.arrays import total
from mrjax_kernels.cohorts import hazards_by_age
from mrjax_kernels.hazards import Hazards, midway
from mrjax_kernels.survival import AgeInterval

T = TypeVar("T")

#: Axes counted from the front, as cells and the values of flows share them.
AGE, BIRTHPLACE = 1, 2

#: The input that fills each field of `Hazards`.
_INPUTS = ("mortality", "emigration", "net_migration", "migration", "transitions")


_by_age = compiled(hazards_by_age)
_deaths = compiled(lifetable.intervals, static_argnames="shape")


def length(tree: Any, axis: int) -> int:
    """How many values the arrays of a tree have along an axis."""
    return max(x.shape[axis] for x in jax.tree.leaves(tree) if x.ndim > 1)


def pick(tree: T, axis: int, index: int) -> T:
    """One position along an axis, in those arrays of a tree that vary along it."""

    def one(x: Any) -> Any:
        if x.ndim <= 1 or x.shape[axis] == 1:
            return x
        return np.asarray(x).take([index], axis)

    return jax.tree.map(one, tree)


def _by_input(hazards: Hazards, change: Callable[[str, Any], Any]) -> Hazards:
    return Hazards(*(change(name, x) for name, x in zip(_INPUTS, hazards, strict=True)))


def _times(field: Any, factor: Any) -> Any:
    if isinstance(field, tuple):
        return tuple(route.times(factor) for route in field)
    return None if field is None else field * factor


def _closed(hazards: Hazards, age: int, model: Model) -> Hazards:
    """The hazards of a closed group. Two cohorts pass through it, so theirs are averaged."""
    plan = model.plan
    by_start = {*plan.by_start_age}
    if "survivorship" in model.tables:
        by_start |= {"mortality", "migration", "transitions"} & {*plan.probabilities}
    if not by_start and not plan.by_end_age:
        return pick(hazards, AGE, age)

    def cohort(older: int) -> Hazards:
        def read(name: str, field: Any) -> Any:
            if name in plan.by_end_age:  # the newborns' probability covers half a step
                return pick(field, AGE, max(age + older, name in plan.probabilities))
            return pick(field, AGE, max(age + older - 1, 0) if name in by_start else age)

        return _by_input(hazards, read)

    return midway(cohort(0), cohort(1))


def _open(hazards: Hazards, plan: Plan) -> Hazards:
    """The hazards of the open group, with any probabilities of moving turned into rates."""
    given = set(plan.probabilities) - {"mortality"}
    if plan.ageless or not given:
        return hazards
    chances = _by_input(hazards, lambda name, field: _times(field, float(name in given)))
    factor = 2 / (2 - total([chances.moving(), chances.emigration]))
    return _by_input(hazards, lambda name, x: _times(x, factor) if name in given else x)


def _infants(first: Hazards, plan: Plan) -> list[Hazards]:
    """The first group as the ages 0 and 1-4. A probability is of one move, which comes last."""

    def part(share: float, last: float) -> Hazards:
        return _by_input(first, lambda n, x: _times(x, last if n in plan.probabilities else share))

    return [part(1 / plan.step, 0.0), part(1 - 1 / plan.step, 1.0)]


def _check_ratios(model: Model, rates: Rates) -> None:
    table = model.tables.get("survivorship")
    if table is None or model.plan.ageless:
        return
    if (np.asarray(rates.mortality) < -1e-12).any():
        raise InputError(
            f"{table.source}: the ratio into the open age group is above 1, so it is no "
            "probability, and no life table follows from it. Give the table mortality instead."
        )
    warn(
        f"{table.source} holds ratios between age groups. Each probability between exact ages is "
        "taken as the mean of two of them, which leaves out deaths in early infancy.",
        code="ratios-averaged",
        table=table.name,
    )


def intervals(model: Model, rates: Rates) -> dict[int, AgeInterval]:
    """The intervals by the age at which each starts. The last is open; without age it is alone."""
    plan, ages = model.plan, model.space.labels.get("age", (0,))
    _check_ratios(model, rates)
    deaths = model.tables.get("mortality")
    stated = deaths is not None and deaths.value == "probability" and not plan.ageless
    if stated and ages[-1] < LAST_AGE and (model.parameters["mortality"][:, :, -1] == 1).any():
        warn(
            f"{model.tables['mortality'].source}: everyone in the open age group dies within a "
            f"step, which does not say when. They are given {plan.step / 2:g} years. Give death "
            "rates instead.",
            code="open-age-assumed",
        )
    hazards = _by_age(rates, plan)
    found = [_closed(hazards, age, model) for age in range(len(ages) - 1)]
    found.append(_open(pick(hazards, AGE, len(ages) - 1), plan))
    death, years = jax.device_get(_deaths(rates, plan, shape=model.space.shape))
    if death.shape[AGE] > len(ages):
        ages, found = (0, 1, *ages[1:]), [*_infants(found[0], plan), *found[1:]]
    return {
        age: AgeInterval(part._replace(death=death[:, [k]]), years[:, [k]])
        for k, (age, part) in enumerate(zip(ages, found, strict=True))
    }
