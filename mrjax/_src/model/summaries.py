"""The numbers that `[summaries]` asks for, as functions of a population."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.core import groups
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.results import LONG_NAMES
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings.scenarios import Selection
from mrjax._src.core.settings.uncertainty import Summary
from mrjax._src.core.space import folded
from mrjax._src.model.model import Model
from mrjax_kernels import Outcome
from mrjax_kernels.arrays import REGION, pytree
from mrjax_kernels.native.sums import weighted_sums
from mrjax_kernels.shapes import Absent, Array
from mrjax_kernels.status import Status, flag, worst

TOTAL = "total"

_SUFFIXES = ("_mean", "_sd", "_quantiles", "_exceedance", "_threshold")
_TAKEN = {TOTAL, "year", "draw", "scenario", "quantile", "pair", *DIMENSIONS, *LONG_NAMES}


@pytree
class Count:
    """The people in the cells that `weights` marks, by one axis or by groups of its labels."""

    weights: Array
    groups: Array | Absent = None
    axis: int | None = field(default=None, metadata={"static": True})

    @property
    def summed(self) -> tuple[int, ...]:
        """The axes that are summed first. Regions are last: these sums run along their rows."""
        return tuple(axis for axis in range(-5, REGION) if axis != self.axis)

    def __call__(self, people: Array) -> Array:
        """From (..., *the kernels' five) to (..., label); NumPy and JAX arrays both do."""
        alike = tuple(axis for axis in self.summed if self.weights.shape[axis] == 1)
        return self.by_label(people.sum(alike, keepdims=True) * self.weights)

    def by_label(self, weighted: Array) -> Array:
        """The count, from people times the weights, which may be summed in part."""
        sums = weighted.sum(tuple(axis for axis in range(-5, 0) if axis != self.axis))
        if self.groups is not None:
            return (sums[..., None, :] * self.groups).sum(-1)
        return sums[..., None] if self.axis is None else sums


class Measure(NamedTuple):
    """A count, or the ratio of two."""

    top: Count
    bottom: Count | None = None

    def __call__(self, people: Array) -> Array:
        return self.top(people) if self.bottom is None else self.top(people) / self.bottom(people)


def measured(
    measures: Mapping[str, Measure], people: Array, native: str | None
) -> dict[str, Array]:
    """Each measure of one population; with `Plan.native`, all in one pass."""
    if not native or not measures:
        return {name: measure(people) for name, measure in measures.items()}
    counts = [count for measure in measures.values() for count in measure if count is not None]
    weights, axes = (
        [x.weights.astype(people.dtype) for x in counts],
        tuple(x.summed for x in counts),
    )
    sums = iter(
        map(Count.by_label, counts, weighted_sums(people, weights, axes, len(people), native))
    )
    return {
        n: next(sums) if m.bottom is None else next(sums) / next(sums) for n, m in measures.items()
    }


def status_of(outcome: Outcome, total: Array) -> Array:
    """`Outcome.status`, which would take passes over the people to see what their `total` shows."""
    return worst(outcome.step_status, flag(Status.NOT_FINITE, ~jnp.isfinite(total.sum())))


class LabelledMeasure(NamedTuple):
    """A measure with what its result is called: its dimension, if any, with its labels."""

    measure: Measure
    coords: Mapping[str, Any]
    attrs: Mapping[str, str]
    thresholds: tuple[float, ...] = ()

    def label(self, values: np.ndarray, before: Mapping[str, Any]) -> xr.DataArray:
        coords = {**before, **self.coords}
        values = values if self.coords else values[..., 0]
        return xr.DataArray(values, coords, list(coords), attrs=dict(self.attrs))


def _dependants(model: Model, summary: Summary, source: str) -> tuple[np.ndarray, np.ndarray]:
    """Masks for the ages that a dependency ratio counts, and for the working ages."""
    first, last = summary.working_ages
    working = groups.mask(model, Selection(age=[f"{first}-{last}"]), f"{source}.working_ages")
    ages = model.space.coordinate("age").reshape(working.shape)
    young = (ages < first) * (summary.measure != "old_age_dependency")
    old = (ages > last) * (summary.measure != "youth_dependency")
    return 1.0 * (young | old), working


def built(model: Model, summary: Summary, source: str) -> LabelledMeasure:
    """The measure that one entry asks for."""
    space, by = model.space, summary.by
    coords, matrix, axis = {}, None, None
    if by is not None and by in space.labels:
        coords, axis = {by: space.shown.coordinate(by)}, DIMENSIONS.index(by) - 5
        if by == "age" and space.hidden:
            matrix = folded(np.eye(space.size(by))[..., None, None, None], space.hidden).squeeze().T
    elif by is not None and by in model.settings.groups:
        if by in _TAKEN or by in model.settings.summaries:
            raise InputError(f"groups.{by}: a result uses that name already. Rename the grouping.")
        names, matrix = groups.membership(model, by)
        coords, axis = {by: np.array(names, object)}, -1
    elif by is not None:
        known = [*space.labels, *model.settings.groups]
        raise InputError(f"{source}: there is no {by!r} to report by. {suggest(by, known)}")
    cells = groups.mask(model, summary, source)
    top, bottom = Count(cells, matrix, axis), None
    if summary.measure == "share" and not any(cells.shape[k] > 1 for k in range(4)):
        bottom = Count(np.ones((1,) * 5))
    elif summary.measure == "share":
        regions = groups.mask(model, Selection(region=summary.region), source)
        bottom = Count(regions, matrix, axis)
    elif summary.measure != "population":
        dependants, working = _dependants(model, summary, source)
        top, bottom = Count(cells * dependants, matrix, axis), Count(cells * working, matrix, axis)
    units = "people" if bottom is None else "1"
    attrs = {"long_name": summary.measure.replace("_", " "), "units": units}
    return LabelledMeasure(Measure(top, bottom), coords, attrs, tuple(summary.exceeds))


def requested(model: Model) -> dict[str, LabelledMeasure]:
    """The summaries that the model's settings ask for."""
    for name in model.settings.summaries:
        if name in _TAKEN or name.endswith(_SUFFIXES) or not name.isidentifier():
            raise InputError(
                f"summaries.{name}: a result cannot have a variable of that name. Choose another, "
                "of letters, digits and underscores."
            )
    return {n: built(model, s, f"summaries.{n}") for n, s in model.settings.summaries.items()}


def totals(model: Model) -> LabelledMeasure:
    """Each region's population."""
    return built(model, Summary(by="region" if "region" in model.space else None), TOTAL)
