"""A task: one scenario's projection for a run of draws, on one device."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core.runtime import Backend, Device, Precision, Runtime
from mrjax._src.model.changes import Driver, scaled
from mrjax._src.model.summaries import Measure, measured, status_of
from mrjax._src.run.batching import vectorise
from mrjax._src.run.ensemble.moments import Moments, Running
from mrjax._src.run.recording import Wanted
from mrjax_kernels import Outcome, Plan, Rates, arrange, compiled, step
from mrjax_kernels.native.random import threefry
from mrjax_kernels.persons import step_persons
from mrjax_kernels.status import Status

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


class Done(NamedTuple):
    """A task's outputs, each by step: the state at its end, and the events within it.

    Attributes:
        moments: For each variable, over the task's draws.
        by_draw: By (draw, step, ...): the `summaries`, the `cells` if trajectories are kept, and
            each step's `status` and largest `multiplier`.
    """

    moments: dict[str, Moments]
    by_draw: dict[str, Any]


def _key(seed: Any, draw: Any, name: str, native: str | None = None) -> jax.Array:
    """The key of one source of randomness in one draw. Nothing else enters it."""
    generator = threefry(native) if native else "threefry2x32"
    key = jax.random.fold_in(jax.random.key(seed, impl=generator), draw)
    return jax.random.fold_in(key, zlib.crc32(name.encode()))


def multipliers(
    drivers: Mapping[str, Driver], seed: Any, draw: Any, native: str | None = None
) -> dict[str, jax.Array]:
    """One draw's multipliers on each component, by step."""
    paths: dict[str, jax.Array] = {}
    for name, driver in drivers.items():
        for component, path in driver.multipliers(_key(seed, draw, name, native), draw).items():
            paths[component] = paths[component] * path if component in paths else path
    return paths


def shocked(rates: Rates, factors: Mapping[str, Any]) -> Rates:
    """Rates times one step's multipliers."""
    for component, factor in factors.items():
        rates = scaled(rates, component, factor)
    return rates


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
    summaries = measured(inputs.measures, people, plan.native)
    by_draw = {
        "summaries": summaries,
        "cells": cells if shape.trajectories else {},
        "status": status_of(outcome, summaries["total"]),
        "multiplier": largest,
    }
    return people, cells, by_draw


@partial(compiled, serial=True)
def _run(inputs: Inputs, plan: Plan, shape: Shape, first: Any, stop: Any) -> Done:
    steps = jnp.arange(len(inputs.years))
    start = jnp.broadcast_to(inputs.base, (shape.batch, *inputs.base.shape))

    # These two are jitted so that each is traced once, for its shapes and for its values.
    @partial(jax.jit, inline=True)
    def paths_of(draws: jax.Array) -> dict[str, jax.Array]:
        return vectorise(partial(multipliers, inputs.drivers, inputs.seed, native=plan.native))(
            draws
        )

    @partial(jax.jit, inline=True)
    def advance(people: Any, factors: Any, draws: Any, year: Any) -> Any:
        return vectorise(partial(_draw_step, inputs, plan, shape, year))(people, factors, draws)

    def add_batch(index: jax.Array, done: Done) -> Done:
        before = index * shape.batch
        draws = jnp.minimum(first + before + np.arange(shape.batch), stop - 1)
        count = jnp.minimum(stop - first - before, shape.batch)
        paths = paths_of(draws)

        def one_step(carry: tuple[Any, dict[str, Running]], t: jax.Array) -> tuple[Any, Any]:
            factors = jax.tree.map(lambda x: x[:, t], paths)
            people, cells, by_draw = advance(carry[0], factors, draws, inputs.years[t])
            running = {
                n: x.add(t, cells[n], before, count, plan.native) for n, x in carry[1].items()
            }
            return (people, running), by_draw

        running = {name: Running.at(0, x, plan.native) for name, x in done.moments.items()}
        (_, running), by_draw = jax.lax.scan(one_step, (start, running), steps)
        write = partial(jax.lax.dynamic_update_index_in_dim, index=index, axis=0)
        moments = {name: x.moments for name, x in running.items()}
        return Done(moments, jax.tree.map(write, done.by_draw, by_draw))

    def first_step(draws: jax.Array) -> Any:
        factors = jax.tree.map(lambda x: x[:, 0], paths_of(draws))
        return advance(start, factors, draws, inputs.years[0])

    def zeros(x: Any, *leading: int) -> jax.Array:
        return jnp.zeros((*leading, *x.shape), x.dtype)

    _, cells, by_draw = jax.eval_shape(first_step, first + np.arange(shape.batch))
    shapes = {name: jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for name, x in cells.items()}
    empty = Done(
        {name: Moments(*[zeros(x, len(steps))] * 2) for name, x in shapes.items()},
        jax.tree.map(lambda x: zeros(x, shape.batches, len(steps)), by_draw),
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
    plans: list[Plan]
    shape: Shape
    precision: Precision
    device: Device | None
    backend: Backend

    def _inputs(self, runtime: Runtime, variant: int) -> Inputs:
        rates = self.variants[variant]
        rates = rates if self.shape.whole_persons else arrange(rates, self.plans[0])
        base, rates, measures = runtime.cast((self.base, rates, self.measures))
        return Inputs(base, rates, self.drivers, measures, self.years[:-1], np.int64(self.seed))

    def needs(self, runtime: Runtime | None = None) -> float:
        """The bytes that a task takes on a local device, by the compiler's analysis."""
        runtime = runtime or Runtime.choose(self.precision, self.device)
        return runtime.needs(_run, self._inputs(runtime, 0), self.plans[0], self.shape, 0, 1)

    def do(self, task: Task, slot: int) -> Done:
        """Do a task on the local device that `slot` falls to."""
        runtime = Runtime.choose(self.precision, self.device, self.backend)
        with runtime.active():
            device = runtime.devices[slot % len(runtime.devices)]
            inputs = jax.device_put(self._inputs(runtime, task.variant), device)
            for plan in (replace(plan, native=runtime.native) for plan in self.plans):
                done = jax.device_get(_run(inputs, plan, self.shape, task.first, task.stop))
                if not (done.by_draw["status"] == Status.TOO_FEW_PRODUCTS).any():
                    break
        count = task.stop - task.first
        by_draw = jax.tree.map(
            lambda x: x.swapaxes(1, 2).reshape(-1, x.shape[1], *x.shape[3:])[:count], done.by_draw
        )
        return Done(done.moments, by_draw)
