"""The static half of a model: where each parameter's values lie, and what they mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from mrjax._src.core.components import COMPONENTS, EVENT_TABLES
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax_kernels.arrays import namespace

#: An array for each table, along the axes of its `Input`. It may be NumPy's or JAX's.
Parameters: TypeAlias = Mapping[str, Any]

#: The axes of a table by cell, and of those by pair of regions and by new status.
CELLS = ("year", *DIMENSIONS)
MATRIX = (*CELLS[:-1], "origin", "destination")
PAIRS = (*CELLS[:-1], "pair")
CHANGES = (*CELLS[:-1], "to_status", "region")

#: What a parameter can hold, beside the weights and ratios that are named as in their tables.
RATE, COUNT, PROBABILITY = "annual rate", "annual count", "probability"

_PLACES = ("region", "origin", "destination", "pair")
_ORDER = ("year", "sex", "age", *_PLACES, "birthplace", "status", "to_birthplace", "to_status")


def by_origin(values: Any, origin: np.ndarray, regions: int) -> Any:
    """Sums over each origin's pairs: ``[..., pair]`` to ``[..., region]``."""
    xp, shape = namespace(values), (*values.shape[:-1], regions)
    if xp is not np:
        return xp.zeros(shape, values.dtype).at[..., origin].add(values)
    rows = values.reshape(-1, values.shape[-1])
    return np.reshape([np.bincount(origin, row, regions) for row in rows], shape)


@dataclass(frozen=True)
class Input:
    """One parameter's meaning and axes.

    Attributes:
        holds: What a value is.
        axes: The names of the axes, the year first.
        keys: The dimensions that the input has. Its other axes have length one.
        years: The year from which each entry of the first axis holds.
        cohort: For events by cohort, whether the age is that at the step's start or end.
        from_counts: Whether the rates were given as counts.
        exposure: The people whom they were then divided by, unless that is the base population.
        pairs: For the axis `pair`, the positions of its origins and of its destinations.
    """

    holds: str
    axes: Sequence[str]
    keys: Sequence[str]
    years: np.ndarray
    cohort: str | None = None
    from_counts: bool = False
    exposure: np.ndarray | None = None
    pairs: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def dims(self) -> list[str]:
        """The dimensions in the order that the user sees."""
        return [key for key in _ORDER if key in self.keys]

    def at_origin(self, cells: Any) -> Any:
        """An array by the cell that events happen to, along these axes."""
        if self.pairs is not None:
            return cells if cells.shape[-1] == 1 else cells[..., self.pairs[0]]
        if self.axes == CHANGES:
            return cells[..., None, :]
        return cells[..., None] if self.axes == MATRIX else cells

    def leaving(self, values: Any, space: Space) -> Any:
        """Sums over where the events lead, by the cell that they happen to."""
        if self.pairs is not None:
            return by_origin(values, self.pairs[0], space.size("region"))
        return values if self.axes == CELLS else values.sum(-1 if self.axes == MATRIX else -2)

    def moving(self, values: Any, space: Space) -> Any:
        """The values of a table of moves, with zeros for those who stay."""
        if self.pairs is not None:
            moves = self.pairs[0] != self.pairs[1]
        elif self.axes == MATRIX:
            moves = ~np.eye(space.size("region"), dtype=bool)
        else:
            moves = ~np.eye(space.size("status"), dtype=bool)[..., None]
        return values if moves.all() else values * moves

    def as_matrix(self, values: Any, space: Space, unlisted: float = 0) -> tuple["Input", Any]:
        """The input and its values by origin and destination, if they are by pair."""
        if self.pairs is None:
            return self, values
        shape = (*values.shape[:-1], *[space.size("region")] * 2)
        matrix, exposure = np.full(shape, unlisted, values.dtype), self.exposure
        matrix[..., self.pairs[0], self.pairs[1]] = values
        keys = [*(key for key in self.keys if key != "pair"), "origin", "destination"]
        if exposure is not None:
            _, exposure = replace(self, exposure=None).as_matrix(exposure, space)
        return replace(self, axes=MATRIX, keys=keys, pairs=None, exposure=exposure), matrix

    def shown(self, array: Any) -> Any:
        """An array along `axes`, on the user's dimensions."""
        kept = [axis for axis in self.axes if axis in self.keys]
        array = array.reshape([n for a, n in zip(self.axes, array.shape, strict=True) if a in kept])
        return array.transpose([kept.index(key) for key in self.dims])

    def laid_out(self, array: Any) -> Any:
        """An array on the user's dimensions, along `axes`."""
        array = array.transpose([self.dims.index(axis) for axis in self.axes if axis in self.keys])
        return array[tuple(slice(None) if axis in self.keys else None for axis in self.axes)]

    def label(self, array: Any, space: Space) -> xr.DataArray:
        """Label an array along `axes`."""
        coords: dict[str, Any] = {
            key: self.years if key == "year" else space.coordinate(key)
            for key in self.dims
            if key != "pair"
        }
        for end, places in zip(("origin", "destination"), self.pairs or (), strict=False):
            coords[end] = ("pair", space.coordinate("region")[places])
        return xr.DataArray(self.shown(np.asarray(array)), coords, self.dims)


@dataclass(frozen=True)
class Layout:
    """All that `assemble` needs beside the parameters.

    Attributes:
        space: The model's labels and step.
        settings: Its settings.
        inputs: The meaning and the axes of each parameter.
        at_risk: The base population that events happen to, in the kernels' layout.
        fixed: The fields of `Rates` that no parameter changes, such as control totals.
        certain_death: Whether the model's own mortality is a life table's probabilities.
    """

    space: Space
    settings: Settings
    inputs: Mapping[str, Input]
    at_risk: np.ndarray
    fixed: Mapping[str, Any] = field(default_factory=dict)
    certain_death: bool = False

    def field_of(self, table: str) -> str:
        """The field of `Rates` that a table of events fills."""
        held = table == "net_migration" and self.inputs[table].holds == COUNT
        return COMPONENTS[EVENT_TABLES[table]].fields[held]

    def exposed(self, table: str) -> tuple[np.ndarray, tuple[int, ...]]:
        """The people whom a table's events happen to, and the axes of theirs that it lacks."""
        people = self.at_risk[None, : 1 if table == "fertility" else None]
        return people, tuple(map(CELLS.index, self.space.lacking(self.inputs[table].keys)))

    def exposure(self, table: str) -> np.ndarray:
        """The people behind each of a table's rates, along its axes."""
        entry, (people, lacking) = self.inputs[table], self.exposed(table)
        own = entry.exposure
        return entry.at_origin(people.sum(lacking, keepdims=True)) if own is None else own
