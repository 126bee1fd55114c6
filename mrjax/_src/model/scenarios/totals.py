"""The action `total`: a number of people a year, who keep the component's pattern."""

from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.results import ENTERING
from mrjax._src.model.scenarios.scope import Scope
from mrjax_kernels import Margin, Rates, Series, at
from mrjax_kernels.arrays import divide, namespace

#: A sum of counts of both signs that is below this share of their size has no pattern to scale.
_CANCELLED = 1e-6


def counts_of(rates: Rates, component: str) -> Any:
    """The component's annual counts, unless it has rates per person."""
    field = COMPONENTS[component].fields[-1]
    counted = COMPONENTS[component].counted or (
        component == "net_migration" and rates.net_migration is None
    )
    return getattr(rates, field) if counted else None


def _event(component: str) -> str:
    return "net_migrants" if component == "net_migration" else COMPONENTS[component].events[-1]


def held_by(rates: Rates, component: str) -> list[Margin]:
    """The totals that earlier changes have set for a component."""
    stated = (margin for margin in rates.controls if margin.source not in ("controls", "observed"))
    return [m for m in stated if component != "pull" and m.component == _event(component)]


def multipliers(counts: Any, scope: Scope, totals: Any) -> Any:
    """By step, the factors that bring the chosen counts to their totals."""
    space, axes = scope.model.space, tuple(np.flatnonzero(np.array(totals.shape[1:]) == 1).tolist())
    ages = 1 if COMPONENTS[scope.component].without == "age" else space.size("age")
    chosen = scope.cells * np.ones((space.shape[0], ages, *space.shape[2:]))
    steps = [at(counts, year) * chosen for year in scope.years]
    xp = namespace(totals, *steps)
    sums, sizes = (
        xp.stack([f(x).sum(axes, keepdims=True) for x in steps]) for f in (xp.asarray, abs)
    )
    needed = (totals != 0) & (scope.active * chosen.max(axes, keepdims=True) > 0)
    if xp is np and (empty := needed & (abs(sums) <= _CANCELLED * sizes)).any():
        step, *cell = np.argwhere(empty)[0]
        scope.fail(
            f"the counts for {space.cell(cell, empty.shape[1:])} add up to zero in "
            f"{scope.years[step]}, so no multiple of them gives a total. Give them a pattern."
        )
    return divide(totals, sums)


def with_total(rates: Rates, scope: Scope, totals: Any) -> Rates:
    """Rates whose events each step scales to the totals, in place of any earlier ones there."""
    space, event = scope.model.space, _event(scope.component)
    if scope.toward is not None or scope.component == "pull":
        scope.fail("`total` is of all who leave or enter a cell. Use `scale` here.")
    if event in ENTERING and (scope.change.age or totals.shape[2] > 1):
        scope.fail(f"{event} have no age. Leave it out of the total.")
    members, bound = [], scope.active
    for axis, size in enumerate(scope.cells.shape):
        chosen = scope.cells.max(tuple(a for a in range(5) if a != axis))
        apart = size > 1 and totals.shape[1 + axis] == 1  # the chosen are group 0, and the rest 1
        members.append((1 - chosen).astype(np.int32) if apart else None)
        bound = bound * np.reshape([1, 0] if apart else chosen, (-1, *[1] * (4 - axis)))
    bound = bound * np.ones(totals.shape)
    targets = Series(space.step * totals * bound, scope.years)
    margin = Margin(targets, Series(bound, scope.years), tuple(members), event, scope.source)
    rates = released(rates, scope)
    return replace(rates, controls=(*rates.controls, margin))


def _edited(rates: Rates, scope: Scope, edit: Any) -> Rates:
    earlier = held_by(rates, scope.component)
    controls = (edit(m) if any(m is x for x in earlier) else m for m in rates.controls)
    return replace(rates, controls=tuple(controls))


def _times(series: Any, factor: Any) -> Series:
    return Series(series.values * factor, series.years)


def released(rates: Rates, scope: Scope) -> Rates:
    """The rates without the totals that a change to all cells takes the place of."""
    if not scope.cells.all() or scope.toward is not None:
        return rates
    return _edited(rates, scope, lambda m: replace(m, bound=_times(m.bound, 1 - scope.active)))


def rescaled(rates: Rates, scope: Scope, amounts: Any) -> Rates:
    """The rates with the component's totals scaled as it is."""
    factor = scope.active * amounts + 1 - scope.active
    return _edited(rates, scope, lambda m: replace(m, targets=_times(m.targets, factor)))
