"""What goes into a step, and what comes out of it beside the new population."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from mrjax_kernels.arrays import SEX, pytree, total
from mrjax_kernels.flows import Flow
from mrjax_kernels.margins import Margin
from mrjax_kernels.shapes import Absent, Array, MaybeCells, Moves, RegionsLast, Scalar
from mrjax_kernels.status import Status, flag, worst
from mrjax_kernels.timeline import Rate, Yearly


@pytree
class Infancy:
    """What a life table needs to know about the first age group.

    Attributes:
        a0: Years lived by those who die at age 0. None takes Coale and Demeny's rule.
        child_mortality: The death rate from age 1 to the end of the first group. With it, the
            first age of `Rates.mortality` is age 0 alone.
        a1: Years lived after age 1 by those who die at those ages.
    """

    a0: Rate | Absent = None
    child_mortality: Rate | Absent = None
    a1: Rate | Absent = None


@pytree
class MixedInfancy(Infancy):
    """One account of the first age group in the cells whose `share` is 1, and another elsewhere."""

    share: Rate | Absent = None
    inside: Infancy | None = None
    outside: Infancy | None = None


@pytree
class Special:
    """People whom a step leaves alone: taken out at its `start`, and put back at its `end`."""

    start: Rate
    end: Rate


@pytree
class Rates:
    """The annual rates of one step. Every array has the population's five axes, or length one.

    Attributes:
        mortality: Deaths per person-year.
        fertility: Births of both sexes per person-year of the first sex.
        sex_shares: The share of births that each sex takes.
        newborns: The child's state given the mother's, on the axes (mother's birthplace,
            mother's status, birthplace, status, region). None keeps the mother's.
        birth_blocks: Children alive at the step's end, per member of the first sex at its start.
        entrants: People a year who reach the first age of a population that starts above 0.
        migration: Flows between regions, which add up.
        pull: Each destination's attraction. It redirects movers and leaves their number alone.
        transitions: The flow between statuses.
        immigration: Arrivals a year, by age at arrival.
        emigration: Departures per person-year.
        net_migration: Net arrivals per person-year.
        net_migrants: Net arrivals a year.
        infancy: With it, newborns and the first cohort survive as in a life table.
        response: A rule from `responses`, which fits the rates to the people at the step's start.
        reclassification: The shares of people who change region at the step's end without moving.
        special: People who are held out of the step.
        controls: Totals that the step meets.
        levers: The control factors, which the step finds: one on the rate of each kind of event,
            by cohort as events are. That of `net_migrants` is added to the hazard.
        outflow_share: The step's own limit on `net_migrants`: the share of each outflow that
            takes place, by cohort.
    """

    mortality: Rate
    fertility: Rate | Absent = None
    sex_shares: Rate | Absent = None
    newborns: Float[Array, "_birthplace _status #birthplace #status #region"] | Yearly | Absent = (
        None
    )
    birth_blocks: Flow | None = None
    entrants: Rate | Absent = None
    migration: tuple[Flow, ...] = ()
    pull: Rate | Absent = None
    transitions: Flow | None = None
    immigration: Rate | Absent = None
    emigration: Rate | Absent = None
    net_migration: Rate | Absent = None
    net_migrants: Rate | Absent = None
    infancy: Infancy | None = None
    response: Any = None
    reclassification: Flow | None = None
    special: Special | None = None
    controls: tuple[Margin, ...] = ()
    levers: "Events | None" = None
    outflow_share: MaybeCells = None

    @property
    def control_factors(self) -> "Events | None":
        """The factors by which a step meets its totals; the field's name is `levers`."""
        return self.levers


class Events(NamedTuple):
    """The components of change over one step; None where the rates have no such event.

    Events are by cohort: their age is the group that the cohort is in at the step's end.
    `births` and `entrants` belong to the first group, and their age axis has length one.
    """

    births: MaybeCells = None
    entrants: MaybeCells = None
    deaths: MaybeCells = None
    in_migrants: MaybeCells = None
    out_migrants: MaybeCells = None
    immigrants: MaybeCells = None
    emigrants: MaybeCells = None
    net_migrants: MaybeCells = None
    status_entries: MaybeCells = None
    status_exits: MaybeCells = None
    adjustment: MaybeCells = None
    reclassified_in: MaybeCells = None
    reclassified_out: MaybeCells = None

    def plus(self, other: "Events") -> "Events":
        """Add two sets of events, kind by kind."""
        return Events(*(total(pair) for pair in zip(self, other, strict=True)))


_LOSSES = ("deaths", "out_migrants", "emigrants", "status_exits", "reclassified_out")

#: Whether each kind of event adds people to a cell or takes them from it.
SIGNS = {name: -1 if name in _LOSSES else 1 for name in Events._fields}


class _OutcomeTuple(NamedTuple):
    population: RegionsLast
    events: Events
    overdraft: Scalar
    movers: Moves | Absent = None


@jax.tree_util.register_pytree_node_class
class Outcome(_OutcomeTuple):
    """The result of a step: a named tuple of the first four attributes, with a `status`.

    Attributes:
        population: People at the step's end.
        events: The components of change.
        overdraft: The largest share of a cell, less one, that the step takes out at once. For
            code that does not read `status`, a missed control total also puts it above zero.
        movers: With `Plan.movers`, the moves over all ages, birthplaces and statuses.
        step_status: `status`, but for the checks that take a pass over the population. It has
            the population's dtype, so that a whole outcome can be differentiated.
        shortfall: With `Plan.limit_outflow`, the net out-migrants who were not there to leave.
    """

    step_status: Scalar = 0
    shortfall: MaybeCells = None

    @property
    def status(self) -> Int[Array, "*batch"]:
        """The step's `Status`, or one for each outcome of a stack."""
        people, cells = self.population, tuple(range(SEX, 0))
        negative = flag(Status.NEGATIVE, people.min(cells) < 0)
        not_finite = flag(Status.NOT_FINITE, ~jnp.isfinite(people.sum(cells)))
        return worst(self.step_status, negative, not_finite).astype("int32")

    def with_status(self, status: Any, shortfall: Any = None) -> "Outcome":
        """A copy with this `step_status` and `shortfall`."""
        outcome = Outcome(*self)
        outcome.step_status, outcome.shortfall = status, shortfall
        return outcome

    def _replace(self, **changes: Any) -> "Outcome":
        return Outcome(**self._asdict() | changes).with_status(self.step_status, self.shortfall)

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return (*self, self.step_status, self.shortfall), None

    @classmethod
    def tree_unflatten(cls, _: None, children: Any) -> "Outcome":
        return cls(*children[:-2]).with_status(*children[-2:])
