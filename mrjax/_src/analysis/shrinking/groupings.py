"""Groups of a model's labels, and sums and weighted means over them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mrjax._src.analysis.shrinking.rewriting import Writer
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import group_of_each, group_sums
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.space import Space
from mrjax._src.model.model import Model
from mrjax_kernels.arrays import AGE, BIRTHPLACE, SEX, STATUS

#: The axis of each dimension, counted from the end so that others may lead.
AXES = {dimension: axis - len(DIMENSIONS) for axis, dimension in enumerate(DIMENSIONS)}


@dataclass(frozen=True)
class Partition:
    """Label ``k`` goes to the group ``labels[index[k]]``. With `dropped`, the dimension goes."""

    labels: tuple[Any, ...]
    index: np.ndarray
    dropped: bool = False

    @staticmethod
    def whole(size: int) -> "Partition":
        return Partition((None,), np.zeros(size, int), dropped=True)

    @staticmethod
    def by_names(names: Sequence[Any]) -> "Partition":
        """The partition that gives each label the name at its position."""
        positions = {name: k for k, name in enumerate(dict.fromkeys(names))}
        return Partition(tuple(positions), np.array([positions[name] for name in names]))

    @staticmethod
    def of(groups: Mapping[str, np.ndarray], labels: Sequence[str], dimension: str) -> "Partition":
        """Groups given by masks. A label that is in none stays as it is."""
        owners = group_of_each(labels, list(groups), list(groups.values()), dimension)
        names = np.array([*groups, ""], object)[owners]
        names = np.where(owners < 0, np.array(labels, object), names)
        for name in set(groups) & set(names[owners < 0]):
            raise InputError(
                f"The group {name!r} has the name of a {dimension} that is not in it. Rename it."
            )
        return Partition.by_names(names.tolist())

    def add(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Each group's sum along an axis."""
        size = len(self.index)
        matrix = sparse.csr_array((np.ones(size), (self.index, np.arange(size))))
        return group_sums(matrix, values, axis)


@dataclass(frozen=True)
class WithRests:
    """Every label as it is, and then for each the sum of all the others."""

    own: tuple[str, ...]
    dropped: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.own, *(f"all but {label}" for label in self.own))

    def add(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Running sums from both ends, as the total less one's own would lose a small rest."""
        last = np.moveaxis(values, axis, -1)
        rests = np.zeros(last.shape)
        rests[..., 1:] += last[..., :-1].cumsum(-1)
        rests[..., :-1] += last[..., :0:-1].cumsum(-1)[..., ::-1]
        return np.moveaxis(np.concatenate([last, rests], -1), -1, axis)


class Merger(Writer):
    """Takes arrays that end in the kernels' five axes from a model's space to its merged form."""

    def __init__(self, model: Model, groupings: Mapping[str, Any], step: int) -> None:
        self.groupings = groupings
        labels = dict(model.space.labels) | {d: group.labels for d, group in groupings.items()}
        dropped = [name for name, group in groupings.items() if group.dropped]
        super().__init__(model, Space({d: labels[d] for d in labels if d not in dropped}, step))

    def along(self, dimension: str, values: np.ndarray, axis: int) -> np.ndarray:
        """Sums over one dimension's groups, on any axis."""
        if dimension not in self.groupings or values.shape[axis] == 1:
            return values
        return self.groupings[dimension].add(values, axis)

    def add(self, counts: np.ndarray, but: str = "") -> np.ndarray:
        """Sums over the merged cells. An axis of length one stays so."""
        for dimension in self.groupings:
            if dimension != but:
                counts = self.along(dimension, counts, AXES[dimension])
        return counts

    def affects(self, rates: np.ndarray, but: str = "") -> bool:
        """Whether the rates can differ among cells that are merged."""
        return any(rates.shape[AXES[name]] > 1 for name in self.groupings if name != but)

    def mean(self, rates: np.ndarray, people: np.ndarray) -> np.ndarray:
        """``sum(rates * people) / sum(people)`` over each merged cell, in the kernels' layout."""
        if not self.affects(rates):
            return rates
        by_birthplace = rates.shape[BIRTHPLACE] > 1
        return self.per_person(lambda weights: self.add(weights * rates), people, by_birthplace)

    def per_person(
        self,
        events: Callable[[np.ndarray], np.ndarray],
        people: np.ndarray,
        by_birthplace: bool,
        origins: Any = slice(None),
    ) -> np.ndarray:
        """The merged `events` of some people, over the merged people at each of `origins`."""
        rates: Any = 0.0
        known: Any = False
        for weights in _weightings(people if by_birthplace else pooled(people)):
            exposed = self.add(weights)[..., origins]
            rates = np.where(known, rates, ratio(events(weights), exposed))
            if (known := known | (exposed > 0)).all():
                break
        return rates


def pooled(people: np.ndarray) -> np.ndarray:
    """People of all birthplaces, so that a rate which is the same for them all stays so."""
    return people.sum(BIRTHPLACE, keepdims=True)


def _weightings(people: np.ndarray) -> Iterator[np.ndarray]:
    """The people, and then ever wider stand-ins for cells that have none."""
    yield people
    for axes in ((BIRTHPLACE,), (BIRTHPLACE, SEX, AGE), (BIRTHPLACE, SEX, AGE, STATUS)):
        yield np.broadcast_to(people.sum(axes, keepdims=True), people.shape)
    yield np.ones(people.shape)
