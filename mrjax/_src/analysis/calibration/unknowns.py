"""What a calibration may change, as one vector, and the model at any value of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from operator import mul
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.gradients.projector import Projector, TableCurve
from mrjax._src.core import groups
from mrjax._src.core.arguments import check_known
from mrjax._src.core.components import COMPONENTS, EVENT_TABLES, tables_of
from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.labels import UNBORN
from mrjax._src.core.schema import LABELS_OF, SCHEMAS
from mrjax._src.core.settings.calibration import UnknownKeys
from mrjax._src.model.layout import PROBABILITY, Input
from mrjax._src.model.model import Model
from mrjax._src.model.mortality import scaled_probabilities
from mrjax_kernels.arrays import divide

PULL = "pull"


@dataclass(frozen=True)
class Unknown:
    """One input's part of the vector.

    Attributes:
        name: The table, the schedule's parameter, or ``pull``.
        target: The variable that it acts on.
        keys: What the user said of it.
        coords: The labels that it differs by.
        places: For each combination of labels, its place in the vector; -1 if it is held.
        slots: The same along the target's axes.
        additive: Whether it is added to the target; otherwise it is the logarithm of a factor.
    """

    name: str
    target: str
    keys: UnknownKeys
    coords: Mapping[str, np.ndarray]
    places: np.ndarray
    slots: np.ndarray
    additive: bool

    @property
    def is_factor(self) -> bool:
        """Whether it multiplies a table, and is no parameter of a schedule."""
        return self.name in (*EVENT_TABLES, PULL)

    @property
    def free(self) -> np.ndarray:
        """Its places in the vector."""
        return self.places[self.places >= 0]

    def as_additive(self) -> "Unknown":
        return replace(self, additive=True)

    def applied(self, values: Any, vector: Any) -> Any:
        """The target's `values` once it has acted on them."""
        change = jnp.append(vector, 0)[self.slots]
        return values + change if self.additive else values * jnp.exp(change)


def parse(unknowns: Mapping[str, Any] | Sequence[str]) -> dict[str, UnknownKeys]:
    """The keys of each unknown."""
    names = [unknowns] if isinstance(unknowns, str) else unknowns
    given = names if isinstance(names, Mapping) else {name: {} for name in names}
    if not given:
        raise InputError(
            'There is nothing to fit. Name the unknowns, as in ["fertility", "pull"], or in '
            "model.toml as [unknowns.fertility]."
        )
    return {name: UnknownKeys.parse(keys, f"unknowns.{name}") for name, keys in given.items()}


def with_columns(model: Model, unknowns: Mapping[str, UnknownKeys]) -> Model:
    """The model, with each rate repeated over any labels that its level is to differ by."""
    changes = {}
    for name in (name for name in unknowns if name in EVENT_TABLES and name in model.tables):
        table, by = model.tables[name], unknowns[name].by or ()
        wanted = {"region" if key in model.settings.groups else key for key in by}
        given = {*table.keys, *(["region"] if "origin" in table.keys else [])}
        lacking = [key for key in model.space.labels if key in wanted - given]
        if lacking and table.value != "count" and name not in model.settings.schedules:
            changes[name] = model.table(name)
            for key in lacking:
                labels = xr.DataArray(model.space.coordinate(key), name=key).to_dataframe()
                changes[name] = changes[name].merge(labels, how="cross")
    return model.replace(**changes) if changes else model


