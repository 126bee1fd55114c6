"""Picking labels: names, groups of regions and bands of ages, in a model or in a result."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import xarray as xr

from mrjax._src.core.ages import band
from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.labels import AgeGroup, parse_age, parse_sex
from mrjax._src.core.results import recorded_settings
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.scenarios import Selection
from mrjax._src.core.space import Space

#: One label or several; None is all.
Labels = str | int | Sequence[str | int] | None
#: Named groups, each with its labels. ``02*`` stands for all that start so.
Groups = Mapping[str, Sequence[str] | str]

#: The contents of `[groups]`.
Groupings = Mapping[str, Groups]


class HasLabels(Protocol):
    """A model, or one in the making: its labels, and the settings that group them."""

    @property
    def space(self) -> Space: ...
    @property
    def settings(self) -> Settings: ...


def _words(given: Any) -> list[str]:
    several = np.iterable(given) and not isinstance(given, str)
    return [str(word) for word in (given if several else [given])]


def _regions(name: str, groupings: Groupings, source: str) -> list[str]:
    """The members of the group of this name; if there is none, the name itself."""
    found = [groups[name] for groups in groupings.values() if name in groups]
    if len({tuple(_words(members)) for members in found}) > 1:
        raise InputError(f"{source}: two groupings have a group {name!r}. Rename one of them.")
    return _words(found[0]) if found else [name]


def _parsed(parse: Callable[[str], Any], name: str, source: str) -> Any:
    try:
        return parse(name)
    except ValueError as error:
        raise InputError(f"{source}: {name!r} {error}", code="unknown-label") from None


def _in_band(ages: np.ndarray, name: str, source: str) -> np.ndarray:
    low, width, is_open = _parsed(parse_age, name, source)
    if not (width or is_open) and low in ages:
        return ages == low
    if (chosen := band(ages, low, low + width if width else np.inf)) is None:
        raise InputError(
            f"{source}: the ages {name!r} do not fit the age groups, which start at "
            f"{listing(ages, 4)} and end with {ages[-1]}+. They cut through one, or lie "
            "outside them. Choose whole groups."
        )
    return chosen


@lru_cache(16)
def _indexed(labels: tuple[Any, ...]) -> tuple[dict[str, int], np.ndarray]:
    """Each label's position by its text, and the texts. A table of totals asks once a row."""
    texts = list(map(str, labels))
    return {text: position for position, text in enumerate(texts)}, np.array(texts, str)


def matching(
    labels: Sequence[Any] | np.ndarray,
    dimension: str,
    wanted: Any,
    source: str,
    groupings: Groupings | None = None,
) -> np.ndarray:
    """Which of a dimension's labels the user means by one name or several.

    A name that is no label may be a group of regions, a sex in other words, or ``02*``. Ages are
    bands like ``15-64`` and ``65+``.
    """
    if not (names := _words(wanted)):
        raise InputError(f"{source}: the list for {dimension} is empty. Fill it, or leave it out.")
    if dimension == "age":
        return np.any([_in_band(np.asarray(labels), name, source) for name in names], 0)
    index, texts = _indexed(tuple(labels))
    if dimension == "region" and groupings:
        names = [x for n in names for x in ([n] if n in index else _regions(n, groupings, source))]
    if dimension == "sex" and set(index) <= {"female", "male"}:
        names = [_parsed(parse_sex, name, source) for name in names]
    chosen = np.zeros(len(labels), bool)
    for name in names:
        found = [index[name]] if name in index else []
        if not found and name.endswith("*"):
            found = np.flatnonzero(np.strings.startswith(texts, name[:-1])).tolist()
        if not found:
            raise InputError(
                f"{source}: there is no {dimension} {name!r}. {suggest(name, index)}",
                code="unknown-label",
            )
        chosen[found] = True
    return chosen


def chosen_in(result: xr.Dataset, dimension: str, wanted: Any) -> np.ndarray:
    """Which of a result's labels the user means, with the groups of the model that it came from."""
    labels = result[dimension].values.ravel()
    return matching(labels, dimension, wanted, "The selection", groupings_of(result))


def groupings_of(result: xr.Dataset | xr.DataArray) -> Groupings:
    """The `[groups]` of the model that a result came from."""
    return recorded_settings(result.attrs).get("groups", {})


def grouped(
    regions: Sequence[Any] | np.ndarray, groups: Groups | str, groupings: Groupings, source: str
) -> tuple[list[str], np.ndarray]:
    """The names of some groups, or of a grouping's, and ones and zeros by group and region."""
    if not isinstance(groups, Mapping):
        if groups not in groupings:
            remedy = suggest(str(groups), groupings) if groupings else "Define it in model.toml."
            raise InputError(
                f"There is no grouping {groups!r} under [groups]. {remedy}", code="unknown-label"
            )
        groups, source, groupings = groupings[groups], f"groups.{groups}", {}
    rows = [
        matching(regions, "region", members, f"{source}.{name}", groupings)
        for name, members in groups.items()
    ]
    return list(groups), np.array(rows, float).reshape(len(rows), len(regions))


def group_of_each(
    labels: Sequence[Any] | np.ndarray, names: Sequence[str], inside: Any, source: str
) -> np.ndarray:
    """The position of each label's group, or -1, from `inside` as (group, label)."""
    inside = np.reshape(inside, (len(names), len(labels))) != 0
    for twice in np.flatnonzero(inside.sum(0) > 1).tolist():
        first, second, *_ = (names[k] for k in np.flatnonzero(inside[:, twice]).tolist())
        raise InputError(
            f"{source}: {str(labels[twice])!r} is in both {first!r} and {second!r}, so its people "
            "would count twice. Keep it in only one."
        )
    return np.arange(1, len(names) + 1) @ inside - 1


def group_sums(inside: Any, values: np.ndarray, axis: int) -> np.ndarray:
    """Each group's sum along an axis, from a sparse or dense `inside` as (group, label)."""
    first = np.moveaxis(values, axis, 0)
    sums = inside @ first.reshape(len(first), -1)
    return np.moveaxis(sums.reshape(-1, *first.shape[1:]), 0, axis)


def _labels(model: HasLabels, dimension: str, source: str) -> np.ndarray:
    if dimension not in model.space:
        raise InputError(
            f"{source}: the model has no {dimension}. Leave it out.", code="unknown-dimension"
        )
    return model.space.coordinate(dimension)


def membership(
    model: HasLabels, grouping: Groups | str, source: str = "groups"
) -> tuple[list[str], np.ndarray]:
    """A model's regions, `grouped`."""
    return grouped(_labels(model, "region", source), grouping, model.settings.groups, source)


def chosen_labels(model: HasLabels, dimension: str, names: Any, source: str) -> np.ndarray:
    """Which of a dimension's labels the user means by `names`."""
    labels = _labels(model, dimension, source)
    chosen = matching(labels, dimension, names, source, model.settings.groups)
    if dimension == "age" and (hidden := model.space.hidden):
        oldest = max(map(parse_age, _words(names)), key=lambda group: group.low)
        chosen[-hidden:] |= oldest == AgeGroup(labels[-hidden - 1])  # the open group, by name
    return chosen


def mask(model: HasLabels, selection: Selection, source: str) -> np.ndarray:
    """Ones for the selected cells and zeros for the others, in the kernels' layout."""
    cells = np.ones((1,) * len(DIMENSIONS))
    for axis, dimension in enumerate(DIMENSIONS):
        if (names := getattr(selection, dimension)) is not None:
            chosen = chosen_labels(model, dimension, names, source)
            cells = cells * chosen.reshape(-1, *[1] * (len(DIMENSIONS) - 1 - axis))
    return cells
