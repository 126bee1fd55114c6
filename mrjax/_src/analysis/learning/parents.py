"""The larger regions that a history's regions lie in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.tables.table import as_rows

#: The name of the grouping, and of the column that gives it.
PARENT = "parent"


def _from_table(given: Any) -> dict[str, list[str]]:
    rows = as_rows(given, Schema(VALUES), "groups", TableOptions(values="count"))  # none is used
    frame = rows.frame.rename(columns=lambda name: str(name).strip().casefold())
    if not {"region", PARENT} <= set(frame):
        raise InputError(f"{rows.source} needs the columns region and {PARENT}. Name them so.")
    pairs = frame[["region", PARENT]].astype(object).fillna("").astype(str).map(str.strip)
    return {str(name): list(x) for name, x in pairs.groupby(PARENT)["region"] if name}


def read_groups(given: Any, history: PastCounts) -> dict[str, dict[str, list[str]]]:
    """One grouping, from each group's regions or from a table of `region` and `parent`."""
    if "region" not in history.labels:
        raise InputError("groups: the history has no regions to group. Leave it out.")
    given = given if isinstance(given, Mapping) else _from_table(given)
    members = {str(name): [str(x) for x in regions] for name, regions in given.items()}
    listed = pd.Series([region for regions in members.values() for region in regions], dtype=object)
    for region in listed[~listed.isin(history.regions)]:
        remedy = suggest(region, history.regions)
        raise InputError(f"groups: the history has no region {region!r}. {remedy}")
    alone = history.present(history.start) & ~pd.Index(history.regions).isin(listed)
    if odd := [*listed[listed.duplicated()], *history.regions[alone]]:
        raise InputError(
            f"groups: each region must be in exactly one group, and {listing(odd)} is not. "
            "Regroup it."
        )
    return {PARENT: members}


def present_groups(history: PastCounts) -> dict[str, dict[str, list[str]]]:
    """The history's groupings, with only the regions that it has."""
    known, found = set(history.regions), {}
    for grouping, groups in history.groups.items():
        kept = {name: [x for x in regions if x in known] for name, regions in groups.items()}
        found[grouping] = {name: regions for name, regions in kept.items() if regions}
    return found


def group_of_regions(history: PastCounts) -> dict[str, np.ndarray]:
    """For each grouping that has every region once, the number of each region's group."""
    found = {}
    for grouping, groups in present_groups(history).items():
        numbers = {x: number for number, regions in enumerate(groups.values()) for x in regions}
        if len(numbers) == len(history.regions) == sum(map(len, groups.values())):
            found[grouping] = np.array([numbers[region] for region in history.regions])
    return found
