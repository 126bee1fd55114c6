"""Choose among overlapping age groups."""

from collections.abc import Mapping

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import OLDEST, UNBORN, age_span
from mrjax._src.core.space import describe
from mrjax._src.data.tables.downloads.extract import VALUE, keys_of, summed, sums
from mrjax._src.data.tables.log import Log

#: The label of an open group that starts wherever the other groups end.
OPEN = "open"


def finest(known: Mapping[str, int]) -> list[str]:
    """Groups that do not overlap: those that cover the most, and then the narrowest.

    `known` has the number of values in each group.
    """
    best: list[tuple[tuple[int, int], int, list[str]]] = [((0, 0), UNBORN, [])]
    for label in sorted(known, key=lambda label: age_span(label)[::-1]):
        low, stop = age_span(label)
        (cover, count), _, chosen = max(entry for entry in best if entry[1] <= low)
        best.append(((cover + (stop - low) * known[label], count + 1), stop, [*chosen, label]))
    return max(best)[2]


def _closed_at(frame: pd.DataFrame, log: Log, counts: bool) -> pd.DataFrame:
    """Give `OPEN` the lowest age at which any population's other groups end."""
    keys, closed = keys_of(frame, "age"), frame[frame["age"] != OPEN].dropna(subset=VALUE)
    spans = {label: age_span(label) for label in frame["age"].unique() if label != OPEN}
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
        low, stop = age_span(label)
        inside = [part for part in chosen if low <= age_span(part)[0] and age_span(part)[1] <= stop]
        if counts and sum(age_span(part)[1] - age_span(part)[0] for part in inside) == stop - low:
            totals[label] = sums(frame[frame["age"] == label], "age")
            parts[label] = sums(frame[frame["age"].isin(inside)], "age")
    if others:
        log.note(
            f"Set aside ages that overlap others: {listing(sorted(others, key=age_span), 12)}."
        )
    if totals:
        both = (pd.concat(x, names=["age"]) for x in (totals, parts))
        log.compare("the wide age groups against the narrow", *both)
    kept = frame["age"].isin(chosen)
    cells = [frame[key] for key in keys_of(frame, "age")] or [pd.Series(0, frame.index)]
    bare = frame[VALUE].notna() & (frame[VALUE].where(kept).groupby(cells).transform("count") == 0)
    if bare.any():
        first = describe(frame.loc[bare, keys_of(frame, "age")].iloc[0].to_dict())
        log.warn(f"Set aside figures that come only in other age groups, as for {first}.")
    return frame[kept]