def with_parameter_columns(
    model: Model, unknowns: Mapping[str, UnknownKeys]
) -> tuple[Model, dict[str, UnknownKeys]]:
    """Likewise for schedules' parameters; and the keys, with the dimensions that those had."""
    unknowns, entries = dict(unknowns), dict[str, Any]()
    for curve in (TableCurve(model, table) for table in model.settings.schedules):
        given, allowed = curve.function.parameters, SCHEMAS[curve.table].keys
        place = "region" if "region" in allowed else "origin"
        spread = {key: array for key, array in given.items() if array.ndim}
        for name in curve.keys.keys() & unknowns.keys():
            own = given[curve.keys[name]]
            by = list(map(str, own.dims)) if (asked := unknowns[name].by) is None else asked
            unknowns[name] = unknowns[name].model_copy(update={"by": by})
            wanted = {place if key in ("region", *model.settings.groups) else key for key in by}
            dims = [key for key in allowed if key in wanted - {"age", "year", *own.dims}]
            if dims := [key for key in dims if LABELS_OF.get(key, key) in model.space]:
                labels = {k: model.space.coordinate(k) for k in dims}
                spread[curve.keys[name]] = own.expand_dims(labels)
                entries[curve.table] = {}
        if curve.table in entries:
            rows = xr.Dataset(spread).to_dataframe().dropna().reset_index()
            entry = dict(model.settings.schedules[curve.table])
            numbers = {key: x for key, x in entry["parameters"].items() if key not in spread}
            entries[curve.table] = entry | {"parameters": numbers, "table": rows}
    if entries:
        model = model.replace(schedules={**model.settings.schedules, **entries})
    return model, unknowns


def _along(
    model: Model, variable: Input, key: str, end: str, source: str
) -> tuple[np.ndarray, np.ndarray]:
    """The labels of `key`, and each entry's position among them; -1 for a region in no group."""
    grouped = key in model.settings.groups
    place = "region" if "region" in variable.keys else end
    axis = place if grouped or key == "region" else key
    by_pair = variable.pairs is not None and axis in ("origin", "destination")
    if axis not in variable.keys and not by_pair:
        raise InputError(
            f"{source}: its table is not by {key}. Add that column to it, or choose among its "
            f"dimensions: {listing(variable.dims) or 'none'}."
        )
    labels = variable.years if axis == "year" else model.space.coordinate(axis)
    index = np.arange(len(labels))
    if grouped:
        names, members = groups.membership(model, key)
        if (members.sum(0) > 1).any():
            raise InputError(f"{source}: the groups of {key} overlap. Put each region in one.")
        labels, index = np.array(names, object), np.where(members.any(0), members.argmax(0), -1)
    if by_pair and variable.pairs is not None:
        index, axis = index[variable.pairs[axis == "destination"]], "pair"
    return labels, index.reshape([-1 if name == axis else 1 for name in variable.axes])


def _held(
    model: Model, keys: UnknownKeys, coords: Mapping[str, np.ndarray], source: str
) -> np.ndarray:
    held = np.full([len(labels) for labels in coords.values()], bool(keys.fixed))
    for key, names in keys.fixed.items():
        if key not in coords:
            raise InputError(f"{source}.fixed: it is not by {key}. Add that to `by`.")
        labels = [str(label) for label in coords[key]]
        if (dimension := LABELS_OF.get(key, key)) in model.space:
            chosen = groups.chosen_labels(model, dimension, names, f"{source}.fixed")
        else:
            check_known(names, labels, f"{source}.fixed: no {key} is")
            chosen = np.isin(labels, names)
        held &= chosen.reshape([-1 if other == key else 1 for other in coords])
    return held


