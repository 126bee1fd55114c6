"""What the labels of a table of totals mean, as far as that needs no model."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mrjax._src.core.labels import parse_age
from mrjax._src.core.schema import ALL
from mrjax._src.data.grids import in_other_case
from mrjax._src.data.tables.table import Table
from mrjax_kernels.controls import POPULATION


def components_of(table: Table) -> np.ndarray:
    """What each row is a total of, under the name that results use."""
    if "component" not in table.keys:
        return np.full(len(table.frame), POPULATION, object)
    words = [word.casefold().replace(" ", "_") for word in table.labels("component")]
    words = [POPULATION if word == ALL else word.replace("-", "_") for word in words]
    return np.array(words, object)[table.frame["component"].cat.codes.to_numpy()]


def respellings(labels: Sequence[Any], known: Sequence[Any]) -> dict[Any, Any]:
    """Those of `labels` that differ from a known one by letter case alone, with that one."""
    index = {label: position for position, label in enumerate(known)}
    return {x: known[at] for x, at in in_other_case(labels, index).items() if x not in index}


def bare_ages(labels: Iterable[Any]) -> dict[Any, int]:
    """The labels that give an age and no width, with that age."""
    found = {}
    for label in labels:
        with suppress(ValueError):
            group = parse_age(str(label))
            if not (group.width or group.open):
                found[label] = group.low
    return found
