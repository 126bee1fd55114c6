"""What goes into a step, and what comes out of it beside the new population."""

from typing import Any, NamedTuple

import jax

from mrjax_kernels.arrays import Leaf, pytree, total
from mrjax_kernels.flows import Flow
from mrjax_kernels.margins import Margin


@pytree
class Infancy:
    """What a life table needs to know about the first age group.

    Attributes:
        a0: Years lived by those who die at age 0. None takes Coale and Demeny's rule.
        child_mortality: The death rate from age 1 to the end of the first group. With it, the
            first age of `Rates.mortality` is age 0 alone.
        a1: Years lived after age 1 by those who die at those ages.
    """

    a0: Leaf = None
    child_mortality: Leaf = None
    a1: Leaf = None


@pytree
class Special:
    """People whom a step leaves alone: taken out at its `start`, and put back at its `end`."""

    start: Leaf
    end: Leaf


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
    """

    mortality: Leaf
    fertility: Leaf = None
    sex_shares: Leaf = None
    newborns: Leaf = None
    birth_blocks: Flow | None = None
    entrants: Leaf = None
    migration: tuple[Flow, ...] = ()
    pull: Leaf = None
    transitions: Flow | None = None
    immigration: Leaf = None
    emigration: Leaf = None
    net_migration: Leaf = None
    net_migrants: Leaf = None
    infancy: Infancy | None = None
    response: Any = None
    reclassification: Flow | None = None
    special: Special | None = None
    controls: tuple[Margin, ...] = ()
    levers: "Events | None" = None

    @property
    def control_factors(self) -> "Events | None":
        """The factors by which a step meets its totals; the field's name is `levers`."""
        return self.levers


class Events(NamedTuple):
    """The components of change over one step; None where the rates have no such event.

    Events are by cohort: their age is the group that the cohort is in at the step's end.
    `births` and `entrants` belong to the first group, and their age axis has length one.
    """

    births: Leaf = None
    entrants: Leaf = None
    deaths: Leaf = None
    in_migrants: Leaf = None
    out_migrants: Leaf = None
    immigrants: Leaf = None
    emigrants: Leaf = None
    net_migrants: Leaf = None
    status_entries: Leaf = None
    status_exits: Leaf = None
    adjustment: Leaf = None
    reclassified_in: Leaf = None
    reclassified_out: Leaf = None

    def plus(self, other: "Events") -> "Events":
        """Add two sets of events, kind by kind."""
        return Events(*(total(pair) for pair in zip(self, other, strict=True)))


_LOSSES = ("deaths", "out_migrants", "emigrants", "status_exits", "reclassified_out")

#: Whether each kind of event adds people to a cell or takes them from it.
SIGNS = {name: -1 if name in _LOSSES else 1 for name in Events._fields}


class Outcome(NamedTuple):
    """The result of a step.

    Attributes:
        population: People at the step's end.
        events: The components of change.
        overdraft: The largest share of a cell, less one, that the step takes out at once. Above
            zero, the method cannot carry these rates and the population may be negative. It is
            also above zero where a control total is not met.
        movers: With `Plan.movers`, the moves over all ages, birthplaces and statuses, as
            (sex, pair) for a single sparse flow and otherwise as (sex, origin, destination).
    """

    population: jax.Array
    events: Events
    overdraft: jax.Array
    movers: jax.Array | None = None
