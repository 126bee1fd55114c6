"""The life table of a single state, which nobody leaves but by death.

Every life expectancy comes from here: the multistate table takes its `intervals`, and targets,
`check` and results take `single_state`. The functions follow their arrays, NumPy's or JAX's.
"""

import numpy as np

from mrjax_kernels.arrays import AGE, SEX, divide, namespace
from mrjax_kernels.infants import first_group
from mrjax_kernels.plan import CERTAIN, Plan
from mrjax_kernels.rates import Infancy, MixedInfancy, Rates
from mrjax_kernels.shapes import Cells
from mrjax_kernels.transition import phi


def _crossing(hazard: Cells, method: str) -> tuple[Cells, Cells]:
    """The survivors of an interval, and the exposure that the method gives each who enters it."""
    xp = namespace(hazard)
    if method == "linear":
        return xp.maximum(2 - hazard, 0) / (2 + hazard), 2 / (2 + hazard)
    alive = xp.exp(-hazard)
    return alive, phi(hazard) if method == "exponential" else (1 + alive) / 2


def is_split(infancy: Infancy | None) -> bool:
    """Whether the first age group is divided into 0 and 1-4 in any cell."""
    if isinstance(infancy, MixedInfancy):
        return is_split(infancy.inside) or is_split(infancy.outside)
    return infancy is not None and infancy.child_mortality is not None


def _first_group(rate: Cells, infancy: Infancy | None, plan: Plan, split: bool) -> list[Cells]:
    """The survivors and the person-years of the first group, or with `split` of each part."""
    if isinstance(infancy, MixedInfancy):
        ends = (_first_group(rate, end, plan, split) for end in (infancy.inside, infancy.outside))
        return [infancy.share * a + (1 - infancy.share) * b for a, b in zip(*ends, strict=True)]
    if infancy is None:
        alive, exposure = _crossing(plan.step * rate, plan.method)
        years = plan.step * exposure
    elif infancy.child_mortality is None:
        alive, years = first_group(rate, infancy, plan.step)
    else:
        later = first_group(infancy.child_mortality, Infancy(infancy.a1), plan.step - 1)
        return [*first_group(rate, Infancy(infancy.a0), 1), *later]
    if not split:
        return [alive, years]
    infants = alive ** (1 / plan.step)  # two parts at one rate, which make the whole
    early = years * divide(1 - infants, 1 - alive, 1 / plan.step)
    return [infants, early, alive / infants, (years - early) / infants]


def _first_parts(rates: Rates, plan: Plan, sexes: int) -> list[tuple[Cells, Cells]]:
    rate = rates.mortality[:, :1] * np.ones((sexes, 1, 1, 1, 1), rates.mortality.dtype)
    parts = _first_group(rate, rates.infancy, plan, is_split(rates.infancy))
    return list(zip(parts[::2], parts[1::2], strict=True))


def _joined(*parts: Cells) -> Cells:
    """Arrays one after the other along the ages."""
    xp, shape = namespace(*parts), np.broadcast_shapes(*(x[:, :1].shape for x in parts))
    return xp.concatenate(
        [xp.broadcast_to(x, (shape[0], x.shape[1], *shape[2:])) for x in parts], 1
    )


def in_one_form(rates: Rates, plan: Plan, shape: tuple[int, ...]) -> tuple[Cells, Infancy]:
    """Mortality and a plain `Infancy` that give the same life table as any mixed one."""
    parts, found = _first_parts(rates, plan, shape[SEX]), []
    for (alive, years), width in zip(
        parts, [1, plan.step - 1][: len(parts)] if len(parts) > 1 else [plan.step], strict=True
    ):
        found += [(1 - alive) / years, divide(years - width * alive, 1 - alive, width / 2)]
    later = rates.mortality * np.ones((shape[AGE], 1, 1, 1))
    return _joined(found[0], later[:, 1:]), Infancy(*found[1:])


def intervals(rates: Rates, plan: Plan, shape: tuple[int, ...]) -> tuple[Cells, Cells]:
    """Each interval's death hazard, and the years lived in it for a unit of exposure.

    The intervals are the age groups, with 0 and 1-4 apart where mortality has them so. Two
    cohorts pass through an age group, so a table by cohort gives it the mean of theirs.
    """
    xp, ages = namespace(rates.mortality), shape[AGE]
    chances = "mortality" in plan.probabilities
    hazard = rates.mortality * np.full(
        (ages, 1, 1, 1), 1 if chances else plan.step, rates.mortality.dtype
    )
    by_end = "mortality" in plan.by_end_age
    if not plan.ageless and (chances or by_end or "mortality" in plan.by_start_age):
        spared = plan.method == "transition" and not chances  # newborns are added whole
        cohorts = hazard if by_end else _joined(hazard[:, :1] * (not spared), hazard[:, :-1])
        closed, last = (cohorts[:, :-1] + cohorts[:, 1:]) / 2, hazard[:, -1:]
        if chances:
            closed, last = -xp.log(xp.maximum(1 - closed, 1e-16)), 2 * last / (2 - last)
        elif plan.stepwise:  # 2q / (2 - q), as for a probability
            last = 2 * xp.tanh(last / 2)
        hazard = _joined(closed, xp.where(last > CERTAIN, 2, last))
    elif plan.certain_death:
        hazard = _joined(hazard[:, :-1], xp.where(hazard[:, -1:] > CERTAIN, 2, hazard[:, -1:]))
    parts = [(hazard, xp.full_like(hazard, plan.step))]
    if rates.infancy is not None:
        parts = [(hazard[:, 1:], xp.full_like(hazard[:, 1:], plan.step))]
        for alive, years in _first_parts(rates, plan, shape[SEX])[::-1]:
            death = (
                2 * (1 - alive) / (1 + alive)
                if plan.method == "linear"
                else -namespace(alive).log(alive)
            )
            parts.insert(0, (death, years / _crossing(death, plan.method)[1]))
    death, years = (_joined(*column) for column in zip(*parts, strict=True))
    return tuple(namespace(death, years).broadcast_arrays(death, years))


def single_state(hazard: Cells, years: Cells, method: str) -> tuple[Cells, Cells]:
    """The survivors l(x) and the person-years L(x) of each of the `intervals`, from l = 1.

    In the last interval, which is open, ``L = l / m``.
    """
    xp = namespace(hazard, years)
    survive, exposure = _crossing(hazard[:, :-1], method)
    alive = xp.cumprod(_joined(xp.ones_like(hazard[:, :1]), survive), 1)
    return alive, alive * years * _joined(exposure, divide(1.0, hazard[:, -1:], np.inf))