def _unknown(projector: Projector, name: str, keys: UnknownKeys, first: int) -> Unknown:
    model, source = projector.model, f"unknowns.{name}"
    parameters = [key for curve in projector.curves for key in curve.keys]
    known = [*(key for key in EVENT_TABLES if key in model.tables), PULL, *parameters]
    if name not in known:
        raise InputError(f"{source}: the model has no such input to fit. {suggest(name, known)}")
    pulled = [table for table in ("migration", "pool_arrivals") if table in model.tables]
    if name == PULL and len(pulled) != 1:
        raise InputError(
            "unknowns.pull: fitting it needs either a table named migration or a pool, and not "
            "both. Give the moves in one of the two forms."
        )
    target = pulled[0] if name == PULL else name
    variable = projector.layout.inputs[target]
    usual = ["region"] if name == PULL else variable.dims if name in parameters else []
    by = usual if keys.by is None else keys.by
    if name == PULL and (len(by) != 1 or by[0] not in ("region", *model.settings.groups)):
        raise InputError(f"{source}: pull is by region, or by one grouping. Set `by` to that.")
    end = "destination" if name == PULL else "origin"
    found = {key: _along(model, variable, key, end, source) for key in by}
    coords = {key: labels for key, (labels, _) in found.items()}
    shape = [len(labels) for labels in coords.values()]
    additive = any(name in curve.signed for curve in projector.curves)
    flat, outside = np.zeros((1,) * len(variable.axes), int), np.zeros((), bool)
    for labels, index in found.values():
        flat, outside = flat * len(labels) + index, outside | (index < 0)
    flat = np.where(outside, -1, flat)
    values = projector.parameters[target]
    movable = np.broadcast_to(flat, values.shape)[(values != 0) | additive]
    free = np.bincount(movable + 1, minlength=prod(shape) + 1)[1:] > 0
    free &= ~_held(model, keys, coords, source).ravel()
    if not free.any():
        raise InputError(f"{source}: all its values are fixed or zero. Free some, or leave it out.")
    places = np.where(free, first + np.cumsum(free) - 1, -1)
    slots = np.append(places, -1)[flat]
    return Unknown(name, target, keys, coords, places.reshape(shape), slots, additive)


class Unknowns:
    """All that is fitted. The vector is zero at the model's own values."""

    def __init__(self, projector: Projector, unknowns: Mapping[str, UnknownKeys]) -> None:
        self.projector, self.size = projector, 0
        self.each: list[Unknown] = []
        for name, keys in unknowns.items():
            self.each.append(_unknown(projector, name, keys, self.size))
            self.size += len(self.each[-1].free)

    @property
    def components(self) -> list[str]:
        """The components whose rates change."""
        tables = {unknown.name for unknown in self.each}
        tables |= {curve.table for curve in self.projector.curves if tables & curve.keys.keys()}
        return [name for name in COMPONENTS if tables & {name, *tables_of(name)}]

    def by_region(self, unknown: Unknown) -> np.ndarray:
        """Each region's place in the vector, for an unknown by region or by one grouping."""
        model, (key,) = self.projector.model, unknown.coords
        if key not in model.settings.groups:
            return unknown.places
        _, members = groups.membership(model, key)
        return np.where(members.any(0), unknown.places[members.argmax(0)], -1)

    def blocks(self) -> np.ndarray:
        """A number for each entry, shared by those of one region: they tend to trade off."""
        blocks = np.arange(self.size) + self.projector.model.space.size("region")
        for unknown in self.each:
            if list(unknown.coords) in (["region"], ["origin"], ["destination"]):
                blocks[unknown.free] = np.flatnonzero(unknown.places >= 0)
        return blocks

    def curves(self, arrays: Mapping[str, Any], vector: Any) -> dict[str, Any]:
        """The arrays with the schedules' parameters changed, and their tables following."""
        changed = {x.name: x.applied(arrays[x.name], vector) for x in self.each if not x.is_factor}
        return self.projector.following_curves({**arrays, **changed})

    def levels(self, arrays: Mapping[str, Any], vector: Any, pulled: bool = True) -> dict[str, Any]:
        """The arrays with pulls applied, if `pulled`, and then levels."""
        arrays, layout = dict(arrays), self.projector.layout
        for unknown in (unknown for unknown in self.each if unknown.name == PULL and pulled):
            before = arrays[unknown.target]
            arrays[unknown.target] = after = unknown.applied(before, vector)
            if unknown.target == "migration":
                arrays["migration"] = after * divide(self._leaving(before), self._leaving(after), 1)
        for unknown in (unknown for unknown in self.each if unknown.name in EVENT_TABLES):
            factor, entry = unknown.applied(1.0, vector), layout.inputs[unknown.name]
            dying = (unknown.name, entry.holds) == ("mortality", PROBABILITY)
            dying &= "age" in layout.space
            times = partial(scaled_probabilities, method=layout.settings.method) if dying else mul
            arrays[unknown.name] = times(arrays[unknown.name], factor)
            if unknown.name == "mortality" and "child_mortality" in arrays:
                arrays["child_mortality"] = times(arrays["child_mortality"], factor[:, :, :1])
        return arrays

    def _leaving(self, rates: Any) -> Any:
        """For each entry of the table migration, the sum over its origin's destinations."""
        entry, space = self.projector.layout.inputs["migration"], self.projector.model.space
        return entry.at_origin(entry.leaving(entry.moving(rates, space), space))


