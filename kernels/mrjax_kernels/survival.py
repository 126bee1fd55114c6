"""A life table's passage from one exact age to the next, by the methods of the step.

A projection takes a cohort from the rates of one age group to those of the next. A life table
keeps it at one group's rates throughout. Its cohorts are the columns of the birthplace axis, so
no matrix of probabilities is formed unless the columns are those of the identity.
"""

from typing import NamedTuple

from mrjax_kernels import stationary
from mrjax_kernels.ageing import carry
from mrjax_kernels.arrays import layout_like, total
from mrjax_kernels.hazards import Hazards, Route
from mrjax_kernels.plan import Plan
from mrjax_kernels.rates import Events
from mrjax_kernels.shapes import Cells, MaybeCells, Scalar

#: Running sums: `person_years`, and any fields of `Events`.
Tally = dict[str, Cells]


class AgeInterval(NamedTuple):
    """The span between two exact ages.

    Attributes:
        hazards: Its rates times its width.
        years: The person-years in each state for a unit of the method's exposure. It is the
            width, but where deaths crowd into the interval's start.
    """

    hazards: Hazards
    years: Cells


def _laid_out(interval: AgeInterval, people: Cells) -> AgeInterval:
    def cells(x: MaybeCells) -> MaybeCells:
        return None if x is None else layout_like(x, people)

    def routes(given: tuple[Route, ...]) -> tuple[Route, ...]:
        return tuple(Route(cells(r.scale), r.matrix, cells(r.exits), cells(r.pull)) for r in given)

    death, emigration, net, moves, changes = interval.hazards
    hazards = Hazards(cells(death), cells(emigration), cells(net), routes(moves), routes(changes))
    return AgeInterval(hazards, cells(interval.years))


def _added(tally: Tally, person_years: Cells, events: Events) -> Tally:
    more = {"person_years": person_years, **events._asdict()}
    return {name: total([so_far, more[name]]) for name, so_far in tally.items()}


def cross(
    people: Cells, tally: Tally, interval: AgeInterval, plan: Plan
) -> tuple[Cells, Tally, Scalar]:
    """The survivors of a closed interval, the tally with it added, and the overdraft."""
    hazards, years = _laid_out(interval, people)
    passage = carry(people, None, (hazards, hazards), plan, None)
    if plan.stepwise:
        exposure = (people + passage.population) / 2
    else:
        exposure = total(exposed for _, exposed in passage.exposures)
    return passage.population, _added(tally, years * exposure, passage.events()), passage.overdraft


def close(people: Cells, tally: Tally, interval: AgeInterval) -> tuple[Tally, Scalar]:
    """The tally with the open interval's ``M^-1 people`` years added, and the status."""
    hazards, years = _laid_out(interval, people)
    exposure, status = stationary.solve(hazards, people)
    events = hazards.arrivals(exposure).plus(hazards.departures(exposure))
    return _added(tally, years * exposure, events), status
