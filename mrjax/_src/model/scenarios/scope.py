"""Where and when a change applies, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from mrjax._src.core import groups
from mrjax._src.core.errors import InputError
from mrjax._src.core.settings.scenarios import CURRENT, Change
from mrjax._src.model.model import Model, step_years
from mrjax_kernels import Product, Series, Sum

#: The key that names where a component's moves lead, and the dimension that it picks from.
_TARGETS = {"migration": ("destination", "region"), "transitions": ("to_status", "status")}

#: Dimensions along which a component cannot differ.
_WITHOUT = {"fertility": "sex", "entrants": "age"}


def per_step(values: Any) -> np.ndarray:
    """One number for each step, ready to broadcast over cells."""
    return np.asarray(values, float).reshape(-1, 1, 1, 1, 1, 1)


@dataclass(frozen=True)
class Scope:
    """A change to one component of a model; `source` is where the user wrote it."""

    model: Model
    component: str
    change: Change
    source: str

    def __post_init__(self) -> None:
        allowed = {"migration": ("origin", "destination"), "transitions": ("to_status",)}
        for key in ("origin", "destination", "to_status", _WITHOUT.get(self.component)):
            if key and getattr(self.change, key) and key not in allowed.get(self.component, ()):
                self.fail(f"{self.component} is not by {key}. Remove that key.")
        if self.change.origin and self.change.region:
            self.fail("`origin` and `region` mean the same here. Keep one.")

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.source}: {problem}")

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
    def targets(self) -> np.ndarray | None:
        """Which destinations or new statuses are chosen, if not all."""
        key, dimension = _TARGETS.get(self.component, ("", ""))
        names = getattr(self.change, key, None)
        return names and groups.chosen_labels(self.model, dimension, names, self.source)

    @cached_property
    def active(self) -> np.ndarray:
        """Ones for the steps to which the change applies."""
        since, before = self.change.since, self.change.before
        late = self.years >= (self.years[0] if since is None else since)
        return per_step(late & (self.years < (np.inf if before is None else before)))

    @property
    def everywhere(self) -> bool:
        """Whether the change applies to every cell, flow and step."""
        return bool(self.cells.all() and self.active.all()) and self.targets is None

    def path(self, amount: Any) -> tuple[np.ndarray, np.ndarray]:
        """A path at each mid-step: its number, and the weight of the current value added to it."""
        points = sorted(amount.items()) if isinstance(amount, dict) else [(0, amount)]
        middles = self.years + self.model.space.step / 2
        knots = [year for year, _ in points]
        numbers = np.interp(middles, knots, [0 if x == CURRENT else x for _, x in points])
        current = np.interp(middles, knots, [float(x == CURRENT) for _, x in points])
        return per_step(numbers), per_step(current)

    def within(self, values: Any, outside: float) -> Any:
        """A timeline of `values`, by step, where the change applies, and `outside` elsewhere."""
        timed = Series(self.active * values + (1 - self.active) * outside, self.years)
        if self.cells.all():
            return timed
        inside = Product((self.cells, timed))
        return Sum((outside * (1 - self.cells), inside)) if outside else inside
