"""A model's tables as variables: annual rates and counts on each table's own dimensions."""

import warnings
from typing import Any

import numpy as np

from mrjax._src.analysis.gradients.variable import CELLS, MATRIX, PAIRS, Variable
from mrjax._src.core.errors import ModelWarning
from mrjax._src.data.events import Inputs, rate_factors, ratio, row_values
from mrjax._src.data.grids import periods, place, positions
from mrjax._src.data.tables.table import Table
from mrjax._src.model.model import Model
from mrjax_kernels import Series, Sparse

#: The tables whose counts become rates.
PER_PERSON = (
    "mortality",
    "fertility",
    "migration",
    "pool_departures",
    "emigration",
    "net_migration",
    "transitions",
)

#: Tables that are taken as they stand.
_AS_GIVEN = ("immigration", "entrants", "pool_arrivals", "sex_ratio", "newborns")
_BLOCKS = ("survivorship", "birth_blocks")

#: A sparse table is differentiated by its unlisted pairs too, up to this many entries a year.
_ALL_PAIRS = 1_000_000


def inputs_of(model: Model) -> Inputs:
    return Inputs(model.tables, model.settings, model.space, model.base)


def is_rate(name: str, model: Model) -> bool:
    """Whether the model applies a table per person."""
    return name in PER_PERSON and model.settings.options(name).hold == "rate"


def at_risk(table: Table, inputs: Inputs) -> tuple[np.ndarray, tuple[int, ...]]:
    """The base population that a table's events happen to, and its axes that the table lacks."""
    people = inputs.at_risk[None, : 1 if table.name == "fertility" else None]
    return people, tuple(CELLS.index(dimension) for dimension in inputs.lacking(table))


def _axes(table: Table, by_pair: bool) -> tuple[str, ...]:
    if "origin" in table.keys:
        return PAIRS if by_pair else MATRIX
    if table.name == "newborns":
        return ("year", "birthplace", "status", "to_birthplace", "to_status", "region")
    return (*CELLS[:-1], "to_status", "region") if "to_status" in table.keys else CELLS


class _Layout:
    """Where the rows of a table go."""

    def __init__(self, table: Table, inputs: Inputs, by_pair: bool) -> None:
        space, self.table, self.axes = inputs.space, table, _axes(table, by_pair)
        self.keys = [axis for axis in self.axes if axis in table.keys]
        self.years, period = periods(table, inputs.settings.start)
        found = {key: positions(table, key, space) for key in table.keys if key != "year"}
        sizes = {key: space.size(key) for key in found} | {"year": len(self.years)}
        self.pairs = None
        if "pair" in self.axes:
            codes = found["destination"].astype(np.int64) * sizes["origin"] + found["origin"]
            listed, found["pair"] = np.unique(codes, return_inverse=True)
            self.pairs, sizes["pair"] = np.divmod(listed, sizes["origin"])[::-1], len(listed)
            self.keys.append("pair")
        self.index = [period, *(found.get(axis, 0) for axis in self.axes[1:])]
        self.shape = tuple(sizes.get(axis, 1) for axis in self.axes)

    def array(self, values: Any) -> np.ndarray:
        return place(self.table, self.shape, self.index, values)

    def variable(self, holds: str, values: np.ndarray, exposure: Any = None) -> Variable:
        return Variable(holds, values, self.axes, self.keys, self.years, exposure, self.pairs)

    def from_cells(self, x: np.ndarray) -> np.ndarray:
        """An array by the cell that events happen to, along these axes."""
        if self.pairs is not None:
            return x[..., self.pairs[0]]
        if "to_status" in self.axes:
            return x[..., None, :]
        return x[..., None] if "origin" in self.axes else x


def _filled(layout: _Layout, rates: np.ndarray, inputs: Inputs) -> np.ndarray:
    """The rates, with those that the model assumes for cells with no events among nobody."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        level, *profile = (x.on(layout.years) for x in rate_factors(layout.table, inputs))
    for weights in profile:  # from the multiplier of the weights to the crude rate
        people, lacking = at_risk(layout.table, inputs)
        exposed, heads = (x.sum(lacking, keepdims=True) for x in (people * weights, people))
        level = level * np.where(exposed > 0, ratio(exposed, heads), 1)
    if layout.table.name == "fertility" and rates.shape[1] > 1:
        level = np.concatenate([level, 0 * level], 1)
    return np.where(rates == 0, level, rates)


def _rates(layout: _Layout, inputs: Inputs) -> Variable:
    """A table of events. Counts with a profile give the crude rate of each of their rows."""
    table = layout.table
    rates = layout.array(row_values(table))
    if table.value != "count":
        return layout.variable("annual rate" if table.value == "rate" else "probability", rates)
    if "exposure" in table.frame:
        heads = layout.array(table.frame["exposure"].to_numpy())
    else:
        people, lacking = at_risk(table, inputs)
        heads = layout.from_cells(people.sum(lacking, keepdims=True))
        rates = ratio(rates, heads)
    if layout.axes == CELLS and not rates.all():
        rates = _filled(layout, rates, inputs)
    return layout.variable("annual rate", rates, heads)


def _split_mortality(model: Model) -> dict[str, Variable]:
    """Mortality whose first group is age 0 alone, and that of the rest of the group."""

    def variable(node: Any, keys: list[str]) -> Variable:
        if isinstance(node, Series):
            return Variable("annual rate", node.values, CELLS, keys, node.years)
        years, _ = periods(table, model.settings.start)
        return Variable("annual rate", node[None], CELLS, keys, years)

    table, infancy = model.tables["mortality"], model.rates.infancy
    assert infancy is not None
    ageless = [key for key in table.keys if key != "age"]
    return {
        "mortality": variable(model.rates.mortality, table.keys),
        "child_mortality": variable(infancy.child_mortality, ageless),
    }


def _by_pair(table: Table, model: Model, listed_only: bool) -> bool:
    if "origin" not in table.keys or table.frame.empty:
        return False
    rates = model.rates
    flows = (rates.birth_blocks,) if table.name == "birth_blocks" else rates.migration
    sparse = any(flow and isinstance(flow.matrix, Sparse) for flow in flows)
    entries = np.prod([model.space.size(key) for key in table.keys], dtype=float)
    return (listed_only and table.name == "migration") or (sparse and entries > _ALL_PAIRS)


def read_variables(model: Model, listed_only: bool = False) -> dict[str, Variable]:
    """A variable for the base population and for each table of the model's demography."""
    inputs, start = inputs_of(model), np.array([model.settings.start])
    found = {
        "population": Variable("count", model.base[None], CELLS, list(model.space.labels), start)
    }
    for name, table in model.tables.items():
        infancy = model.rates.infancy
        if name == "mortality" and infancy is not None and infancy.child_mortality is not None:
            found |= _split_mortality(model)
        elif name in (*PER_PERSON, *_AS_GIVEN, *_BLOCKS) or name.endswith("_profile"):
            layout = _Layout(table, inputs, _by_pair(table, model, listed_only))
            if is_rate(name, model):
                found[name] = _rates(layout, inputs)
            else:
                holds = "annual count" if table.value == "count" else table.value
                found[name] = layout.variable(holds, layout.array(table.values))
    return found
