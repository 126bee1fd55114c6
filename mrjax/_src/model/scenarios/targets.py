"""Solve for the multiplier that brings a summary measure to a stated value."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core.components import COMPONENTS, MEASURES
from mrjax._src.core.errors import InputError, warn
from mrjax._src.model.changes import scaled
from mrjax._src.model.measures import measured, people_per_woman
from mrjax._src.model.model import Model, step_years
from mrjax_kernels import Plan, Rates, at
from mrjax_kernels.arrays import divide, namespace

#: A solved measure is within this share of its target, or within rounding of it.
_CLOSE = 1e-10


def _root(function: Any, target: Any) -> jax.Array:
    """The factor at which ``function(factor) == target`` in each cell, by Newton's method.

    The last step alone is differentiated, which gives the derivative of the exact root.
    """

    def step(x: Any) -> jax.Array:
        value, slope = jax.jvp(lambda x: function(jnp.exp(x)), (x,), (jnp.ones_like(x),))
        return divide(target - value, jax.lax.stop_gradient(slope))

    def newton(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        x, _, count = state
        move = jax.lax.stop_gradient(jnp.clip(step(x), -1, 1))
        return x + move, abs(move).max(), count + 1

    first = jnp.zeros_like(target), jnp.ones((), target.dtype), 0
    x, _, _ = jax.lax.while_loop(lambda state: (state[1] > 1e-7) & (state[2] < 40), newton, first)
    return jnp.exp(x + jnp.clip(step(x), -1, 1))


class _Aim(NamedTuple):
    """What is solved for, whatever the year and the goal."""

    measure: str
    plan: Plan
    shape: tuple[int, ...]
    people: float


def _in_year(aim: _Aim, rates: Rates, chosen: Any, year: Any, goal: Any) -> tuple[Any, Any]:
    """One year's factors, and whether each meets its goal."""
    xp, measure = namespace(*goal), aim.measure

    def reached(factor: Any) -> Any:
        changed = scaled(rates, MEASURES[measure], chosen * factor + (1 - chosen))
        return measured(measure, at(changed, year), aim.plan, aim.shape, aim.people)

    now, moved = reached(1.0), chosen.any(1, keepdims=True) & (goal[1] != 1)
    target = xp.where(moved, goal[0] + goal[1] * now, now)
    if measure == "life_expectancy":
        factor = _root(reached, target)
    else:  # a sum of the rates
        rest = reached(0.0)
        factor = divide(target - rest, now - rest, 1)
        factor = xp.where(factor < 0, 0, factor)
    factor = xp.where(moved, factor, 1)
    close = max(_CLOSE, 100 * xp.finfo(factor.dtype).eps) * xp.maximum(now, target)
    return factor, ~moved | (abs(reached(factor) - target) <= close)


@partial(jax.jit, static_argnums=0)
def _solve(aim: _Aim, rates: Rates, chosen: Any, years: Any, goals: Any) -> tuple[Any, Any]:
    one = jax.checkpoint(lambda given: _in_year(aim, rates, chosen, *given))
    return jax.lax.map(lambda goal: jax.lax.map(one, (years, goal)), goals)


def _solve_in_numpy(aim: _Aim, rates: Rates, chosen: Any, years: Any, goals: Any) -> Any:
    """The same for one path of total fertility, which takes far less time than compiling."""
    path = zip(years, goals[0][0], goals[1][0], strict=True)
    found = [_in_year(aim, rates, chosen, year, goal) for year, *goal in path]
    return [np.stack(part)[None] for part in zip(*found, strict=True)]


def multipliers(
    model: Model, rates: Rates, measure: str, goals: tuple[Any, Any], cells: np.ndarray, source: str
) -> Any:
    """The multipliers on the chosen cells with which `measure` meets its goals.

    Under JAX's transformations they can be differentiated, and are NaN where there are none.

    Args:
        model: The model, for its labels and its method.
        rates: The rates to be multiplied.
        measure: One of `MEASURES`.
        goals: A number, and the weight of the current value that is added to it, both on the
            axes (alternative, step, *the kernels' five).
        cells: Ones for the cells that may change.
        source: Where the user asked for it.
    """
    space, component, years = model.space, MEASURES[measure], step_years(model)
    if "age" not in space or (component == "fertility" and rates.birth_blocks is not None):
        raise InputError(
            f"{source}: {measure} needs {component} as rates by age. Use `scale`.", key=source
        )
    own: dict[str, Any] = {"mortality": None} | {
        name: getattr(rates, name) for name in COMPONENTS[component].fields
    }
    chosen, people = cells * np.ones((space.size("age"), 1, 1, 1)), people_per_woman(model.layout)
    goals = goals[0], np.broadcast_to(goals[1], goals[0].shape)
    how = _Aim(measure, model.plan, space.shape, people), Rates(**own), chosen, years, goals
    if any(isinstance(x, jax.core.Tracer | jax.Array) for x in jax.tree.leaves((own, goals))):
        factors, met = _solve(*how)
        return jnp.where(met, factors, jnp.nan)
    if measure == "total_fertility" and people != 1:
        warn(
            f"{source}: the model has no sex, so its fertility is per person. Total fertility is "
            f"taken as {people:g} times the sum of those rates, from the sex ratio at birth.",
            code="fertility-per-person",
        )
    small = measure == "total_fertility" and goals[0].shape[:2] == (1, len(years))
    with jax.enable_x64(True):
        factors, met = jax.device_get((_solve_in_numpy if small else _solve)(*how))
    if not met.all():
        _, step, *cell = np.argwhere(~met)[0]
        raise InputError(
            f"{source}: no multiple of the chosen rates gives that {measure} for "
            f"{space.cell(cell, met.shape[2:])} in {years[step]}. Choose a nearer value or more "
            "ages, or leave out regions whose rates are zero.",
            key=source,
        )
    return factors
