"""Groups of regions, bands of ages, and the cells that a selection picks."""

from collections.abc import Sequence

import numpy as np

from mrjax.errors import InputError, suggest
from mrjax.model import Model
from mrjax.settings.scenarios import Selection
from mrjax.space import Space
from mrjax.tables.labels import parse_age, parse_sex
from mrjax.tables.schema import DIMENSIONS


def _named(space: Space, dimension: str, names: Sequence[str], source: str) -> np.ndarray:
    """Which labels are among `names`, where ``02*`` stands for all that start with 02."""
    labels = [str(label) for label in space.labels.get(dimension, ())]
    index = {label: position for position, label in enumerate(labels)}
    chosen = np.zeros(space.size(dimension), bool)
    for name in names:
        stem = name.removesuffix("*")
        starting = [] if stem == name else [i for i, x in enumerate(labels) if x.startswith(stem)]
        found = [index[name]] if name in index else starting
        chosen[found or space.index(dimension, name, source)] = True
    return chosen


def membership(model: Model, grouping: str) -> tuple[list[str], np.ndarray]:
    """The groups of a grouping in `[groups]`, and ones and zeros by group and region."""
    groupings = model.settings.groups
    if grouping not in groupings:
        remedy = suggest(grouping, groupings) if groupings else "Define it in model.toml."
        raise InputError(f"There is no grouping {grouping!r} under [groups]. {remedy}")
    groups = groupings[grouping]
    rows = [
        _named(model.space, "region", members, f"groups.{grouping}.{name}")
        for name, members in groups.items()
    ]
    return list(groups), np.array(rows, float).reshape(len(rows), model.space.size("region"))


def _regions(model: Model, names: Sequence[str], source: str) -> np.ndarray:
    regions, members = set(model.space.labels.get("region", ())), []
    for name in names:
        groups = [groups[name] for groups in model.settings.groups.values() if name in groups]
        if name not in regions and len(groups) > 1:
            raise InputError(f"{source}: two groupings have a group {name!r}. Rename one of them.")
        members += groups[0] if groups and name not in regions else [name]
    return _named(model.space, "region", members, source)


def _ages(space: Space, bands: Sequence[str], source: str) -> np.ndarray:
    if "age" not in space:
        raise InputError(f"{source}: the model has no age. Leave it out.")
    ages = space.coordinate("age")
    chosen = np.zeros(len(ages), bool)
    for band in bands:
        try:
            group = parse_age(band)
        except ValueError as error:
            raise InputError(f"{source}: {band!r} {error}") from None
        stop = group.low + (group.width or space.step)
        if group.low not in ages or (group.width and stop not in ages):
            raise InputError(
                f"{source}: the ages {band!r} do not fit the model's {space.step}-year groups "
                f"from {ages[0]} to {ages[-1]}+. Choose whole groups, as in {ages[-2]}+."
            )
        chosen |= (ages >= group.low) & (group.open | (ages < stop))
    return chosen


def chosen_labels(model: Model, dimension: str, names: Sequence[str], source: str) -> np.ndarray:
    """Which of a dimension's labels the user means by `names`."""
    if not names:
        raise InputError(f"{source}: the list for {dimension} is empty. Fill it, or leave it out.")
    if dimension == "region":
        return _regions(model, names, source)
    if dimension == "age":
        return _ages(model.space, names, source)
    try:
        names = [parse_sex(name) for name in names] if dimension == "sex" else names
    except ValueError as error:
        raise InputError(f"{source}: one of {names} {error}") from None
    return _named(model.space, dimension, names, source)


def mask(model: Model, selection: Selection, source: str) -> np.ndarray:
    """Ones for the selected cells and zeros for the others, in the kernels' layout."""
    cells = np.ones((1,) * len(DIMENSIONS))
    for axis, dimension in enumerate(DIMENSIONS):
        if (names := getattr(selection, dimension)) is not None:
            chosen = chosen_labels(model, dimension, names, source)
            cells = cells * chosen.reshape(-1, *[1] * (len(DIMENSIONS) - 1 - axis))
    return cells
