"""Fit a table's age groups to a population's."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import OLDEST, age_label, age_span
from mrjax._src.data.tables.downloads.extract import summed
from mrjax._src.data.tables.log import Log


def regrouped(frame: pd.DataFrame, lows: Sequence[int], table: str, log: Log) -> pd.DataFrame:
    """Counts in the groups that start at `lows`, if each of their own groups lies within one."""
    stops, labels = [*lows[1:], OLDEST], {}
    for label in frame["age"].unique():
        low, stop = age_span(label)
        if table == "fertility" and stop == OLDEST:  # the oldest mothers are near its start
            stop = low + 1
        elif table == "fertility" and low == 0:  # and the youngest near its end
            low = stop - 1
        index = bisect_right(lows, low) - 1
        if index < 0 or stop > stops[index]:
            log.warn(
                f"The age group {label} is not within one of the population's, so {table} keeps "
                "its own ages. Import the population with a lower --last-age, or regroup one."
            )
            return frame
        labels[label] = age_label(lows[index], stops[index])
    if moved := sorted((label for label, new in labels.items() if label != new), key=age_span):
        log.note(f"In {table}, the ages {listing(moved, 4)} are put in the population's groups.")
    return summed(frame.assign(age=frame["age"].map(labels)))


def mothers(frame: pd.DataFrame, lows: Sequence[int], log: Log) -> pd.DataFrame:
    """Of birth rates in several groupings, those in the groups that start at `lows`, if any are."""
    groups = {low: age_label(low, stop) for low, stop in pairwise(lows)}
    given = [label for label in frame["age"].unique() if label[0].isdigit()]
    if len(kept := {label: label for label in given if label in groups.values()}) < 3:
        return frame
    end = max(age_span(label)[1] for label in kept)
    if f"{end}+" in given and end in groups:
        kept[f"{end}+"] = groups[end]
        log.note(f"The birth rate at {end}+ is taken as that at {groups[end]}.")
    if others := sorted((label for label in given if label not in kept), key=age_span):
        log.note(f"Set aside ages that are not the population's groups: {listing(others)}.")
    return frame.assign(age=frame["age"].map(kept)).dropna(subset="age")


def opened(frame: pd.DataFrame, age: int, log: Log) -> pd.DataFrame:
    """Counts with all ages from `age` in one open group."""
    lows = {label: age_span(label)[0] for label in frame["age"].unique()}
    if age not in lows.values():
        log.fail(f"no age group starts at {age}. Choose from {listing(sorted(lows.values()), 24)}.")
    older = {label: f"{age}+" for label, low in lows.items() if low >= age}
    return summed(frame.replace({"age": older}))
