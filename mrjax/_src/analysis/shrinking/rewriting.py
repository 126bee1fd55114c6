"""Turn arrays of rates back into the tables and settings of a new model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.omissions import SHRINKING, refuse, screened
from mrjax._src.analysis.periods import last_change
from mrjax._src.core import memory
from mrjax._src.core.components import COMPONENTS, tables_of
from mrjax._src.core.errors import listing, warn
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF, SCHEMAS
from mrjax._src.core.settings.linked import plain
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid
from mrjax._src.model.changes import change_years
from mrjax._src.model.model import Model
from mrjax_kernels import at

#: The tables that `Rates` holds in full, and which can therefore be written again from it.
_KNOWN = {"population", "newborns", "sex_ratio", "survivorship"}.union(*map(tables_of, COMPONENTS))

#: Settings that vary the baseline, in terms of the full model's labels and tables.
_VARIATIONS = ("scenarios", "grids", "uncertainty", "unknowns", "posterior", "summaries")


def shrinkable(model: Any, **changes: Any) -> Model:
    """The model, refused if more than its rates decides what happens."""
    model = screened(model, SHRINKING, **changes)
    refuse(SHRINKING, [name for name in model.tables if name not in _KNOWN])
    return model


def baseline(model: Model) -> Model:
    """The model without its scenarios and uncertainty."""
    given = [name for name in _VARIATIONS if name in model.settings.model_fields_set]
    return model.replace(history=None, **{name: {} for name in given})


def carried_settings(model: Model) -> dict[str, Any]:
    """The settings that hold for a smaller model too, without those of its tables."""
    keys = plain(model.settings)
    if lost := [name for name in _VARIATIONS if keys.pop(name, None)]:
        warn(
            f"The smaller model has the baseline's rates, without the {listing(lost)}, which "
            "refer to the full model. Add them to it if they should apply.",
            code="left-out",
        )
    return {name: value for name, value in keys.items() if name not in ("tables", "schedules")}


def at_risk(model: Model, field: str) -> np.ndarray:
    """The base population to which each age of an input applies."""
    people, plan = model.base, model.plan
    if plan.ageless:
        return people
    if field in plan.probabilities and field != "mortality":  # only survivors move
        deaths = at(model.rates.mortality, model.settings.start)
        dying = deaths if "mortality" in plan.probabilities else -np.expm1(-plan.step * deaths)
        people = people * (1 - dying)
    if field in plan.by_end_age:  # the first group stands in for the newborn cohort
        open_group = people[:, -2:].sum(1, keepdims=True)
        people = np.concatenate([people[:, :1], people[:, :-2], open_group], 1)
    return people[:1] if field in ("fertility", "birth_blocks") else people


class Writer:
    """Writes the tables of a `model` anew, with the dimensions and the step of the space `new`."""

    def __init__(self, model: Model, new: Space) -> None:
        self.model, self.old, self.new = model, model.space, new

    def by_year(self, timelines: Any, make: Callable[[int], np.ndarray]) -> Grid:
        """An array for each step in which `timelines` change; over a longer step, its mean."""
        start, old, new = self.model.settings.start, self.old.step, self.new.step
        years = change_years(timelines, np.arange(start, last_change(timelines, start) + old, old))
        within = range(0, new, old) if len(years) > 1 else range(1)
        if new > old:
            steps = (years - start) / new
            years = start + new * np.union1d(np.floor(steps), np.ceil(steps)).astype(int)
        arrays: list[np.ndarray] = []
        for year in years:
            arrays.append(np.mean([make(year + offset) for offset in within], axis=0))
            self.require((len(years), arrays[0].size))
        return Grid(np.stack(arrays), years)

    def require(self, shape: Sequence[int]) -> None:
        """Refuse a table of this shape if there is no room for it."""
        size = memory.arrays(15, *shape)  # its labels are codes, and take less than text
        remedies = ["merge into fewer groups", "list fewer years"]
        memory.require(size, "A table of the smaller model", remedies)

    def _columns(self, name: str, key: str, size: int) -> dict[str, Any]:
        dimension = LABELS_OF.get(key, key)
        listed = dimension in self.new and size == self.new.size(dimension)
        return {key: self.new.labels[dimension]} if listed and key in SCHEMAS[name].keys else {}

    def table(
        self, name: str, grid: Grid, value: str, keys: Sequence[str] = DIMENSIONS, **own: Any
    ) -> pd.DataFrame:
        """A grid along `keys` as the table `name`. Keywords give an axis its own columns."""
        axes: list[Mapping[str, Any]] = [{"year": grid.years} if len(grid.years) > 1 else {}]
        for key, size in zip(keys, grid.values.shape[1:], strict=True):
            axes.append(own[key] if key in own else self._columns(name, key, size))
        columns: dict[str, Any] = {}
        for axis, labelled in enumerate(axes):
            for column, labels in labelled.items():
                codes, distinct = pd.factorize(np.asarray(labels, object))
                along = codes.astype(np.int32).reshape(-1, *[1] * (len(axes) - axis - 1))
                codes = np.broadcast_to(along, grid.values.shape).ravel()
                columns[column] = pd.Categorical.from_codes(codes, distinct)
        return pd.DataFrame(columns | {value: grid.values.ravel()})

    def pairs(self, name: str, grid: Grid, value: str, ends: Sequence[np.ndarray]) -> pd.DataFrame:
        """A grid whose last axis runs over pairs of regions, as the table `name`."""
        if "region" not in self.new:
            return self.table(name, grid, value)
        origin, destination = (self.new.coordinate("region")[end] for end in ends)
        return self.table(name, grid, value, region={"origin": origin, "destination": destination})

    def cohort_of(self, field: str) -> str | None:
        """How an input's ages are marked as those of cohorts, if they are."""
        starts, ends = self.model.plan.by_start_age, self.model.plan.by_end_age
        return "start" if field in starts else "end" if field in ends else None

    def value_of(self, field: str) -> str:
        """What a field of `Rates` holds."""
        return "probability" if field in self.model.plan.probabilities else "rate"
