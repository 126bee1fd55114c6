"""Rates as a run of cohorts meets them: multiplied by the step, and ready to apply."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import AGE, layout_like, region_axis, regions_last, times, total
from mrjax_kernels.factored import whole
from mrjax_kernels.flows import Flow, Matrix, StatusMatrix
from mrjax_kernels.rates import Events
from mrjax_kernels.shapes import Absent, Cells, Count, Floats, MaybeCells, Numbers, Scalar


class Route(NamedTuple):
    """A flow whose pull is worked in: `exits` leave, and `scale` feeds the matrix."""

    scale: Cells
    matrix: Matrix
    exits: Cells
    pull: MaybeCells = None

    @staticmethod
    def of(flow: Flow) -> "Route":
        """The route of a flow that no pull redirects."""
        return Route(flow.scale, flow.matrix, flow.exit_rate())

    @property
    def by_age(self) -> bool:
        """Whether the matrix differs between ages."""
        return self.matrix.values.shape[1] > 1

    def deliver(self, leaving: Cells) -> Cells:
        """Where people arrive, given `scale` times the exposure.

        The product runs in the matrix's precision, which may be lower than the people's.
        """
        arrivals = self.matrix.spread(leaving.astype(self.matrix.values.dtype))
        arrivals = arrivals.astype(leaving.dtype)
        return arrivals if self.pull is None else self.pull * arrivals

    def shares_product(self, other: "Route") -> bool:
        """Whether one product can deliver the movers of both routes."""
        return self.matrix is other.matrix and self.pull is other.pull

    def times(self, factor: Numbers) -> "Route":
        """The same route at `factor` times the rate."""
        return self._replace(scale=self.scale * factor, exits=self.exits * factor)

    def times_into(self, factor: Cells) -> "Route":
        """The same route at `factor` times the rate into each state, so that more or fewer move."""
        pull = factor if self.pull is None else self.pull * factor
        if isinstance(self.matrix, StatusMatrix):
            reach = (whole(self.matrix.values) * regions_last(whole(pull))[..., None, :, :]).sum(-2)
        elif factor.shape[region_axis(factor)] == 1:
            return self.times(factor)
        else:
            reach = whole(self.matrix).reach(whole(pull))
        return self._replace(pull=pull, exits=self.scale * layout_like(reach, self.scale))

    def ages(self, pick: Callable[..., MaybeCells]) -> "Route":
        """The route at the ages that `pick` takes from an axis of an array."""
        matrix = self.matrix
        if self.by_age:
            matrix = replace(matrix, values=pick(matrix.values, 1 - matrix.values.ndim))
        return Route(pick(self.scale, AGE), matrix, pick(self.exits, AGE), pick(self.pull, AGE))


class Hazards(NamedTuple):
    """The entries of the rate matrix `M`, times the step."""

    death: Cells
    emigration: MaybeCells = None
    net: MaybeCells = None
    moves: tuple[Route, ...] = ()
    changes: tuple[Route, ...] = ()

    @property
    def routes(self) -> tuple[Route, ...]:
        """Moves between regions, then changes of status."""
        return self.moves + self.changes

    def ages(self, reader: Callable[[str], Callable[..., MaybeCells]]) -> "Hazards":
        """The hazards at the ages that `reader` picks for each field of `Rates`."""
        return Hazards(
            reader("mortality")(self.death),
            reader("emigration")(self.emigration),
            reader("net_migration")(self.net),
            tuple(route.ages(reader("migration")) for route in self.moves),
            tuple(route.ages(reader("transitions")) for route in self.changes),
        )

    def at_age(self, age: Count) -> "Hazards":
        """The hazards at one position on the age axis, which may be traced."""

        def pick(x: Floats | Absent, axis: int = AGE) -> Floats | Absent:
            if x is None or x.shape[axis] == 1:
                return x
            return jax.lax.dynamic_slice_in_dim(x, age, 1, axis % x.ndim)

        return self.ages(lambda _: pick)

    def controlled(self, factors: Events | None) -> "Hazards":
        """The hazards under `Rates.control_factors`."""
        if factors is None:
            return self

        def both(routes: tuple[Route, ...], into: MaybeCells, out: MaybeCells) -> tuple[Route, ...]:
            routes = routes if into is None else tuple(route.times_into(into) for route in routes)
            return routes if out is None else tuple(route.times(out) for route in routes)

        return Hazards(
            times(self.death, factors.deaths),
            times(self.emigration, factors.emigrants),
            total([self.net, factors.net_migrants]),
            both(self.moves, factors.in_migrants, factors.out_migrants),
            both(self.changes, factors.status_entries, factors.status_exits),
        )

    def without_death(self) -> "Hazards":
        """The hazards of everything else."""
        return self._replace(death=jnp.zeros_like(self.death))

    def loss(self) -> Cells:
        """The hazard of leaving the system; net migration can make it negative."""
        return total([self.death, self.emigration, None if self.net is None else -self.net])

    def moving(self) -> Cells:
        """The hazard of going to another state."""
        exits = total(route.exits for route in self.routes)
        # A single zero: XLA would take seconds to fold the largest of a whole array of them.
        return jnp.zeros((1,) * self.death.ndim, self.death.dtype) if exits is None else exits

    def leaving(self) -> Cells:
        """The diagonal of the rate matrix."""
        return self.loss() + self.moving()

    def arrivals(self, exposure: Cells) -> Events:
        """Those who reach each state from another, ``Σ_i exposure[i] m[i, j]``."""
        return self.by_kind([route.deliver(route.scale * exposure) for route in self.routes])

    def by_kind(self, arrivals: Sequence[Cells]) -> Events:
        """Sort one array of arrivals for each route into events."""
        moves = len(self.moves)
        return Events(in_migrants=total(arrivals[:moves]), status_entries=total(arrivals[moves:]))

    def departures(self, exposure: Cells) -> Events:
        """The events that need no product: each is a hazard times the exposure."""
        hazards = Events(
            deaths=self.death,
            emigrants=self.emigration,
            net_migrants=self.net,
            out_migrants=total(route.exits for route in self.moves),
            status_exits=total(route.exits for route in self.changes),
        )
        return jax.tree.map(lambda hazard: hazard * exposure, hazards)


def midway(start: Hazards, end: Hazards) -> Hazards:
    """The mean of two sets of hazards, in as few routes as the algebra allows."""

    def mean(first: Floats | Absent, second: Floats | Absent) -> Floats | Absent:
        return first if first is second else (first + second) / 2

    def merge(first: Route, second: Route) -> tuple[Route, ...]:
        exits = mean(first.exits, second.exits)
        if first.shares_product(second):
            return (first._replace(scale=mean(first.scale, second.scale), exits=exits),)
        if first.scale is second.scale and first.pull is second.pull:
            values = mean(first.matrix.values, second.matrix.values)
            return (first._replace(matrix=replace(first.matrix, values=values), exits=exits),)
        return first.times(0.5), second.times(0.5)

    def merged(first: Sequence[Route], second: Sequence[Route]) -> tuple[Route, ...]:
        return tuple(route for pair in zip(first, second, strict=True) for route in merge(*pair))

    return Hazards(
        mean(start.death, end.death),
        mean(start.emigration, end.emigration),
        mean(start.net, end.net),
        merged(start.moves, end.moves),
        merged(start.changes, end.changes),
    )


#: Hazards, each with the people who were exposed to them.
Exposures: TypeAlias = tuple[tuple[Hazards, Cells], ...]


class Passage(NamedTuple):
    """A run of cohorts taken through a step.

    Attributes:
        population: Their people at its end.
        arrivals: Those who came from other states.
        exposures: Hazards, each with the people who were exposed to them.
        overdraft: The largest share of a cell, less one, that is taken out at once.
        status: Any other failure, as a `Status`.
        bearing: Those who bear the births of the step's second half, if not the `population`.
    """

    population: Cells
    arrivals: Events
    exposures: Exposures
    overdraft: Scalar = -1.0
    status: Scalar = 0
    bearing: MaybeCells = None

    @property
    def mothers(self) -> Cells:
        """The people whom the fertility at the step's end applies to."""
        return self.population if self.bearing is None else self.bearing

    def events(self) -> Events:
        """Everything that happened to the cohorts but what entered from outside."""
        events = self.arrivals
        for hazards, exposure in self.exposures:
            events = events.plus(hazards.departures(exposure))
        return events


def remaining(people: Cells, losses: Cells) -> Cells:
    """Those who are left. A cell emptied exactly ends at zero, not a rounding error below."""
    left = people - losses
    dust = (left < 0) & (left >= -16 * jnp.finfo(left.dtype).eps * people)
    return left - jax.lax.stop_gradient(jnp.where(dust, left, 0))
