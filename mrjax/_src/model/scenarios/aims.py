"""The action `reach`: the least multipliers with which a summary of the population meets an aim.

The multipliers are ``1 + size * direction``, and the size is the root of one equation. The
direction is one everywhere, or with `by` the summary's gradient for each event, renewed until
it is steady. That makes the sum of ``events * (multiplier - 1)^2`` least.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any, get_args

import jax
import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import suggest
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.scenarios import CURRENT
from mrjax._src.core.settings.uncertainty import Summary
from mrjax._src.model import summaries
from mrjax._src.model.changes import change_years
from mrjax._src.model.layout import CELLS
from mrjax._src.model.scenarios.applying import ChangedRates
from mrjax._src.model.scenarios.scope import Scope
from mrjax_kernels import Flow, Plan, Rates, Status, at, compiled, step, trajectory, tune
from mrjax_kernels.arrays import divide

#: An aim is met within this share of its value.
_CLOSE = 1e-9

#: The largest multipliers of a rate and of a count.
_MOST_TIMES_RATE, _MOST_TIMES_COUNT = 100, 1e6

#: How often a direction is renewed, and several aims are met in turn.
_MOST_DIRECTIONS, _MOST_SWEEPS = 12, 60

_MEASURES = get_args(Summary.model_fields["measure"].annotation)


def _nearest_root(gap: Callable[[float], float], low: float, high: float, close: float) -> float:
    """The root nearest zero, or else the point of the least gap. The gap is NaN where it fails."""
    gap = cache(gap)
    if not abs(first := gap(0.0)) > close:
        return 0.0
    tried, ends, width = [0.0], {low: 0.0, high: 0.0}, 0.25

    def root(near: float, far: float) -> float:
        return float(brentq(lambda x: gap(x) * (abs(gap(x)) > close / 10), near, far, xtol=1e-14))

    while ends:
        for limit, near in list(ends.items()):
            far = ends[limit] = float(np.sign(limit) * min(width, abs(limit)))
            if failed := np.isnan(gap(far)):
                inside, outside = near, far
                while abs(outside - inside) > 1e-7 * abs(far) and gap(inside) * first > 0:
                    middle = (inside + outside) / 2
                    inside, outside = (
                        (inside, middle) if np.isnan(gap(middle)) else (middle, outside)
                    )
                far = inside
            if gap(far) * first <= 0:
                return root(near, far)
            tried.append(far)
            if failed or far == limit:
                del ends[limit]
        width *= 4
    tried.sort()
    best = min(range(len(tried)), key=lambda k: (abs(gap(tried[k])), abs(tried[k])))
    if best in (0, len(tried) - 1):
        return tried[best]
    around = tried[best - 1], tried[best + 1]
    turn = float(minimize_scalar(lambda x: gap(x) / first, bounds=around, method="bounded").x)
    if gap(turn) * first <= 0:
        return root(min(*around, tried[best], key=abs), turn)
    return turn if abs(gap(turn)) < abs(gap(tried[best])) - close else tried[best]


def _figure(value: float, away_from: float | None = None) -> str:
    """A number to seven digits, rounded away from another so that it can be reached as typed."""
    digits = max(6 - int(np.floor(np.log10(abs(value) or 1))), 0)
    if away_from is not None:
        value = (np.ceil if value > away_from else np.floor)(value * 10**digits) / 10**digits
    text = f"{value:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def _measure(scope: Scope, name: str) -> summaries.Measure:
    model = scope.model
    known = {"everyone": Summary()} | {x: Summary(measure=x) for x in _MEASURES}
    known |= model.settings.summaries
    if name not in known:
        scope.fail(f"there is no summary {name!r} to reach. {suggest(name, known)}")
    if known[name].by is not None:
        scope.fail(f"an aim is one number, and {name} is by {known[name].by}. Take out its `by`.")
    return summaries.built(model, known[name], f"summaries.{name}").measure


def _events(rates: Rates, component: str, people: np.ndarray) -> np.ndarray:
    """The size of a component's events a year in each cell; for pull, the people."""
    kind, found = COMPONENTS[component], np.zeros(people.shape)
    for name in (name for name in kind.fields if name != "infancy"):
        field = np.ones(()) if name == "pull" else getattr(rates, name)
        for part in field if isinstance(field, tuple) else () if field is None else (field,):
            size = abs(np.asarray(part.exit_rate() if isinstance(part, Flow) else part))
            found = found + (size if kind.counted or name == "net_migrants" else size * people)
    return found[:1] if kind.without == "sex" else found


