"""Make a scenario's changes to rates, one after another."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from mrjax._src.core.components import COMPONENTS, MEASURES
from mrjax._src.model.assembly import children
from mrjax._src.model.calendar_years import aligned
from mrjax._src.model.changes import ONE, blended, has, scaled, times
from mrjax._src.model.reading.tables import check_children
from mrjax._src.model.scenarios import targets, totals
from mrjax._src.model.scenarios.scope import Scope
from mrjax_kernels import Flow, Pool, Rates, Series, StatusMatrix
from mrjax_kernels.arrays import namespace

#: Multipliers up to this size are multiplied out, so that scenarios can share one program.
SMALL = 50_000


def _uniform(rates: Rates, scope: Scope, annual: Any) -> Rates:
    """Rates in which every cell, or every flow, of the scope's component has these values."""
    name, space, plan = scope.component, scope.model.space, scope.model.plan
    if name == "pull":
        scope.fail("pull is relative. Change it with `scale`.")
    if (key := COMPONENTS[name].leads_to) and scope.toward is None:
        scope.fail(f"`value` sets the rate of single flows. Name their `{key}`, or use `scale`.")
    if name == "fertility" and rates.birth_blocks:
        scope.fail("`value` is an annual rate, and births are given as blocks. Use `scale`.")
    if name in plan.probabilities:
        hazard = plan.step * annual
        annual = hazard if plan.ageless else -namespace(hazard).expm1(-hazard)
    values: Any = Series(annual, scope.years)
    fields: dict[str, Any] = {"mortality": None, name: values}
    if name == "migration":
        fields[name] = (Flow(values, Pool(ONE * np.ones(space.size("region")))),)
    elif name == "transitions":
        others = 1 - np.eye(space.size("status"))[None, None, None, :, :, None]
        fields[name] = Flow(values, StatusMatrix(others))
    elif name == "immigration" or (name == "net_migration" and rates.net_migrants is not None):
        every_age = times(values, ONE * np.ones((space.size("age"), 1, 1, 1)))  # and none beyond
        fields |= {name: None, COMPONENTS[name].fields[-1]: every_age}
    elif name == "mortality" and (infancy := scope.model.rates.infancy):
        children = None if infancy.child_mortality is None else values
        fields["infancy"] = replace(infancy, child_mortality=children)
    return Rates(**fields)


class ChangedRates:
    """A scenario's rates, with the small multipliers that have yet to be applied to them."""

    def __init__(self, rates: Rates, years: np.ndarray) -> None:
        self.rates, self.years = rates, years
        self.pending: dict[str, Any] = {}

    def settle(self, *components: str) -> Rates:
        for component in components or list(self.pending):
            if (factor := self.pending.pop(component, None)) is not None:
                self.rates = scaled(self.rates, component, Series(factor, self.years))
        return self.rates

    def scale(self, scope: Scope, amounts: Any) -> None:
        earlier, mask = self.pending.get(scope.component, np.ones(())), (scope.cells, scope.active)
        size = prod(np.broadcast_shapes(*map(np.shape, (amounts, earlier, *mask))))
        if scope.toward is None and size <= SMALL:
            inside = mask[0] * mask[1]
            self.pending[scope.component] = earlier * (inside * amounts + (1 - inside))
        else:
            self.rates = scaled(self.rates, scope.component, scope.within(amounts, 1), scope.toward)

    def blend(self, scope: Scope, other: Rates) -> None:
        name, model = scope.component, scope.model
        rates = totals.released(self.settle(name), scope)
        if name == "fertility" and not has(rates, name):
            if model.space.labels.get("age", (0,))[0] > 0:
                scope.fail("the population starts above age 0, so births cannot join it.")
            check_children(model.tables, model.parameters, model.layout)
            rates = replace(rates, **children(*aligned(model.parameters, model.layout)))
        if (
            name == "fertility"
            and (rates.birth_blocks or other.birth_blocks)
            and not scope.everywhere
        ):
            scope.fail("given birth blocks can be replaced only whole. Remove the selection.")
        weight = None if scope.everywhere else scope.within(1, 0)
        self.rates = blended(rates, name, other, weight, scope.toward)
        if lent_totals := totals.held_by(other, name):
            if not scope.everywhere:
                scope.fail("the other model holds it to a total, so it can be taken only whole.")
            self.rates = replace(self.rates, controls=(*self.rates.controls, *lent_totals))
        if name == "migration" and scope.everywhere and other.pull is not None:  # from a forecast
            self.rates = replace(self.rates, pull=other.pull)

    def apply(self, scope: Scope, amounts: Any) -> None:
        """Make a change that borrows nothing, given its amounts by step."""
        name, action = scope.component, scope.action
        if action == "value":
            self.blend(scope, _uniform(self.rates, scope, amounts))
        elif not has(self.rates, name):
            needed = "migration" if name == "pull" else name
            scope.fail(f"the model has no {needed} to change. Give it as a table.")
        elif action == "total" and totals.counts_of(self.rates, name) is None:
            self.rates = totals.with_total(self.rates, scope, amounts)
        elif action == "total":
            counts = totals.counts_of(self.settle(name), name)
            self.scale(scope, totals.multipliers(counts, scope, amounts))
        elif action in MEASURES and scope.amounts is not None:
            self.rates = totals.released(self.rates, scope)
            current = np.where(scope.active, scope.amounts.current, 1)
            goals = (amounts * scope.active)[None], current[None]
            how = action, goals, scope.cells, scope.source
            self.scale(scope, targets.multipliers(scope.model, self.settle(name), *how)[0])
        else:
            stated = 0 if scope.amounts is None else scope.amounts.by_step().min()
            if name == "pull" and action != "reach" and stated == 0 and scope.cells.all():
                scope.fail(
                    "with no pull anywhere movers have nowhere to go. Switch migration off instead."
                )
            self.rates = totals.rescaled(self.rates, scope, amounts)
            self.scale(scope, amounts)

    def make(
        self, scope: Scope, lent: Callable[[Scope], Rates], amounts: Mapping[Scope, Any]
    ) -> None:
        """Make any change, with its stated amounts unless others are given."""
        stated = np.zeros(()) if scope.amounts is None else scope.amounts.by_step()
        whole = (
            scope.cells.all()
            and scope.toward is None
            and (scope.action != "scale" or stated[0].size == 1)
            and not (scope.action == "reach" and {*scope.aim.by} - {"year"})
        )
        if (
            (held := totals.held_by(self.rates, scope.component))
            and not whole
            and scope.action != "total"
        ):
            scope.fail(
                f"{held[0].source} holds it to a total, which would undo a change to some cells. "
                "Change all cells alike, or give those cells a `total`."
            )
        if scope.action in ("table", "model"):
            self.blend(scope, lent(scope))
        else:
            self.apply(scope, amounts.get(scope, stated))
