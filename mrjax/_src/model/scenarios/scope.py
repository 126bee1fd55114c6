"""Where and when a scenario's change applies, and its amounts, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from mrjax._src.core import groups
from mrjax._src.core.components import COMPONENTS, HIGHEST_RATE, MEASURES
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import LABELS_OF
from mrjax._src.core.settings.scenarios import AMOUNTS, CURRENT, Change
from mrjax._src.model.layout import CELLS, Input
from mrjax._src.model.model import Model, step_years
from mrjax_kernels import Product, Series, Sum
from mrjax_kernels.arrays import namespace


def _per_step(values: Any) -> np.ndarray:
    """One number for each step, ready to broadcast over cells."""
    return np.asarray(values, float).reshape(-1, 1, 1, 1, 1, 1)


@dataclass(frozen=True)
class Amounts:
    """The numbers that a change states, and how they make those of the steps.

    Attributes:
        entry: Their meaning and axes.
        values: The numbers, along those axes.
        weights: By (step, number): each one's share in each step.
        current: By step: the share of the value that a measure has without the change.
    """

    entry: Input
    values: np.ndarray
    weights: np.ndarray
    current: np.ndarray

    def by_step(self, values: Any = None) -> Any:
        """Each step's amounts, from the stated numbers or from others in their place."""
        values = self.values if values is None else values
        return namespace(values).tensordot(self.weights.astype(values.dtype), values, 1)


@dataclass(frozen=True, eq=False)
class Scope:
    """A change to one component of a model; `source` is where the user wrote it."""

    model: Model
    component: str
    change: Change
    source: str

    def __post_init__(self) -> None:
        kind = COMPONENTS[self.component]
        allowed = kind.leads_to, kind.leads_to == "destination" and "origin"
        for key in ("origin", "destination", "to_status", kind.without):
            if key and getattr(self.change, key) and key not in allowed:
                self.fail(f"{self.component} is not by {key}. Remove that key.")
        if self.change.origin and self.change.region:
            self.fail("`origin` and `region` mean the same here. Keep one.")
        if self.action in MEASURES and (self.action != kind.measure or self.toward is not None):
            self.fail(
                f"{self.action} is a measure of all {MEASURES[self.action]}. Use `scale` here."
            )

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.source}: {problem}", code="bad-setting", key=self.source)

    @property
    def action(self) -> str:
        return self.change.actions()[0]

    @cached_property
    def years(self) -> np.ndarray:
        return step_years(self.model)

    @cached_property
    def cells(self) -> np.ndarray:
        """Ones for the chosen cells, by origin where the component is a flow."""
        selection = self.change.model_copy(
            update={"region": self.change.origin or self.change.region}
        )
        return groups.mask(self.model, selection, self.source)

    @cached_property
    def toward(self) -> np.ndarray | None:
        """Which destinations or new statuses are chosen, if not all."""
        key = COMPONENTS[self.component].leads_to or ""
        names = getattr(self.change, key, None)
        return names and groups.chosen_labels(self.model, LABELS_OF[key], names, self.source)

    @cached_property
    def active(self) -> np.ndarray:
        """Ones for the steps to which the change applies."""
        since, before = self.change.since, self.change.before
        late = self.years >= (self.years[0] if since is None else since)
        return _per_step(late & (self.years < (np.inf if before is None else before)))

    @property
    def everywhere(self) -> bool:
        """Whether the change applies to every cell, flow and step."""
        return bool(self.cells.all() and self.active.all()) and self.toward is None

    def within(self, values: Any, outside: float) -> Any:
        """A timeline of `values`, by step, where the change applies, and `outside` elsewhere."""
        timed = Series(self.active * values + (1 - self.active) * outside, self.years)
        if self.cells.all():
            return timed
        inside = Product((self.cells, timed))
        return Sum((outside * (1 - self.cells), inside)) if outside else inside

    def _path(self, given: Any) -> Amounts:
        """A number, or numbers by year: linear between them, and read at mid-step."""
        points = dict(sorted(given.items())) if isinstance(given, dict) else {0: given}
        middles, years = self.years + self.model.space.step / 2, np.array(list(points))
        weights = np.array([np.interp(middles, years, one) for one in np.eye(len(years))]).T
        stated = np.array([value != CURRENT for value in points.values()])
        entry = Input(self.action, CELLS, ["year"] * isinstance(given, dict), years[stated])
        values = _per_step([value for value in points.values() if value != CURRENT])
        return Amounts(entry, values, weights[:, stated], _per_step(weights[:, ~stated].sum(1)))

    @cached_property
    def amounts(self) -> Amounts | None:
        """The change's amounts, checked, unless it takes none."""
        if self.action not in AMOUNTS:
            return None
        found, kind = self._path(getattr(self.change, self.action)), COMPONENTS[self.component]
        if self.action in MEASURES:
            return found
        numbers = found.by_step()
        if found.current.any():
            self.fail("`current` goes with a measure such as life_expectancy. Give a number.")
        if numbers.min() < 0 and not kind.signed:
            self.fail(f"{numbers.min():g} is negative. Give zero or more.")
        if abs(numbers).max() > HIGHEST_RATE and not kind.counted:
            self.fail(
                f"{abs(numbers).max():g} is too large for a rate or its multiplier. Lower it."
            )
        return found
