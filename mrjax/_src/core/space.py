"""A model's dimensions, and the passage between labels and the kernels' axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF
from mrjax_kernels.arrays import namespace

#: The order of dimensions in a result.
ORDER = ("year", "sex", "age", "region", "birthplace", "status")


def describe(labels: Mapping[str, Any]) -> str:
    """Name a cell, as in ``region 01001, age 5``."""
    return ", ".join(f"{name} {label}" for name, label in labels.items()) or "the whole population"


def folded(cells: Any, hidden: int) -> Any:
    """Counts in the kernels' layout, with the last `hidden` ages added to the one before them."""
    if not hidden or cells.shape[-4] == 1:
        return cells
    closed, top = cells[..., : -hidden - 1, :, :, :], cells[..., -hidden - 1 :, :, :, :]
    return namespace(cells).concatenate([closed, top.sum(-4, keepdims=True)], -4)


def unfolded(cells: np.ndarray, like: np.ndarray, hidden: int) -> np.ndarray:
    """Undo `folded`, by sharing the open group among the hidden ages as it is shared in `like`."""
    if not hidden or cells.shape[-4] == 1:
        return cells
    top = like[:, -hidden - 1 :]
    top = top.sum(tuple(k for k in (0, 2, 3, 4) if cells.shape[k - 5] == 1), keepdims=True)
    shares = ratio(top, top.sum(1, keepdims=True))
    shares[:, :1] += shares.sum(1, keepdims=True) == 0
    return np.concatenate([cells[..., :-1, :, :, :], cells[..., -1:, :, :, :] * shares], -4)


@dataclass(frozen=True)
class Space:
    """The labels of the dimensions that a model has, and its step in years.

    The last `hidden` ages are beyond the population's open group, and results count them in it.
    """

    labels: Mapping[str, tuple[Any, ...]]
    step: int
    hidden: int = 0

    @property
    def shown(self) -> "Space":
        """The space of results."""
        if not self.hidden:
            return self
        return Space({**self.labels, "age": self.labels["age"][: -self.hidden]}, self.step)

    def __contains__(self, dimension: object) -> bool:
        return dimension in self.labels

    def size(self, dimension: str) -> int:
        """The length of a dimension's axis, which is one if the model lacks it."""
        return len(self.labels.get(LABELS_OF.get(dimension, dimension), (None,)))

    def lacking(self, keys: Sequence[str]) -> list[str]:
        """The dimensions that are not among a table's `keys`; a flow is by its origin's region."""
        given = {"region" if key in ("origin", "pair") else key for key in keys}
        return [key for key in DIMENSIONS if key in self and key not in given]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the population in the kernels."""
        return tuple(self.size(dimension) for dimension in DIMENSIONS)

    @property
    def cells(self) -> int:
        return int(np.prod(self.shape, dtype=object))

    def coordinate(self, dimension: str) -> np.ndarray:
        labels = self.labels[LABELS_OF.get(dimension, dimension)]
        return np.array(labels, dtype=np.int64 if dimension == "age" else object)

    def index(self, dimension: str, label: Any, source: str) -> int:
        """The position of a label that the user named in `source`."""
        labels = [str(x) for x in self.labels.get(LABELS_OF.get(dimension, dimension), ())]
        if not labels:
            raise InputError(
                f"{source}: the model has no {dimension}. Leave it out.", code="unknown-dimension"
            )
        if str(label) not in labels:
            raise InputError(
                f"{source}: the model has no {dimension} {label!r}. {suggest(str(label), labels)}",
                code="unknown-label",
            )
        return labels.index(str(label))

    def cell(self, index: Sequence[Any], shape: Sequence[int] | None = None) -> str:
        """Name the cell at `index` of an array, leaving out axes that `shape` has collapsed."""
        named = {
            dimension: self.labels[dimension][position]
            for dimension, position, size in zip(
                DIMENSIONS, index, shape or self.shape, strict=True
            )
            if dimension in self and size == self.size(dimension)
        }
        order = ("region", "sex", "age", "birthplace", "status")
        return describe({dimension: named[dimension] for dimension in order if dimension in named})

    def peak(self, values: np.ndarray) -> str:
        """Name the first cell that has an array's largest value, or the first that it marks."""
        return self.cell(np.unravel_index(np.argmax(values), values.shape), values.shape)

    def counted(self, people: Any, before: Mapping[str, Any] | None = None) -> xr.DataArray:
        """Label counts as a result has them, without the hidden ages."""
        return self.shown.label(folded(people, self.hidden), before)

    def label(
        self,
        array: Any,
        before: Mapping[str, Any] | None = None,
        without: Sequence[str] = (),
    ) -> xr.DataArray:
        """Label an array in the kernels' layout, without copying it.

        Args:
            array: Its last five axes are the kernels'; those of length one are broadcast.
            before: The names and labels of any axes ahead of those.
            without: Dimensions to leave out, whose axes have length one.
        """
        before, array = before or {}, np.asarray(array)
        kept = [d for d in DIMENSIONS if d in self and d not in without]
        array = array[(..., *(slice(None) if d in kept else 0 for d in DIMENSIONS))]
        coords = {**before, **{dimension: self.coordinate(dimension) for dimension in kept}}
        shape = tuple(len(labels) for labels in coords.values())
        if array.shape != shape:
            array = np.broadcast_to(array, shape)
        labelled = xr.DataArray(array, coords, list(coords))
        return labelled.transpose(*before, *(d for d in ORDER if d in kept))
