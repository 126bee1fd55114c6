"""From one year's rates by age group to the intervals of a life table."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.model.model import Model
from mrjax._src.run.diagnosis import sources
from mrjax_kernels import Plan, Rates, compiled, survival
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
_infancy = compiled(survival.infancy, static_argnames="sexes")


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


def _open(hazards: Hazards, mortality: Any, model: Model) -> Hazards:
    """The hazards of the open group, with any probabilities turned into rates."""
    plan, given = model.plan, model.plan.probabilities
    if plan.ageless or not given:
        return hazards
    death = hazards.death
    if "mortality" in given:
        if plan.method == "transition":
            death = 2 * death / (2 - death)
        if (mortality == 1).any():
            warn(
                f"{sources(model)}: everyone in the open age group dies within a step, which does "
                f"not say when. They are given {plan.step / 2:g} years. Give death rates instead.",
                code="open-age-assumed",
            )
            death = np.where(mortality == 1, 2, death).astype(death.dtype)
    chances = _by_input(hazards, lambda name, field: _times(field, float(name in given)))
    factor = 2 / (2 - total([chances.moving(), chances.emigration]))
    moving = _by_input(hazards, lambda name, x: _times(x, factor) if name in given else x)
    return moving._replace(death=death)


def _infants(first: Hazards, rates: Rates, plan: Plan, sexes: int) -> list[AgeInterval]:
    """The first group, as the ages 0 and 1-4 if mortality has them."""
    parts = _infancy(rates, plan, sexes=sexes)
    shares = [1.0] if len(parts) == 1 else [1 / plan.step, 1 - 1 / plan.step]

    def part(share: float, last: bool) -> Hazards:
        # A probability is that of one move over the whole group, which comes at its end.
        return _by_input(
            first, lambda name, x: _times(x, float(last) if name in plan.probabilities else share)
        )

    return [
        AgeInterval(part(share, index == len(parts) - 1)._replace(death=death), years)
        for index, (share, (death, years)) in enumerate(zip(shares, parts, strict=True))
    ]


def _check_ratios(model: Model, hazards: Hazards) -> None:
    table = model.tables.get("survivorship")
    if table is None or model.plan.ageless:
        return
    if (np.asarray(hazards.death) < -1e-12).any():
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
    hazards, last = _by_age(rates, plan), len(ages) - 1
    _check_ratios(model, hazards)
    width = np.full((1,) * 5, plan.step, hazards.death.dtype)
    found = {age: AgeInterval(_closed(hazards, k, model), width) for k, age in enumerate(ages[:-1])}
    closing = _open(pick(hazards, AGE, last), pick(rates.mortality, AGE, last), model)
    found[ages[-1]] = AgeInterval(closing, width)
    if rates.infancy is not None:
        found |= dict(enumerate(_infants(found[0].hazards, rates, plan, model.space.size("sex"))))
    # One shape for all the intervals lets them share one compiled program.
    shape = np.broadcast_shapes(
        *(x.shape for part in found.values() for x in (part.hazards.death, part.years))
    )
    return {
        age: AgeInterval(
            part.hazards._replace(death=np.broadcast_to(part.hazards.death, shape)),
            np.broadcast_to(part.years, shape),
        )
        for age, part in sorted(found.items())
    }
