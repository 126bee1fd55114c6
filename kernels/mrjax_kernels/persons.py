"""A step in whole persons, whose expected outcome is that of the ordinary step.

Births and immigrants are Poisson. Those present at the start then die, emigrate, move or stay by
one multinomial draw, with the chances of a first event that the method gives. Whoever enters a
cell later is at risk there in turn, with the chances that bring its expected events up to the
ordinary step's, until nobody is still moving. So every count is whole, nobody is negative, and
the accounts close exactly.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from mrjax_kernels import raking
from mrjax_kernels.arrays import AGE, REGION, STATUS, divide, moved_up, pytree, total
from mrjax_kernels.cohorts import Cohorts
from mrjax_kernels.flows import Flow, Pool
from mrjax_kernels.hazards import Route
from mrjax_kernels.plan import NEWBORN, Plan
from mrjax_kernels.rates import Events, Outcome, Rates
from mrjax_kernels.shapes import Cells, Floats, MaybeCells, Scalar
from mrjax_kernels.stepping import step
from mrjax_kernels.timeline import at

#: Up to this many states, each origin's movers get a multinomial of their own.
_FEW_STATES = 64

_SCALINGS = 20

_ENTRIES = ("births", "entrants", "immigrants")
_EXITS = ("deaths", "emigrants", "out_migrants", "status_exits")


@pytree
class _Sink(Pool):
    """A matrix that takes people as another does, and delivers nobody."""

    def spread(self, x: Cells) -> Cells:
        return jnp.zeros_like(x)

    def reach(self, pull: MaybeCells = None) -> Cells:
        return self.values


def _first_events(population: Cells, rates: Rates, plan: Plan) -> Events:
    """The expected first events of those present at the start."""

    def sunk(flow: Flow) -> Flow:
        return Flow(flow.scale, _Sink(flow.matrix.reach()))

    alone = Rates(
        rates.mortality,
        migration=tuple(map(sunk, rates.migration)),
        transitions=rates.transitions and sunk(rates.transitions),
        emigration=rates.emigration,
        infancy=rates.infancy,
    )
    return step(population, alone, replace(plan, rounds=1)).events


def _binomial(key: jax.Array, trials: Floats, chance: Floats) -> Floats:
    # JAX's sampler never returns for a chance of minus zero, so certain outcomes go round it.
    doubtful = (chance > 0) & (chance < 1)
    safe = jnp.where(doubtful, trials, 0), jnp.where(doubtful, chance, 0.5)
    return jax.random.binomial(key, *safe, dtype=trials.dtype) + jnp.where(chance >= 1, trials, 0)


def _one_by_one(key: jax.Array, counts: Floats, weights: Floats) -> Floats:
    """Share whole `counts` among the last axis of `weights`, by one binomial after another."""
    weights = jnp.moveaxis(weights, -1, 0)
    chances = divide(weights, jax.lax.cumsum(weights, reverse=True))

    def one(left: Floats, draw: tuple[Any, Floats]) -> tuple[Floats, Floats]:
        taken = _binomial(draw[0], left, draw[1])
        return left - taken, taken

    _, shares = jax.lax.scan(one, counts, (jax.random.split(key, len(chances)), chances))
    return jnp.moveaxis(shares, 0, -1)


def _by_halves(key: jax.Array, counts: Floats, weights: Floats) -> Floats:
    """The same in law, by splitting all shares in two at once until each is a single outcome."""
    outcomes, depth = weights.shape[-1], (weights.shape[-1] - 1).bit_length()
    weights = jnp.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(0, 2**depth - outcomes)])
    shares = counts[..., None]
    for level, own in enumerate(jax.random.split(key, depth)):
        halves = weights.reshape(*weights.shape[:-1], 2**level, 2, -1).sum(-1)
        first = _binomial(own, shares, divide(halves[..., 0], halves.sum(-1)))
        shares = jnp.stack([first, shares - first], -1).reshape(*first.shape[:-1], -1)
    return shares[..., :outcomes]


def _multinomial(key: jax.Array, counts: Floats, weights: Floats) -> Floats:
    """A GPU waits for the host in each binomial, so among many outcomes it takes few large ones."""
    if weights.shape[-1] <= _FEW_STATES:
        return _one_by_one(key, counts, weights)
    return jax.lax.platform_dependent(key, counts, weights, cpu=_one_by_one, default=_by_halves)


def _poisson(key: jax.Array, mean: Floats) -> Floats:
    # JAX's own sampler works in float32, which distorts means in the millions.
    trials = jnp.ceil(1e5 * (mean + 1))
    return _binomial(key, trials, mean / trials)


def _expected_arrivals(
    routes: tuple[Route, ...], left: Cells, arrived: Cells
) -> Callable[[Cells], Cells]:
    """Where any number of movers are expected to arrive, such that those who `left` have `arrived`.

    The routes alone give that but for the weights of the two ages' flows, which scaling restores.
    """

    def spread(exposure: Cells) -> Cells:
        return total(route.deliver(route.scale * exposure) for route in routes)

    back = jax.vjp(spread, left)[1]
    arrivals = partial(raking.arrivals, spread, lambda pull: back(pull)[0])
    pull = raking.fit_pull(lambda x: arrivals(x, left), arrived, jnp.ones_like(left), _SCALINGS)
    return partial(arrivals, pull)


def _destinations(
    key: jax.Array, movers: Cells, arrivals: Callable[[Cells], Cells], axis: int
) -> Cells:
    """Where movers arrive along `axis`.

    Among many regions a cohort's movers share one multinomial, with the chances that their
    origins imply. Its mean is exact, and its variance high by the square of a destination's share.
    """

    def expected(leaving: Cells) -> Floats:
        return jnp.moveaxis(arrivals(leaving), axis, -1)

    count = movers.shape[axis]
    if count > _FEW_STATES:
        return jnp.moveaxis(_multinomial(key, movers.sum(axis), expected(movers)), -1, axis)
    origins = jnp.eye(count, dtype=movers.dtype).reshape(count, count, *[1] * (-axis - 1))
    shares = jax.vmap(lambda one: expected(one * jnp.ones_like(movers)))(origins)
    by_origin = _multinomial(key, jnp.moveaxis(movers, axis, 0), shares)
    return jnp.moveaxis(by_origin.sum(0), -1, axis)


def _routes(rates: Rates, plan: Plan, shape: tuple[int, ...]) -> dict[str, tuple[Route, ...]]:
    """The moves and the changes of status that each cohort meets, by its age at the step's end."""
    cohorts, ages = Cohorts(rates, plan, shape), shape[AGE]
    sides = [cohorts.hazards]
    if not plan.ageless:
        sides = [cohorts.side(side, range(NEWBORN, ages - 1)) for side in (0, 1)]
        last = (jnp.arange(ages) == ages - 1).reshape(-1, 1, 1, 1).astype(rates.mortality.dtype)
        own = cohorts.side(0, [ages - 1])
        sides.append(
            own._replace(
                moves=tuple(route.times(last) for route in own.moves),
                changes=tuple(route.times(last) for route in own.changes),
            )
        )
    return {
        "out_migrants": tuple(route for side in sides for route in side.moves),
        "status_exits": tuple(route for side in sides for route in side.changes),
    }


