"""Groups of regions, bands of ages, and the cells that a selection picks."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.labels import parse_age, parse_sex
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.scenarios import Selection
from mrjax._src.core.space import Space

#: Named groups, each with its labels. ``02*`` stands for all that start so.
Groups = Mapping[str, Sequence[str] | str]

#: The contents of `[groups]`.
Groupings = Mapping[str, Groups]


class Labelled(Protocol):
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
    if len(found) > 1:
        raise InputError(f"{source}: two groupings have a group {name!r}. Rename one of them.")
    return _words(found[0]) if found else [name]


def _sex(name: str, source: str) -> str:
    try:
        return parse_sex(name)
    except ValueError as error:
        raise InputError(f"{source}: {name!r} {error}", code="unknown-label") from None


def matching(
    labels: Sequence[Any] | np.ndarray,
    dimension: str,
    wanted: Any,
    source: str,
    groupings: Groupings | None = None,
) -> np.ndarray:
    """Which of a dimension's labels the user means by one name or several.

    A name that is no label may be a group of regions, a sex in other words, or ``02*``.
    """
    if not (names := _words(wanted)):
        raise InputError(f"{source}: the list for {dimension} is empty. Fill it, or leave it out.")
    index = {str(label): position for position, label in enumerate(labels)}
    if dimension == "region" and groupings:
        names = [x for n in names for x in ([n] if n in index else _regions(n, groupings, source))]
    if dimension == "sex" and set(index) <= {"female", "male"}:
        names = [_sex(name, source) for name in names]
    chosen = np.zeros(len(labels), bool)
    for name in names:
        found = [index[name]] if name in index else []
        if not found and name.endswith("*"):
            found = [position for label, position in index.items() if label.startswith(name[:-1])]
        if not found:
            raise InputError(
                f"{source}: there is no {dimension} {name!r}. {suggest(name, index)}",
                code="unknown-label",
            )
        chosen[found] = True
    return chosen


def within(ages: np.ndarray, bands: Any, source: str) -> np.ndarray:
    """Which of the age groups that start at `ages` make up bands like ``15-64`` and ``65+``."""
    if not (names := _words(bands)):
        raise InputError(f"{source}: the list for age is empty. Fill it, or leave it out.")
    chosen = np.zeros(len(ages), bool)
    for name in names:
        try:
            band = parse_age(name)
        except ValueError as error:
            raise InputError(f"{source}: {name!r} {error}", code="unknown-label") from None
        stop = band.low + (band.width or 1)
        if band.low not in ages or (band.width and stop not in ages):
            raise InputError(
                f"{source}: the ages {name!r} do not fit the age groups, which start at "
                f"{listing(ages, 4)} and end with {ages[-1]}+. They cut through one, or lie "
                "outside them. Choose whole groups.",
                code="age-mismatch",
            )
        chosen |= (ages >= band.low) & (band.open | (ages < stop))
    return chosen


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


def _labels(model: Labelled, dimension: str, source: str) -> np.ndarray:
    if dimension not in model.space:
        raise InputError(
            f"{source}: the model has no {dimension}. Leave it out.", code="unknown-dimension"
        )
    return model.space.coordinate(dimension)


def membership(
    model: Labelled, grouping: Groups | str, source: str = "groups"
) -> tuple[list[str], np.ndarray]:
    """A model's regions, `grouped`."""
    return grouped(_labels(model, "region", source), grouping, model.settings.groups, source)


def chosen_labels(model: Labelled, dimension: str, names: Any, source: str) -> np.ndarray:
    """Which of a dimension's labels the user means by `names`."""
    labels = _labels(model, dimension, source)
    if dimension == "age":
        return within(labels, names, source)
    return matching(labels, dimension, names, source, model.settings.groups)


def mask(model: Labelled, selection: Selection, source: str) -> np.ndarray:
    """Ones for the selected cells and zeros for the others, in the kernels' layout."""
    cells = np.ones((1,) * len(DIMENSIONS))
    for axis, dimension in enumerate(DIMENSIONS):
        if (names := getattr(selection, dimension)) is not None:
            chosen = chosen_labels(model, dimension, names, source)
            cells = cells * chosen.reshape(-1, *[1] * (len(DIMENSIONS) - 1 - axis))
    return cells
