"""From a model's scenarios and grids to one set of rates for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

import jax
import numpy as np

from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.settings.scenarios import BASELINE, TARGETS, Scenario, expand
from mrjax._src.data.events import HIGHEST_RATE, Inputs
from mrjax._src.model.building import births
from mrjax._src.model.drivers import COMPONENTS, Driver, has, scaled
from mrjax._src.model.model import Model, step_years
from mrjax._src.model.scenarios import borrowing, edits, targets
from mrjax._src.model.scenarios.scope import Scope
from mrjax_kernels import Rates, Series

#: Multipliers up to this size are multiplied out, so that scenarios can share one program.
_SMALL = 50_000


def definitions(model: Model) -> dict[str, Scenario]:
    """The named scenarios, then those of the grids."""
    found = dict(model.settings.scenarios)
    for grid, keys in model.settings.grids.items():
        for name, scenario in expand(grid, keys).items():
            if name in found:
                raise InputError(f"Two scenarios are named {name!r}. Rename one.")
            found[name] = Scenario.parse(scenario, f"grids.{grid}")
    if BASELINE in found:
        raise InputError(f"scenarios.{BASELINE}: that is the model without changes. Rename it.")
    return found


def _scopes(model: Model, known: Mapping[str, Scenario], chain: tuple[str, ...]) -> list[Scope]:
    """The changes of the last scenario in `chain`, after those of the ones it is based on."""
    name, scopes = chain[-1], []
    for parent in (parent for parent in known[name].based_on if parent != BASELINE):
        if parent in chain:
            raise InputError(
                f"scenarios.{name}: it is based on itself, through {parent!r}. Undo it."
            )
        if parent not in known:
            raise InputError(
                f"scenarios.{name}: no scenario is {parent!r}. {suggest(parent, known)}"
            )
        scopes += _scopes(model, known, (*chain, parent))
    for component in COMPONENTS:
        source = f"scenarios.{name}.{component}"
        scopes += [Scope(model, component, c, source) for c in getattr(known[name], component)]
    return scopes


def _controlled(known: Mapping[str, Scenario], name: str) -> bool:
    """Whether a scenario meets the control totals: as it says, or else as those it is based on."""
    scenario = known.get(name, Scenario())
    if "controls" in scenario.model_fields_set:
        return scenario.controls
    return all(_controlled(known, parent) for parent in scenario.based_on)


class _Draft:
    """A scenario's rates, with the small multipliers that have yet to be applied to them."""

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.pending: dict[str, np.ndarray] = {}

    def settle(self, component: str, years: np.ndarray) -> None:
        if (factor := self.pending.pop(component, None)) is not None:
            self.rates = scaled(self.rates, component, Series(factor, years))

    def scale(self, scope: Scope, amounts: np.ndarray) -> None:
        earlier = self.pending.get(scope.component, np.ones(()))
        shapes = amounts.shape, earlier.shape, scope.cells.shape, scope.active.shape
        if scope.targets is None and prod(np.broadcast_shapes(*shapes)) <= _SMALL:
            factor = np.where(scope.cells * scope.active, amounts, 1)
            self.pending[scope.component] = earlier * factor
        else:
            self.rates = edits.scale(self.rates, scope, amounts)

    def apply(self, scope: Scope) -> None:
        change, component = scope.change, scope.component
        action = change.actions()[0]
        if action in ("table", "model", "value"):
            self.settle(component, scope.years)
            self.rates = edits.substitute(self.rates, scope, self._other(scope, action))
        elif not has(self.rates, component):
            needed = "migration" if component == "pull" else component
            scope.fail(f"the model has no {needed} to change. Give it as a table.")
        elif action in TARGETS:
            self.settle(component, scope.years)
            self.scale(scope, self._solved(scope, action))
        else:
            self.scale(scope, _amounts(scope, 0 if change.off else change.scale))

    def _other(self, scope: Scope, action: str) -> Rates:
        model = scope.model
        if scope.component == "fertility" and not has(self.rates, "fertility"):
            if model.space.labels.get("age", (0,))[0] > 0:
                scope.fail("the population starts above age 0, so births cannot join it.")
            inputs = Inputs(model.tables, model.settings, model.space, model.base)
            shares, newborns = births.sex_shares(inputs), births.newborns(inputs)
            self.rates = replace(self.rates, sex_shares=shares, newborns=newborns)
        if action != "value":
            return borrowing.lender(scope).rates
        if scope.component == "pull":
            scope.fail("pull is relative. Change it with `scale`.")
        values = Series(_amounts(scope, scope.change.value), scope.years)
        return edits.uniform(self.rates, scope, values)

    def _solved(self, scope: Scope, measure: str) -> np.ndarray:
        if TARGETS[measure] != scope.component or scope.targets is not None:
            scope.fail(f"{measure} is a measure of all {TARGETS[measure]}. Use `scale` here.")
        numbers, current = scope.path(getattr(scope.change, measure))
        goals = (numbers * scope.active)[None], np.where(scope.active, current, 1)[None]
        how = scope.cells, scope.years, scope.source
        return targets.multipliers(scope.model, self.rates, measure, goals, *how)[0]


