"""Take cohorts through a step in C++, by any method."""

from typing import Any, NamedTuple, get_args

import jax
import numpy as np

from mrjax_kernels import linear, office, transition
from mrjax_kernels.factored import Factored, whole
from mrjax_kernels.flows import Dense
from mrjax_kernels.hazards import Hazards, Passage
from mrjax_kernels.iteration import term
from mrjax_kernels.native import adjoint, library
from mrjax_kernels.native.encoding import Problem, Slot
from mrjax_kernels.plan import Method, Plan
from mrjax_kernels.rates import Events

#: Each thread copies the dense matrices, so there are no more threads than this many entries allow.
_MOST_COPIED = 50_000_000


class _Results(NamedTuple):
    """As in `cpp/flows.h`."""

    people: Any
    exposure: Any
    moved: Any
    changed: Any
    bearing: Any
    overdraft: Any


def carry(
    people: Any, inflow: Any, sides: tuple[Hazards, ...], plan: Plan, migrant_exposure: Any = None
) -> Passage:
    """What the method's `advance` gives. Only the linear method has two `sides`.

    Without `Plan.events`, the passage has neither arrivals nor exposures.
    """
    assert plan.native
    method, first = "transition" if plan.ageless else plan.method, sides[0]
    chances = plan.stepwise and not plan.ageless
    problem = Problem(people := Factored.of(people))
    problem.fill(Slot.INFLOW, inflow)
    problem.fill(Slot.DEATH, first.death if chances else None)
    problem.fill(Slot.MIGRANT_EXPOSURE, migrant_exposure)
    for at_end, side in enumerate(sides):
        problem.fill_side(side, bool(at_end), dying=not chances)
    columns = problem.shape[:3] if method != "exponential" else (0,)
    results = _Results(
        problem.cells(),
        problem.cells(plan.events),
        problem.cells(plan.events and bool(first.moves)),
        problem.cells(plan.events and bool(first.changes)),
        problem.cells(method == "office"),
        jax.ShapeDtypeStruct(columns, problem.dtype),
    )
    dense = sum(isinstance(route.matrix, Dense) for side in sides for route in side.moves)
    threads = min(plan.threads, 1 + _MOST_COPIED // max(dense * problem.shape[-1] ** 2, 1))
    settings = {"threads": np.int64(threads), "tolerance": plan.tolerance_for(problem.cells())}
    settings["margin"] = float(plan.margin)
    call, tables = library.function(plan.native, "carry", tuple(results)), problem.tables()

    def run(arguments: list[Any]) -> tuple[Any, ...]:
        code = np.int64(get_args(Method).index(method))
        return tuple(call(*arguments, **tables, **settings, method=code))

    if method == "exponential":
        run = adjoint.reversible(run, problem, plan.native, settings)
    found = _Results(*(x if x.size else None for x in run(problem.arguments)))
    overdraft = -1.0 if found.overdraft is None else found.overdraft.max()
    passage = Passage(term(found.people), Events(), (), overdraft, bearing=found.bearing)
    if not plan.events:
        return passage
    arrivals, sides = Events(in_migrants=found.moved, status_entries=found.changed), whole(sides)
    exposures: Any = ((sides[0], found.exposure),)
    if method == "linear":
        exposures = linear.exposures(whole(people), found.exposure, *sides)
    elif chances:
        account = office.account if method == "office" else transition.account
        exposures, adjustment = account(whole(people), found.exposure, sides[0])
        arrivals = arrivals._replace(adjustment=adjustment)
    return passage._replace(arrivals=arrivals, exposures=exposures)
