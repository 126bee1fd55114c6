"""A task: one scenario's projection for a run of draws, on one device."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.model.changes import Driver, scaled
from mrjax._src.run.batching import vectorise
from mrjax._src.run.recording import Wanted
from mrjax._src.run.summaries import Measure
from mrjax_kernels import Outcome, Plan, Rates, arrange, compiled, step
from mrjax_kernels.persons import step_persons
from mrjax_kernels.status import Status, flag, worst

#: A draw with a larger multiplier is refused; carrying its rates could take hours.
LARGEST_MULTIPLIER = 1e4


@jax.tree_util.register_static
@dataclass(frozen=True)
class Shape:
    """What decides the compiled program of a task: `batches` of `batch` draws at most."""

    wanted: Wanted
    batch: int
    batches: int
    whole_persons: bool
    trajectories: bool


class Task(NamedTuple):
    """The draws from `first` to `stop` of one variant."""

    variant: int
    first: int
    stop: int


class Moments(NamedTuple):
    """The mean and the sum of squared deviations over some draws."""

    mean: Any
    squares: Any

    def merged(self, count: Any, other: "Moments", other_count: Any) -> "Moments":
        """The moments of both sets of draws, by Chan's formula."""
        gap, weight = other.mean - self.mean, other_count / (count + other_count)
        squares = self.squares + other.squares + gap**2 * (count * weight)
        return Moments(self.mean + gap * weight, squares)


class Done(NamedTuple):
    """A task's outputs, each by step: the state at its end, and the events within it.

    Attributes:
        moments: For each variable, over the task's draws.
        by_draw: By (draw, step, ...): the `summaries`, the `cells` if trajectories are kept, and
            each step's `status` and largest `multiplier`.
    """

    moments: dict[str, Moments]
    by_draw: dict[str, Any]


def _key(seed: Any, draw: Any, name: str) -> jax.Array:
    """The key of one source of randomness in one draw. Nothing else enters it."""
    key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), draw)
    return jax.random.fold_in(key, zlib.crc32(name.encode()))


def multipliers(drivers: Mapping[str, Driver], seed: Any, draw: Any) -> dict[str, jax.Array]:
    """One draw's multipliers on each component, by step."""
    paths: dict[str, jax.Array] = {}
    for name, driver in drivers.items():
        for component, path in driver.multipliers(_key(seed, draw, name), draw).items():
            paths[component] = paths[component] * path if component in paths else path
    return paths


def shocked(rates: Rates, factors: Mapping[str, Any]) -> Rates:
    """Rates times one step's multipliers."""
    for component, factor in factors.items():
        rates = scaled(rates, component, factor)
    return rates


def _moments(values: jax.Array, counted: jax.Array) -> Moments:
    """Of the counted members of a batch. Deviations from the first keep equal draws exact."""
    if len(values) == 1:
        return Moments(values[0], 0)
    weights = counted.astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
    offsets = values - values[0]
    shift = (offsets * weights).sum(0) / weights.sum()
    return Moments(values[0] + shift, ((offsets - shift) ** 2 * weights).sum(0))


class Inputs(NamedTuple):
    """The arrays of a task."""

    base: Any
    rates: Rates
    drivers: Mapping[str, Driver]
    measures: Mapping[str, Measure]
    years: Any
    seed: Any


def _draw_step(
    inputs: Inputs, plan: Plan, shape: Shape, year: Any, people: Any, factors: Any, draw: Any
) -> tuple[jax.Array, dict[str, jax.Array], dict[str, Any]]:
    largest = jnp.array([0.0, *(factor.max() for factor in factors.values())]).max()
    bounded = jax.tree.map(
        lambda x: jnp.minimum(x, LARGEST_MULTIPLIER).astype(people.dtype), factors
    )
    rates = shocked(inputs.rates, bounded)
    outcome: Outcome
    if shape.whole_persons:
        key = jax.random.fold_in(_key(inputs.seed, draw, "persons"), year - inputs.years[0])
        outcome = step_persons(key, people, rates, plan, year)
    else:
        outcome = step(people, rates, plan, year, nan_from=None)
    people, cells = outcome.population, shape.wanted.of(outcome)
    summaries = {name: measure(people) for name, measure in inputs.measures.items()}
    # `Outcome.status` would take a pass over the people to see what their total shows.
    not_finite = flag(Status.NOT_FINITE, ~jnp.isfinite(summaries["total"].sum()))
    by_draw = {
        "summaries": summaries,
        "cells": cells if shape.trajectories else {},
        "status": worst(outcome.step_status, not_finite),
        "multiplier": largest,
    }
    return people, cells, by_draw


