"""From a model's forecasts, scenarios and grids to one set of rates for each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from math import prod
from typing import Any

import jax
import numpy as np

from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.settings.scenarios import BASELINE, Assumptions
from mrjax._src.model.changes import Driver, scaled
from mrjax._src.model.model import Model, step_years
from mrjax._src.model.scenarios import applying, borrowing
from mrjax._src.model.scenarios.applying import ChangedRates
from mrjax._src.model.scenarios.scope import Scope
from mrjax_kernels import Rates, Series


def forecasts(model: Model) -> Mapping[str, Driver]:
    """The model's forecasts, fitted."""
    if not model.settings.forecasts:
        return {}
    from mrjax._src.model.forecasting.driving import drivers

    return drivers(model)


class Scenarios:
    """A model's scenarios, as changes to rates.

    Args:
        model: The model.
        fitted: Its forecasts, if they have been fitted already.
    """

    def __init__(self, model: Model, fitted: Mapping[str, Driver] | None = None) -> None:
        self.model, self.known = model, model.settings.definitions()
        fitted = forecasts(model) if fitted is None else fitted
        with jax.enable_x64(True):
            drivers = fitted.values() if len(model.years()) > 1 else ()
            self.trends = [
                jax.device_get(d.multipliers(None, jax.numpy.asarray(0))) for d in drivers
            ]
        self.own, self.lent = cache(self._own), cache(self._lent)
        self._met: dict[tuple[str, int], list[np.ndarray]] = {}

    def _own(self, name: str) -> list[Scope]:
        """A scenario's own changes, with its aims last. The baseline's are the assumptions."""
        keys = self.model.settings.assumptions if name == BASELINE else self.known[name]
        source = "assumptions" if name == BASELINE else f"scenarios.{name}"
        scopes = [
            Scope(self.model, component, change, f"{source}.{component}")
            for component in COMPONENTS
            for change in getattr(keys, component, ())
        ]
        return sorted(scopes, key=lambda scope: scope.action == "reach")

    def _lent(self, scope: Scope) -> Rates:
        """The lender's baseline, with its own forecast and assumptions about the component."""
        other = borrowing.lender(scope)
        kept = {n: f for n, f in other.settings.forecasts.items() if scope.component in f.histories}
        assumed = other.settings.assumptions if scope.change.model is not None else None
        assumed = Assumptions(**{scope.component: getattr(assumed, scope.component, [])})
        changes = {"forecasts": kept, "assumptions": assumed, "scenarios": {}, "grids": {}}
        other.settings = other.settings.model_copy(update=changes)
        return Scenarios(other).baseline(other.rates)

    def changes(self, name: str, chain: tuple[str, ...] = ()) -> list[Scope]:
        """A scenario's changes, after those of the ones it is based on."""
        if name == BASELINE:
            return []
        source = f"scenarios.{chain[-1]}" if chain else ""
        if name in chain:
            problem = f"it is based on itself, through {name!r}. Undo it."
            raise InputError(f"{source}: {problem}", key=f"{source}.based_on")
        if name not in self.known:
            lead = f"{source}: no scenario is" if chain else "The model has no scenario"
            problem = f"{lead} {name!r}. {suggest(name, [BASELINE, *self.known])}"
            raise InputError(problem, key=source and f"{source}.based_on")
        parents = (self.changes(parent, (*chain, name)) for parent in self.known[name].based_on)
        return [*(scope for scopes in parents for scope in scopes), *self.own(name)]

    def _controlled(self, name: str) -> bool:
        """Whether a scenario meets the control totals: as it says, or as those it is based on."""
        if (scenario := self.known.get(name)) is None or "controls" in scenario.model_fields_set:
            return scenario is None or scenario.controls
        return all(map(self._controlled, scenario.based_on))

    def baseline(self, rates: Rates, amounts: Mapping[Scope, Any] | None = None) -> Rates:
        """The tables' rates along the central path of the forecasts, and then as assumed."""
        for paths in self.trends:
            for component, path in paths.items():
                rates = scaled(rates, component, Series(path, step_years(self.model)))
        return self._changed(BASELINE, self.own(BASELINE), rates, amounts or {}).settle()

    def draft(
        self, name: str, baseline: Rates, amounts: Mapping[Scope, Any] | None = None
    ) -> ChangedRates:
        """A scenario's changes made to the baseline, with any other amounts by step."""
        scopes = self.changes(name)
        if not self._controlled(name):
            kept = tuple(margin for margin in baseline.controls if margin.source != "controls")
            baseline = replace(baseline, controls=kept)
        return self._changed(name, scopes, baseline, amounts or {})

    def _changed(
        self, name: str, scopes: Sequence[Scope], rates: Rates, amounts: Mapping[Scope, Any]
    ) -> ChangedRates:
        """Make changes in turn. Aims are met at the first call, and their multipliers then held."""
        draft = ChangedRates(rates, step_years(self.model))
        runs = groupby(scopes, lambda x: x.action == "reach" and x.source.rpartition(".")[0])
        for place, (aimed, run) in enumerate(runs):
            together = list(run)
            if aimed and (name, place) not in self._met:
                self._met[name, place] = self._meeting(name, place, draft, together)
            met = dict(zip(together, self._met.get((name, place), ()), strict=False))
            for scope in together:
                draft.make(scope, self.lent, {**amounts, **met})
        return draft

    def _meeting(
        self, name: str, place: int, draft: ChangedRates, scopes: Sequence[Scope]
    ) -> list[np.ndarray]:
        """The multipliers of some aims; from a longer projection, if they lie beyond this one."""
        from mrjax._src.model.scenarios import aims

        if (last := aims.last_year(scopes)) <= self.model.years()[-1]:
            return aims.multipliers(draft, scopes)
        longer = Scenarios(self.model.replace(until=last))
        longer.draft(name, longer.baseline(longer.model.rates))
        return [factor[: len(draft.years)] for factor in longer._met[name, place]]


def variants(
    model: Model, fitted: Mapping[str, Driver] | None = None, names: Sequence[str] | None = None
) -> dict[str, Rates]:
    """The rates of the baseline and of each scenario.

    Args:
        model: The model.
        fitted: Its forecasts, if they have been fitted already.
        names: The scenarios, if not all.
    """
    scenarios = Scenarios(model, fitted)
    names = [names] if isinstance(names, str) else list(scenarios.known if names is None else names)
    baseline = scenarios.baseline(model.rates)
    drafts = {name: scenarios.draft(name, baseline) for name in (BASELINE, *names)}
    for component in COMPONENTS:
        factors = [d.pending[component] for d in drafts.values() if component in d.pending]
        shape = np.broadcast_shapes(*{factor.shape for factor in factors})
        for draft in drafts.values():
            if (
                factors and prod(shape) <= applying.SMALL
            ):  # the same shape for all, ones where unchanged
                draft.pending[component] = np.broadcast_to(draft.pending.get(component, 1.0), shape)
            draft.settle(component)
    return {name: draft.rates for name, draft in drafts.items()}