def _at_rows(model: Model, variable: Input, array: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """The entry of an array along a variable's axes for each row of a table."""

    def found(key: str) -> np.ndarray:
        if key in ("year", "age"):  # the ages 1 to 4 of a split group belong to the group
            labels = variable.years if key == "year" else model.space.coordinate(key)
            values = rows[key].astype(int)
            older = model.space.step * (key == "age" and UNBORN in values.to_numpy())
            return np.searchsorted(labels, values + older, "right") - 1
        return pd.Index(model.space.coordinate(key)).get_indexer(rows[key].astype(str))

    def pair(origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        return destination.astype(np.int64) * model.space.size("region") + origin

    index = {key: found(key) for key in variable.keys if key != "pair"}
    if variable.pairs is not None:
        wanted = pair(found("origin"), found("destination"))
        index["pair"] = np.searchsorted(pair(*variable.pairs), wanted)
    return np.broadcast_to(array[tuple(index.get(axis, 0) for axis in variable.axes)], len(rows))


def _schedule(model: Model, curve: TableCurve, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """A schedule's entry with new parameters."""
    entry, variables = model.settings.schedules[curve.table], curve.inputs()
    keys = [key for key in model.tables[curve.table].keys if key != "age"]
    rows = model.table(curve.table)[keys].drop_duplicates(ignore_index=True)
    numbers = {}
    for name, key in curve.keys.items():
        if key in entry.parameters or not keys:
            numbers[key] = np.asarray(arrays[name]).item()
        else:
            rows[key] = _at_rows(model, variables[name][0], np.asarray(arrays[name]), rows)
    return {**dict(entry), "parameters": numbers, "table": rows if keys else None}


def updated(model: Model, unknowns: Unknowns, vector: np.ndarray) -> Model:
    """The model at these values of the unknowns. A schedule whose level is fitted becomes rows."""
    projector, names = unknowns.projector, {unknown.name for unknown in unknowns.each}
    before = unknowns.curves(projector.arrays(), vector)
    after = unknowns.levels(before, vector)
    curves = [curve for curve in projector.curves if names & set(curve.keys)]
    if entries := {curve.table: _schedule(model, curve, before) for curve in curves}:
        model = model.replace(schedules={**model.settings.schedules, **entries})
    tables = {}
    for unknown in (unknown for unknown in unknowns.each if unknown.is_factor):
        name, variable = unknown.target, projector.layout.inputs[unknown.target]
        old, new, rows = np.asarray(before[name]), np.asarray(after[name]), model.table(name)
        factor = np.where(old != 0, new / np.where(old != 0, old, 1), unknown.applied(1.0, vector))
        if model.tables[name].value == "probability" and name in ("migration", "transitions"):
            ends = ("origin", "destination") if name == "migration" else ("status", "to_status")
            rows = rows[rows[ends[0]] != rows[ends[1]]].copy()  # staying is what is left
        factors = _at_rows(model, variable, factor, rows)
        if name == "mortality" and "child_mortality" in after:
            children = np.asarray(divide(after["child_mortality"], before["child_mortality"], 1))
            own = _at_rows(model, projector.layout.inputs["child_mortality"], children, rows)
            factors = np.where(rows["age"] == 1, own, factors)
        rows[model.tables[name].value] *= factors
        tables[name] = rows
    return model.replace(**tables) if tables else model