def _chances(events: dict[str, Cells], people: Cells) -> Floats:
    """Each exit's share of `people`, and the share who stay, along a new last axis."""
    exits = [jnp.maximum(divide(count, people), 0) for count in events.values()]
    return jnp.stack([*exits, jnp.maximum(1 - total(exits), 0)], -1)


def step_persons(
    key: jax.Array, population: Cells, rates: Rates, plan: Plan, year: Scalar = 0
) -> Outcome:
    """Advance a population of whole persons by one step, at random.

    Everything that changes the population must be an event: there is no place here for net
    migration, the stationary closure, or control totals.
    """
    rates = at(rates, year)
    if (special := rates.special) is not None:
        rest = step_persons(key, population - special.start, replace(rates, special=None), plan)
        events = rest.events._replace(adjustment=special.end - moved_up(special.start))
        return rest._replace(population=rest.population + special.end, events=events)
    mean = step(population, rates, plan)
    expected, first = mean.events._asdict(), _first_events(population, rates, plan)._asdict()
    present = moved_up(population)
    youngest = jnp.arange(population.shape[AGE]).reshape(1, -1, 1, 1, 1) == 0

    def entering(events: dict[str, Cells]) -> Cells:
        parts = [
            x if n == "immigrants" else x * youngest for n, x in events.items() if n in _ENTRIES
        ]
        return total([jnp.zeros_like(population), *parts])

    entries = {name: expected[name] for name in _ENTRIES if expected[name] is not None}
    exits = [name for name in _EXITS if expected[name] is not None]
    later = total([entering(entries), expected["in_migrants"], expected["status_entries"]])
    at_start = _chances({name: first[name] for name in exits}, present)
    on_entry = _chances({name: expected[name] - first[name] for name in exits}, later)
    routes = _routes(rates, plan, population.shape)
    leads = {"out_migrants": ("in_migrants", REGION), "status_exits": ("status_entries", STATUS)}
    leads = {name: lead for name, lead in leads.items() if name in exits}
    spreads = {
        name: _expected_arrivals(routes[name], expected[name], expected[arrivals])
        for name, (arrivals, _) in leads.items()
    }
    key, *keys = jax.random.split(key, 1 + len(entries))
    drawn = {name: _poisson(k, x) for k, (name, x) in zip(keys, entries.items(), strict=True)}

    def one_round(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, at_risk, waiting, sums = state
        keys = jax.random.split(jax.random.fold_in(key, count), 3)
        fates = _multinomial(keys[0], at_risk, jnp.where(count == 0, at_start, on_entry))
        new = {name: fates[..., index] for index, name in enumerate([*exits, "stay"])}
        for k, (name, (arrivals, axis)) in zip(keys[1:], leads.items(), strict=False):
            new[arrivals] = _destinations(k, new[name], spreads[name], axis)
        at_risk = total([waiting, *(new[arrivals] for arrivals, _ in leads.values())])
        return count + 1, at_risk, jnp.zeros_like(waiting), jax.tree.map(jnp.add, sums, new)

    names = [*exits, "stay", *(arrivals for arrivals, _ in leads.values())]
    start = 0, present, entering(drawn), dict.fromkeys(names, jnp.zeros_like(population))
    *_, sums = jax.lax.while_loop(lambda s: (s[0] == 0) | (s[1] > 0).any(), one_round, start)
    return mean._replace(population=sums.pop("stay"), events=Events(**drawn, **sums), movers=None)