class _Search:
    """The multipliers of some aims, each by step and along its `by`. The runtime must be active."""

    def __init__(self, draft: ChangedRates, scopes: Sequence[Scope], runtime: Runtime) -> None:
        self.scopes, self.model, self.years = scopes, scopes[0].model, draft.years
        unchanged = copy(draft)
        unchanged.pending = dict(draft.pending)
        self.own = unchanged.settle()
        self.factors = [np.ones(self._shape(scope)) for scope in scopes]
        self.strict = len(scopes) == 1  # another aim may yet bring one within reach
        self.plan = self._tuned(replace(self.model.plan, native=runtime.native), False)
        self.rates = runtime.put(self.own)
        self._step = compiled(self._advanced)
        self._slopes = compiled(jax.grad(self._summary))

    def _shape(self, scope: Scope) -> tuple[int, ...]:
        space, by = self.model.space, scope.aim.by
        known = [
            "year",
            *(key for key in space.labels if key != COMPONENTS[scope.component].without),
        ]
        for key in set(by) - set(known):
            scope.fail(f"`reach` cannot be by {key!r}. {suggest(key, known)}")
        return len(self.years), *(space.size(key) if key in by else 1 for key in CELLS[1:])

    def _changed(self, rates: Rates, factors: Sequence[Any]) -> Rates:
        draft = ChangedRates(rates, self.years)
        for scope, factor in zip(self.scopes, factors, strict=True):
            draft.make(scope, lambda _: rates, {scope: factor})
        return draft.settle()

    def _tuned(self, plan: Plan, fixed: bool) -> Plan:
        rates = self._changed(self.own, self.factors)
        years = change_years(rates, self.years).tolist()
        return tune(plan, self.model.base, rates, years, fixed=fixed)

    def _advanced(self, factors: Any, people: Any, rates: Rates, year: Any) -> Any:
        rates = self._changed(rates, factors)
        return step(people, rates, self.plan, year, nan_from=Status.NEGATIVE).population

    def _summary(
        self, factors: Any, people: Any, rates: Rates, plan: Plan, years: Any, measure: Any
    ) -> Any:
        last, _ = trajectory(people, self._changed(rates, factors), plan, years, lambda _: None)
        return measure(last)[0]

    def _after(self, people: Any, steps: range) -> np.ndarray:
        for year in self.years[steps]:
            people = self._step(self.factors, people, self.rates, year)
        return np.asarray(people)

    def _direction(self, index: int, people: np.ndarray, steps: range, measure: Any) -> np.ndarray:
        scope, shape = self.scopes[index], self.factors[index].shape
        inside = scope.active * np.isin(range(shape[0]), steps).reshape(scope.active.shape)
        if not scope.aim.by:
            return inside
        how = people, self.rates, self._tuned(self.model.plan, True), self.years[steps], measure
        slopes, events = np.asarray(self._slopes(self.factors, *how)[index]), np.zeros(shape)
        alike = tuple(np.flatnonzero(np.array(shape[1:]) == 1).tolist())
        for k in steps:
            cells = _events(at(self.own, self.years[k]), scope.component, people) * scope.cells
            events[k] = cells.sum(alike, keepdims=True)
        both = slopes * inside, events * inside
        direction = inside * divide(*(x if "year" in scope.aim.by else x.sum(0) for x in both))
        return np.nan_to_num(divide(direction, abs(direction).max()))

    def _take_to(
        self, index: int, people: np.ndarray, steps: range, measure: Any, goal: float
    ) -> bool:
        """Set the multipliers of some steps so that the goal is met, and say if they moved."""
        scope, factor, close = self.scopes[index], self.factors[index], _CLOSE * abs(goal) + 1e-12
        kind, direction = COMPONENTS[scope.component], np.zeros(())
        counted = kind.counted or (kind.signed and self.own.net_migration is None)
        most = _MOST_TIMES_COUNT if counted else _MOST_TIMES_RATE
        least = -most if kind.signed else 0

        def reached() -> float:
            return float(measure(self._after(people, steps))[0])

        def gap(size: float) -> float:
            factor[steps] = np.clip(1 + size * direction[steps], least, most)
            return reached() - goal

        if abs(reached() - goal) <= close:
            return False
        earlier = factor.copy()
        for _ in range(_MOST_DIRECTIONS if scope.aim.by else 1):
            before, direction = direction, self._direction(index, people, steps, measure)
            limits = (-1e3 * most, 1e3 * most) if scope.aim.by else (least - 1, most - 1)
            left = gap(_nearest_root(gap, *limits, close))
            if abs(direction - before).max() < 1e-4:
                break
        if np.isnan(left) or (abs(left) > close and self.strict and not scope.aim.or_nearest):
            self._refuse(scope, factor[steps], self.years[steps[-1]], goal, goal + left)
        return not np.array_equal(factor, earlier)

    def _refuse(self, scope: Scope, factor: Any, start: int, goal: float, nearest: float) -> None:
        name, year = scope.aim.summary, start + self.model.space.step
        if np.isnan(nearest):
            scope.fail(
                f"without this change, the projection fails before {year} or {name} has no value. "
                "Run it without `reach` to see why."
            )
        farthest = factor.flat[abs(factor - 1).argmax()]
        scope.fail(
            f"{name} cannot reach {_figure(goal)} in {year}. The nearest is "
            f"{_figure(nearest, goal)}, with the chosen {scope.component} times {farthest:,.4g}"
            f"{' at the extreme' * bool(scope.aim.by)}. Choose a nearer value or more "
            "cells, or allow `or_nearest`.",
            code="out-of-reach",
        )

    def meet(self, index: int) -> bool:
        """Meet one aim, with the others' multipliers as they are, and say if any had to move."""
        scope, span = self.scopes[index], self.model.space.step
        aim, measure = scope.aim, _measure(scope, scope.aim.summary)
        active = np.flatnonzero(scope.active.ravel()).tolist()
        if aim.year is not None and not (active and self.years[active[0]] < aim.year):
            scope.fail(f"the change acts in no step before {aim.year}. Choose an earlier `since`.")
        if not active:
            return False
        windows = [range(k, k + 1) for k in active]
        if aim.year is not None:
            windows = [range(active[0], int(np.searchsorted(self.years, aim.year)))]
        people, moved = self._after(self.model.base, range(active[0])), False
        points = dict(sorted(aim.value.items())) if isinstance(aim.value, dict) else {0: aim.value}
        values = [float(measure(people)[0]) if x == CURRENT else float(x) for x in points.values()]
        for steps in windows:
            goal = float(np.interp(self.years[steps[-1]] + span, list(points), values))
            moved |= self._take_to(index, people, steps, measure, goal)
            people = self._after(people, steps)
        return moved


def last_year(scopes: Sequence[Scope]) -> int:
    """The year that a projection must reach to meet these aims."""
    aims = [(scope, scope.aim) for scope in scopes]
    start, span = scopes[0].model.settings.start, scopes[0].model.space.step
    for scope, aim in aims:
        if aim.year is not None and (aim.year <= start or (aim.year - start) % span):
            scope.fail(
                f"the projection has only {start + span}, {start + 2 * span} and so on, and not "
                f"{aim.year}. Choose one of those years."
            )
    return max(aim.year or start for _, aim in aims)


def multipliers(draft: ChangedRates, scopes: Sequence[Scope]) -> list[np.ndarray]:
    """For each of some aims, the multipliers by step with which all are met together."""
    runtime = Runtime.choose("float64", None, None)
    with runtime.active(), np.errstate(invalid="ignore", divide="ignore"):
        search = _Search(draft, scopes, runtime)
        for _ in range(_MOST_SWEEPS):
            if not any([search.meet(k) for k in range(len(scopes))][1:]):
                if search.strict:
                    return search.factors
                search.strict = True
    scopes[-1].fail(
        f"this aim and that of {scopes[0].source} keep undoing each other. Keep one of them.",
        code="out-of-reach",
    )