def _amounts(scope: Scope, amount: object) -> np.ndarray:
    amounts, current = scope.path(amount)
    if current.any():
        scope.fail("`current` goes with a measure such as life_expectancy. Give a number.")
    if amounts.min() < 0 and scope.component != "net_migration":
        scope.fail(f"{amounts.min():g} is negative. Give zero or more.")
    if scope.component == "pull" and amounts.min() == 0 and scope.cells.all():
        scope.fail("with no pull anywhere movers have nowhere to go. Switch migration off instead.")
    if abs(amounts).max() > HIGHEST_RATE and scope.component not in ("immigration", "entrants"):
        scope.fail(f"{abs(amounts).max():g} is too large for a rate or its multiplier. Lower it.")
    return amounts


def forecasts(model: Model) -> Mapping[str, Driver]:
    """The model's forecasts, fitted."""
    if not model.settings.forecasts:
        return {}
    from mrjax._src.model.forecasting.driving import drivers

    return drivers(model)


def _central(model: Model, fitted: Mapping[str, Driver]) -> Rates:
    """The model's rates along the central path of its forecasts."""
    rates = model.rates
    for driver in fitted.values():
        with jax.enable_x64(True):
            paths = driver.multipliers(None, jax.numpy.asarray(0))
        for component, path in paths.items():
            rates = scaled(rates, component, Series(np.asarray(path), model.years()[:-1]))
    return rates


def variants(
    model: Model, fitted: Mapping[str, Driver] | None = None, names: Sequence[str] | None = None
) -> dict[str, Rates]:
    """The rates of the baseline and of each scenario.

    Args:
        model: The model.
        fitted: Its forecasts, if they have been fitted already.
        names: The scenarios, if not all.
    """
    known, years = definitions(model), step_years(model)
    names = [names] if isinstance(names, str) else list(known if names is None else names)
    for name in (name for name in names if name not in known and name != BASELINE):
        raise InputError(f"The model has no scenario {name!r}. {suggest(name, [BASELINE, *known])}")
    fitted = forecasts(model) if fitted is None else fitted
    baseline = _central(model, fitted) if len(model.years()) > 1 else model.rates
    drafts = {name: _Draft(baseline) for name in (BASELINE, *names)}
    for name in list(drafts)[1:]:
        for scope in _scopes(model, known, (name,)):
            drafts[name].apply(scope)
        if not _controlled(known, name):
            kept = tuple(margin for margin in baseline.controls if margin.source != "controls")
            drafts[name].rates = replace(drafts[name].rates, controls=kept)
    for component in COMPONENTS:
        factors = [d.pending[component] for d in drafts.values() if component in d.pending]
        shape = np.broadcast_shapes(*{factor.shape for factor in factors})
        for draft in drafts.values():
            if factors and prod(shape) <= _SMALL:  # the same shape for all, ones where unchanged
                draft.pending[component] = np.broadcast_to(draft.pending.get(component, 1.0), shape)
            draft.settle(component, years)
    return {name: draft.rates for name, draft in drafts.items()}