@partial(compiled, serial=True)
def _run(inputs: Inputs, plan: Plan, shape: Shape, first: Any, stop: Any) -> Done:
    steps = jnp.arange(len(inputs.years))
    start = jnp.broadcast_to(inputs.base, (shape.batch, *inputs.base.shape))

    def one_batch(index: Any, moments: dict[str, Moments] | None) -> tuple[Any, Any]:
        wanted = first + index * shape.batch + jnp.arange(shape.batch)
        draws, counted = jnp.minimum(wanted, stop - 1), wanted < stop
        paths = vectorise(partial(multipliers, inputs.drivers, inputs.seed))(draws)
        counts = [x.astype(start.dtype) for x in (jnp.asarray(index * shape.batch), counted.sum())]

        def read(moments: Any, t: Any) -> Any:
            return jax.tree.map(lambda x: jax.lax.dynamic_index_in_dim(x, t, 0, False), moments)

        # Each step reads the next one's moments after it has written its own. Were it to read and
        # then write the same ones, XLA would copy those of all years in every step.
        def one_step(carry: tuple[Any, Any, Any], t: jax.Array) -> tuple[Any, Any]:
            people, moments, old = carry
            advance = vectorise(partial(_draw_step, inputs, plan, shape, inputs.years[t]))
            people, cells, by_draw = advance(people, jax.tree.map(lambda x: x[:, t], paths), draws)
            new = {name: _moments(values, counted) for name, values in cells.items()}
            if moments is None:  # only the shapes are asked for
                return (people, None, None), (by_draw, {n: m.mean for n, m in new.items()})
            new = {name: old[name].merged(counts[0], new[name], counts[1]) for name in new}
            write = partial(jax.lax.dynamic_update_index_in_dim, index=t, axis=0)
            moments = jax.tree.map(write, moments, new)
            return (people, moments, read(moments, t + 1)), (by_draw, None)

        carried = start, moments, read(moments, 0)
        (_, moments, _), (by_draw, means) = jax.lax.scan(one_step, carried, steps)
        return moments or means, jax.tree.map(lambda x: x.swapaxes(0, 1), by_draw)

    def add_batch(index: jax.Array, done: Done) -> Done:
        moments, by_draw = one_batch(index, done.moments)
        return Done(moments, jax.tree.map(lambda a, b: a.at[index].set(b), done.by_draw, by_draw))

    means, by_draw = jax.eval_shape(lambda: one_batch(0, None))
    empty = Done(
        {name: Moments(jnp.zeros_like(x), jnp.zeros_like(x)) for name, x in means.items()},
        jax.tree.map(lambda x: jnp.zeros((shape.batches, *x.shape), x.dtype), by_draw),
    )
    return jax.lax.fori_loop(0, -((first - stop) // shape.batch), add_batch, empty)


@dataclass(frozen=True)
class Work:
    """All that a process needs to do any of an ensemble's tasks. It holds only NumPy arrays."""

    base: np.ndarray
    variants: list[Rates]
    drivers: Mapping[str, Driver]
    measures: Mapping[str, Measure]
    years: np.ndarray
    seed: int
    plan: Plan
    shape: Shape
    precision: Precision
    device: Device | None

    def do(self, task: Task, slot: int) -> Done:
        """Do a task on the local device that `slot` falls to."""
        runtime = Runtime.choose(self.precision, self.device)
        device = slot % len(runtime.devices)
        rates = self.variants[task.variant]
        rates = rates if self.shape.whole_persons else arrange(rates)
        with runtime.active():
            base, rates, measures = runtime.put((self.base, rates, self.measures), device)
            drivers = jax.device_put(self.drivers, runtime.devices[device])
            inputs = Inputs(base, rates, drivers, measures, self.years[:-1], self.seed)
            done = jax.device_get(_run(inputs, self.plan, self.shape, task.first, task.stop))
        count = task.stop - task.first
        by_draw = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], done.by_draw)
        return Done(done.moments, by_draw)
