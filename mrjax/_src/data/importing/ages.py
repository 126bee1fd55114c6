"""Choose among overlapping age groups, and fit them to a population's."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import OLDEST, age_label, parse_age
from mrjax._src.data.importing.extract import VALUE, keys_of, summed, sums
from mrjax._src.data.tables.log import Log

#: The label of an open group that starts wherever the other groups end.
OPEN = "open"


def _span(label: str) -> tuple[int, int]:
    return parse_age(label).span


def finest(known: Mapping[str, int]) -> list[str]:
    """Groups that do not overlap: those that cover the most, and then the narrowest.

    `known` has the number of values in each group.
    """
    best: list[tuple[tuple[int, int], int, list[str]]] = [((0, 0), 0, [])]
    for label in sorted(known, key=lambda label: _span(label)[::-1]):
        low, stop = _span(label)
        (cover, count), _, chosen = max(entry for entry in best if entry[1] <= low)
        best.append(((cover + (stop - low) * known[label], count + 1), stop, [*chosen, label]))
    return max(best)[2]


def _closed_at(frame: pd.DataFrame, log: Log, counts: bool) -> pd.DataFrame:
    """Give `OPEN` the lowest age at which any population's other groups end."""
    keys, closed = keys_of(frame, "age"), frame[frame["age"] != OPEN].dropna(subset=VALUE)
    spans = {label: _span(label) for label in frame["age"].unique() if label != OPEN}
    stops = closed["age"].map(lambda label: spans[label][1] % OLDEST)
    ends = stops.groupby([closed[key] for key in keys] or (lambda _: 0)).max()
    if ends.empty or (ends.nunique() > 1 and not counts):
        log.fail("it is not clear at which age the open group starts. Import fewer regions.")
    older = [label for label, (low, stop) in spans.items() if low >= ends.min() and stop < OLDEST]
    if ends.nunique() > 1:
        log.note(f"The open group starts at different ages, so all are joined at {ends.min()}+.")
    frame = frame[~(frame["age"].isin(older) & frame[VALUE].isna())]
    frame = frame[frame["age"] != f"{ends.min()}+"]
    return summed(frame.replace({"age": dict.fromkeys([*older, OPEN], f"{ends.min()}+")}))


def without_overlaps(frame: pd.DataFrame, log: Log, counts: bool) -> pd.DataFrame:
    """The finest age groups. Wider ones are checked against them and set aside."""
    if (frame["age"] == OPEN).any():
        frame = _closed_at(frame, log, counts)
    known = frame.groupby("age")[VALUE].count()
    chosen = finest(known[known > 0].to_dict())
    totals, parts = {}, {}
    for label in (others := [label for label in known.index[known > 0] if label not in chosen]):
        low, stop = _span(label)
        inside = [part for part in chosen if low <= _span(part)[0] and _span(part)[1] <= stop]
        if counts and sum(_span(part)[1] - _span(part)[0] for part in inside) == stop - low:
            totals[label] = sums(frame[frame["age"] == label], "age")
            parts[label] = sums(frame[frame["age"].isin(inside)], "age")
    if others:
        log.note(f"Set aside ages that overlap others: {listing(sorted(others, key=_span), 12)}.")
    if totals:
        both = (pd.concat(x, names=["age"]) for x in (totals, parts))
        log.compare("the wide age groups against the narrow", *both)
    return frame[frame["age"].isin(chosen)]


def in_order(labels: Sequence[str]) -> list[str]:
    """Age groups from the youngest."""
    return sorted(labels, key=_span)


def regrouped(frame: pd.DataFrame, lows: Sequence[int], table: str, log: Log) -> pd.DataFrame:
    """Counts in the groups that start at `lows`, if each of their own groups lies within one."""
    stops, labels = [*lows[1:], OLDEST], {}
    for label in frame["age"].unique():
        low, stop = _span(label)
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
    if moved := in_order([label for label, new in labels.items() if label != new]):
        log.note(f"In {table}, the ages {listing(moved, 4)} are put in the population's groups.")
    return summed(frame.assign(age=frame["age"].map(labels)))


def mothers(frame: pd.DataFrame, lows: Sequence[int], log: Log) -> pd.DataFrame:
    """Of birth rates in several groupings, those in the groups that start at `lows`, if any are."""
    groups = {low: age_label(low, stop) for low, stop in pairwise(lows)}
    given = [label for label in frame["age"].unique() if label[0].isdigit()]
    if len(kept := {label: label for label in given if label in groups.values()}) < 3:
        return frame
    end = max(_span(label)[1] for label in kept)
    if f"{end}+" in given and end in groups:
        kept[f"{end}+"] = groups[end]
        log.note(f"The birth rate at {end}+ is taken as that at {groups[end]}.")
    if others := in_order([label for label in given if label not in kept]):
        log.note(f"Set aside ages that are not the population's groups: {listing(others)}.")
    return frame.assign(age=frame["age"].map(kept)).dropna(subset="age")


def opened(frame: pd.DataFrame, age: int, log: Log) -> pd.DataFrame:
    """Counts with all ages from `age` in one open group."""
    lows = {label: _span(label)[0] for label in frame["age"].unique()}
    if age not in lows.values():
        log.fail(f"no age group starts at {age}. Choose from {listing(sorted(lows.values()), 24)}.")
    older = {label: f"{age}+" for label, low in lows.items() if low >= age}
    return summed(frame.replace({"age": older}))
