"""Solve for the multiplier that brings a summary measure to a stated value.

The measures are those of a single state: each region's own rates, as if nobody left it.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.settings.scenarios import TARGETS
from mrjax._src.model.model import Model
from mrjax_kernels import Plan, Rates, at, compiled
from mrjax_kernels.arrays import divide, total
from mrjax_kernels.infants import first_group
from mrjax_kernels.transition import phi

#: A solved measure is within this share of its target.
_CLOSE = 1e-10


def _expectancy(rates: Rates, plan: Plan, factor: Any) -> jax.Array:
    """Life expectancy at the first age, with mortality times `factor`."""
    deaths = rates.mortality * factor
    hazard = plan.step * deaths
    if plan.method == "linear":
        survive, lived = jnp.maximum(2 - hazard, 0) / (2 + hazard), 2 * plan.step / (2 + hazard)
    else:
        survive, lived = jnp.exp(-hazard), plan.step * phi(hazard)
    if (infancy := rates.infancy) is not None:
        if infancy.child_mortality is not None:
            infancy = replace(infancy, child_mortality=infancy.child_mortality * factor[:, :1])
        first = first_group(deaths[:, :1], infancy, plan.step)
        survive, lived = survive.at[:, :1].set(first[0]), lived.at[:, :1].set(first[1])
    alive = jnp.cumprod(survive[:, :-1], 1)
    later = jnp.concatenate([lived[:, 1:-1], 1 / deaths[:, -1:]], 1)
    return lived[:, :1] + (alive * later).sum(1, keepdims=True)


def _for_expectancy(rates: Rates, plan: Plan, chosen: Any, goal: Any) -> tuple[Any, Any]:
    def reached(log_factor: jax.Array) -> jax.Array:
        return _expectancy(rates, plan, 1 + chosen * jnp.expm1(log_factor))

    zero = jnp.zeros_like(reached(jnp.zeros_like(goal(0.0))))
    target = jnp.where(chosen.any(1, keepdims=True), goal(reached(zero)), reached(zero))

    def newton(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        x, _, count = state
        value, slope = jax.jvp(reached, (x,), (jnp.ones_like(x),))
        move = jnp.clip(divide(target - value, slope), -1, 1)
        return x + move, abs(move).max(), count + 1

    x, _, _ = jax.lax.while_loop(lambda s: (s[1] > 1e-9) & (s[2] < 40), newton, (zero, 1.0, 0))
    met = abs(reached(x) / target - 1) < _CLOSE
    return jnp.exp(x), met | ~chosen.any(1, keepdims=True)


def _for_sum(by_age: Any, chosen: Any, goal: Any) -> tuple[Any, Any]:
    whole, part = by_age.sum(1, keepdims=True), (by_age * chosen).sum(1, keepdims=True)
    wanted = goal(whole) - (whole - part)
    met = (wanted >= -_CLOSE * whole) & ((part > 0) | (abs(wanted) <= _CLOSE * whole))
    return divide(jnp.maximum(wanted, 0), part, 1), met | ~chosen.any(1, keepdims=True)


@partial(compiled, static_argnames=("measure", "sexes"))
def _solve(
    rates: Rates, plan: Plan, year: int, chosen: Any, goals: Any, measure: str, sexes: int
) -> tuple[jax.Array, jax.Array]:
    now = at(rates, year)

    def one(goal: tuple[Any, Any]) -> tuple[Any, Any]:
        def target(current: Any) -> Any:
            return goal[0] + goal[1] * current

        if measure == "life_expectancy":
            deaths = now.mortality * jnp.ones((sexes, 1, 1, 1, 1))
            return _for_expectancy(replace(now, mortality=deaths), plan, chosen, target)
        by_age = now.fertility if measure == "total_fertility" else None
        by_age = total(f.exit_rate() for f in now.migration) if by_age is None else by_age
        return _for_sum(plan.step * by_age * jnp.ones_like(chosen), chosen, target)

    return jax.lax.map(one, goals)


def multipliers(
    model: Model,
    rates: Rates,
    measure: str,
    goals: tuple[np.ndarray, np.ndarray],
    cells: np.ndarray,
    years: np.ndarray,
    source: str,
) -> np.ndarray:
    """The multipliers on the chosen cells with which `measure` meets its goals.

    Args:
        model: The model, for its labels and its method.
        rates: The rates to be multiplied.
        measure: One of `TARGETS`.
        goals: A number, and the weight of the current value that is added to it, both on the
            axes (alternative, step, *the kernels' five).
        cells: Ones for the cells that may change.
        years: The years in which the steps start.
        source: Where the user asked for it.
    """
    space, component = model.space, TARGETS[measure]
    blocks = component == "fertility" and rates.birth_blocks is not None
    if "age" not in space or component in model.plan.probabilities or blocks:
        raise InputError(f"{source}: {measure} needs {component} as rates by age. Use `scale`.")
    numbers, weights = np.broadcast_arrays(*goals)
    if measure == "total_fertility" and "sex" not in space:
        people = 1 + model.settings.sex_ratio_at_birth
        warn(
            f"{source}: the model has no sex, so its fertility is per person. Total fertility is "
            f"taken as {people:g} times the sum of those rates, from the sex ratio at birth.",
            code="fertility-per-person",
        )
        numbers = numbers / people
    chosen = cells * np.ones((1, space.size("age"), 1, 1, 1))
    own: dict[str, Any] = {
        "mortality": None,
        component: getattr(rates, component),
        "infancy": rates.infancy,
    }
    found = []
    with jax.enable_x64(True):
        needed = jax.device_put(Rates(**own))
        for index, year in enumerate(years.tolist()):
            goal = numbers[:, index], weights[:, index]
            factor, met = _solve(needed, model.plan, year, chosen, goal, measure, space.size("sex"))
            if not met.all():
                _, *cell = np.argwhere(~np.asarray(met))[0]
                raise InputError(
                    f"{source}: no multiple of the chosen rates gives that {measure} for "
                    f"{space.cell(cell, met.shape[1:])} in {year}. Choose a nearer value or more "
                    "ages, or leave out regions whose rates are zero."
                )
            found.append(np.asarray(factor))
    return np.stack(found, 1)
