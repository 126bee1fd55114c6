"""One input of a model as an array, between the kernels' layout and the user's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.space import Space

#: The axes of a table by cell, and of one by pair of regions.
CELLS = ("year", *DIMENSIONS)
MATRIX = (*CELLS[:-1], "origin", "destination")
PAIRS = (*CELLS[:-1], "pair")

_PLACES = ("region", "origin", "destination", "pair")
_ORDER = ("year", "sex", "age", *_PLACES, "birthplace", "status", "to_birthplace", "to_status")


@dataclass(frozen=True)
class Variable:
    """An input that a projection can be differentiated by.

    Attributes:
        holds: What a value is, in words.
        values: The model's values along `axes`. An axis that is not in `keys` has length one.
        axes: The names of the axes, the year first.
        keys: The dimensions that the input has.
        years: The year from which each entry of the first axis holds.
        exposure: For rates that were given as counts, the people whom they were divided by.
        pairs: For the axis `pair`, the positions of its origins and of its destinations.
    """

    holds: str
    values: np.ndarray
    axes: Sequence[str]
    keys: Sequence[str]
    years: np.ndarray
    exposure: np.ndarray | None = None
    pairs: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def dims(self) -> list[str]:
        """The dimensions in the order that the user sees."""
        return [key for key in _ORDER if key in self.keys]

    def periods(self, years: np.ndarray) -> np.ndarray:
        """The entry of the first axis that holds in each of `years`."""
        return np.maximum(np.searchsorted(self.years, years, "right") - 1, 0)

    def by_step(self, starts: np.ndarray) -> "Variable":
        """The same input with an entry of its own for each step."""

        def spread(x: Any) -> Any:
            return None if x is None else np.broadcast_to(x, self.values.shape)[periods]

        periods, keys = self.periods(starts), [*self.keys, "year"]
        values, exposure = spread(self.values), spread(self.exposure)
        return replace(self, values=values, exposure=exposure, keys=keys, years=starts)

    def shown(self, array: Any) -> Any:
        """An array along `axes`, on the user's dimensions."""
        kept = [axis for axis in self.axes if axis in self.keys]
        array = array.reshape([n for a, n in zip(self.axes, array.shape, strict=True) if a in kept])
        return array.transpose([kept.index(key) for key in self.dims])

    def laid_out(self, array: Any) -> Any:
        """An array on the user's dimensions, along `axes`."""
        order = [self.dims.index(axis) for axis in self.axes if axis in self.keys]
        return array.transpose(order).reshape(self.values.shape)

    def coordinates(self, space: Space) -> Mapping[str, Any]:
        coords: dict[str, Any] = {
            key: self.years if key == "year" else space.coordinate(key)
            for key in self.dims
            if key != "pair"
        }
        for end, places in zip(("origin", "destination"), self.pairs or (), strict=False):
            coords[end] = ("pair", space.coordinate("region")[places])
        return coords

    def label(self, array: Any, space: Space) -> xr.DataArray:
        """Label an array along `axes`."""
        return xr.DataArray(self.shown(np.asarray(array)), self.coordinates(space), self.dims)

    def as_matrix(self, array: np.ndarray, space: Space) -> xr.DataArray:
        """Label an array, by origin and destination if it is by pair; other pairs are NaN."""
        if self.pairs is None:
            return self.label(array, space)
        matrix = np.full((*array.shape[:-1], *[space.size("region")] * 2), np.nan, array.dtype)
        matrix[..., self.pairs[0], self.pairs[1]] = array
        keys = [*self.keys, "origin", "destination"]
        keys.remove("pair")
        return replace(self, axes=MATRIX, keys=keys, pairs=None).label(matrix, space)
