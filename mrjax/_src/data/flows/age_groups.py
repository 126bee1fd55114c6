"""Tables whose age groups differ, restated so that one can be raked to the others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.ages import Bounds, regrouping, usual_gap
from mrjax._src.core.labels import AgeGroup, parse_age
from mrjax._src.data.flows.tables import Tidy, distinct

#: The columns that are added for wider groups start so.
_WIDER = "age group of "


def _bounds(groups: Sequence[AgeGroup], step: int, youngest: int) -> Bounds:
    """A bare age is `step` years wide, unless its table's ages are usually further apart.

    It then reaches to the next, and the last is open if the first is the youngest of all tables.
    """
    lows = np.array([group.low for group in groups])
    gap, highs = usual_gap(lows, step, min), np.append(lows[1:], np.inf)
    if gap <= step:
        highs = np.minimum(highs, lows + step)
    elif lows[0] > youngest:
        highs[-1] = lows[-1] + gap
    stated = [np.inf if g.open else g.low + g.width if g.width else np.nan for g in groups]
    return lows, np.where(np.isnan(stated), highs, stated)


def _read(tables: Sequence[Tidy]) -> list[tuple[list[Any], Bounds]]:
    """Each table's age labels from the youngest, and their bounds. Open groups end together."""
    parsed = [{x: parse_age(str(x)) for x in distinct([table], "age")} for table in tables]
    parsed = [dict(sorted(own.items(), key=lambda item: item[1].low)) for own in parsed]
    labels, groups = [list(own) for own in parsed], [list(own.values()) for own in parsed]
    gaps = [usual_gap([g.low for g in own], 1, min) for own in groups if len(own) > 1]
    step = min(gaps, default=1)
    bounds = [_bounds(own, step, min(own[0].low for own in groups)) for own in groups]
    top = max(np.where(np.isinf(highs), lows + 1, highs).max() for lows, highs in bounds)
    return [
        (x, (lows, np.minimum(highs, top))) for x, (lows, highs) in zip(labels, bounds, strict=True)
    ]


def in_common_ages(seed: Tidy, margins: Sequence[Tidy]) -> tuple[Tidy, list[Tidy]]:
    """The seed in the narrowest groups that the tables' bounds make, and margins that match it.

    The seed is spread evenly over any group that a margin cuts. A margin in wider groups has them
    in a column of their own, which every table gets whose groups lie within them.
    """
    tables = [seed, *margins]
    aged = [n for n, table in enumerate(tables) if "age" in table.keys and len(table.frame)]
    if len({frozenset(distinct([tables[n]], "age")) for n in aged}) < 2:
        return seed, list(margins)
    try:
        read = dict(zip(aged, _read([tables[n] for n in aged]), strict=True))
    except ValueError:  # labels such as "young" can only be matched as they are
        return seed, list(margins)
    edges = np.unique(np.concatenate([np.ravel(bounds) for _, bounds in read.values()]))
    shares = {n: regrouping(bounds, (edges[:-1], edges[1:])) for n, (_, bounds) in read.items()}
    links = pd.DataFrame({"age": _names(edges, read, shares)})
    for n, share in shares.items():
        if (overlap := (share > 0).sum(0) > 1).any():
            tables[n].fail(f"two age groups hold the age {edges[:-1][overlap][0]:g}. Keep one.")
        if n and ((share > 0).sum(1) > 1).any():
            wider = [read[n][0][x.argmax()] if x.any() else "none" for x in share.T]
            links[_WIDER + tables[n].source] = wider
    if 0 not in shares:
        used = np.any([share.any(0) for share in shares.values()], 0)
        frame = seed.crossed({"age": links["age"][used]}).frame.merge(links, on="age")
        tables[0] = replace(seed, frame=frame)
    for n, share in shares.items():
        group, piece = np.nonzero(share)
        own = links.iloc[piece].assign(_label=np.array(read[n][0], object)[group])
        if n:
            nested = [key for key in links if own.groupby("_label")[key].nunique().max() == 1]
            own = own[["_label", *nested]].drop_duplicates()
        own = own.assign(_share=1 if n else share[group, piece])
        rows = tables[n].frame.rename(columns={"age": "_label"})
        rows = rows.astype({"_label": object}).merge(own, on="_label")
        rows[tables[n].value] *= rows["_share"]
        order = dict.fromkeys([*tables[n].frame, *links])
        tables[n] = replace(tables[n], frame=rows[[key for key in order if key in rows]])
    return tables[0], tables[1:]


def _names(
    edges: np.ndarray, read: dict[int, tuple[list[Any], Bounds]], shares: dict[int, np.ndarray]
) -> list[Any]:
    """A label for each narrowest group: as the first table that has that group writes it.

    `read` and `shares` are by the table's position; each of `shares` is (group, narrowest group).
    """
    numbers = not isinstance(read[min(read)][0][0], str)
    lows = edges.astype(int).tolist()
    names: list[Any] = [a if numbers else f"{a}-{b - 1}" for a, b in pairwise(lows)]
    for n in reversed(read):
        if isinstance(read[n][0][0], str) != numbers:
            for group, piece in np.argwhere(shares[n] == 1):
                names[piece] = read[n][0][group]
    return names


def without_wider_ages(frame: pd.DataFrame) -> pd.DataFrame:
    """A raked table without the columns that `in_common_ages` added."""
    return frame[[key for key in frame if not str(key).startswith(_WIDER)]]
