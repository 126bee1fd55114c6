"""Write fitted values back into a model's tables and schedules."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.gradients.curves import TableCurve
from mrjax._src.analysis.gradients.unknowns import PULL, Unknowns
from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.model.layout import Input
from mrjax._src.model.model import Model
from mrjax_kernels.arrays import divide


def _at_rows(model: Model, variable: Input, array: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """The entry of an array along a variable's axes for each row of a table."""

    def found(key: str) -> np.ndarray:
        if key in ("year", "age"):  # the ages 1 to 4 of a split group belong to the group
            labels = variable.years if key == "year" else model.space.coordinate(key)
            return np.searchsorted(labels, rows[key].astype(int), "right") - 1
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
    for unknown in (unknown for unknown in unknowns.each if unknown.name in (*EVENT_TABLES, PULL)):
        name, variable = unknown.target, projector.layout.inputs[unknown.target]
        old, new, rows = np.asarray(before[name]), np.asarray(after[name]), model.table(name)
        factor = np.where(old != 0, new / np.where(old != 0, old, 1), unknown.applied(1.0, vector))
        if model.tables[name].value == "probability" and name in ("migration", "transitions"):
            ends = ("origin", "destination") if name == "migration" else ("status", "to_status")
            rows = rows[rows[ends[0]] != rows[ends[1]]].copy()  # staying is what is left
        factors = _at_rows(model, variable, factor, rows)
        if name == "mortality" and "child_mortality" in after:
            children = divide(
                np.asarray(after["child_mortality"]), np.asarray(before["child_mortality"]), 1
            )
            own = _at_rows(model, projector.layout.inputs["child_mortality"], children, rows)
            factors = np.where(rows["age"] == 1, own, factors)
        rows[model.tables[name].value] *= factors
        tables[name] = rows
    return model.replace(**tables) if tables else model
