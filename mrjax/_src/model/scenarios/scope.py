"""Where and when a scenario's change applies, and its amounts, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from mrjax._src.core import groups
from mrjax._src.core.components import COMPONENTS, HIGHEST_RATE, MEASURES
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import LABELS_OF
from mrjax._src.core.settings.scenarios import AMOUNTS, Aim, Change, is_table
from mrjax._src.model.model import Model, step_years
from mrjax._src.model.scenarios.amounts import Amounts, by_year, path, per_step, table_of
from mrjax_kernels import Product, Series, Sum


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

    def fail(self, problem: str, code: str = "bad-setting") -> NoReturn:
        raise InputError(f"{self.source}: {problem}", code=code, key=self.source)

    @property
    def action(self) -> str:
        return self.change.actions()[0]

    @property
    def aim(self) -> Aim:
        """What a change with the action `reach` is to meet."""
        assert self.change.reach is not None
        return self.change.reach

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
        return per_step(late & (self.years < (np.inf if before is None else before)))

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

    @cached_property
    def amounts(self) -> Amounts | None:
        """The change's amounts, checked, unless it takes none."""
        if self.action not in AMOUNTS:
            return None
        given, kind, space = (
            getattr(self.change, self.action),
            COMPONENTS[self.component],
            self.model.space,
        )
        if is_table(given):
            table = table_of(given, self.action, self.component, self.source)
            found = by_year(
                table, self.action, space, self.years, self.cells, self.active, self.model.settings
            )
        else:
            found = path(given, self.action, self.years + space.step / 2)
        if self.action in MEASURES:
            return found
        numbers = found.by_step()
        if found.current.any():
            self.fail("`current` goes with a measure such as life_expectancy. Give a number.")
        if numbers.min() < 0 and not kind.signed:
            self.fail(f"{numbers.min():g} is negative. Give zero or more.")
        people = (
            kind.counted
            or self.action == "total"
            or (
                self.action == "value" and kind.signed and self.model.rates.net_migrants is not None
            )
        )
        if abs(numbers).max() > HIGHEST_RATE and not people:
            self.fail(
                f"{abs(numbers).max():g} is too large for a rate or its multiplier. Lower it."
            )
        return found
