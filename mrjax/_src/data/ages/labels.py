"""The ages that each of a table's labels stands for."""

from typing import Any, NoReturn

import numpy as np

from mrjax._src.core.ages import Bounds, usual_gap
from mrjax._src.core.errors import InputError
from mrjax._src.core.labels import OLDEST, UNBORN, age_label
from mrjax._src.data.ages.ladder import Ladder
from mrjax._src.data.tables.table import Table


def written(low: float, high: float) -> str:
    """The label of the ages from `low` to before `high`."""
    return "Birth" if low < 0 else age_label(int(low), int(min(high, OLDEST)))


def misfit(table: Table, label: str, ladder: Ladder, remedy: str) -> NoReturn:
    """Refuse an age label."""
    row = table.age_labels[label][1]
    place = f"{table.source}, row {row}" if table.rows.numbered else table.source
    raise InputError(
        f"{place}: the age {label!r} does not fit the population's {ladder}. {remedy}",
        code="age-mismatch",
        table=table.name,
    )


def label_at(table: Table, low: Any) -> str:
    """The first label of the group that starts at `low`, as it was typed."""
    return next(text for text, (group, _) in table.age_labels.items() if group.low == low)


def bare_highs(lows: np.ndarray, bare: np.ndarray, ladder: Ladder, complete: bool) -> np.ndarray:
    """Where the groups that start at `lows` end if their labels are `bare`; NaN if unclear.

    A bare age is one of the model's groups, unless the bare ages are evenly spaced and closer
    together than those. They can be further apart only in a table that leaves out no rows.
    """
    step, following = ladder.step, np.append(lows[1:], np.inf)
    abridged = len(lows) > 2 and lows[1] == 1 and (lows[2] > 2 or (step == 2 and 3 not in lows))
    infants = (lows <= 1) & abridged
    spaced = bare & ~infants
    gaps, width = (following - lows)[spaced & np.isfinite(following)], step
    if ((lows - ladder.first) % step)[spaced].any():
        width = usual_gap(np.cumsum([0, *gaps]), step, min)
        width = width if len(gaps) > 1 and step % width == 0 else step
    elif complete and len(gaps) > 1 and (gaps == gaps[0]).all():
        width = int(gaps[0])
    highs = np.minimum(following, np.where(infants & (lows == 1), max(width, 2), lows + width))
    return np.where(~infants & ((lows - ladder.first) % min(width, step) != 0), np.nan, highs)


def groups_of(table: Table, ladder: Ladder) -> Bounds:
    """The bounds of a table's age groups, in order, without any row for births."""
    typed = {text: group for text, (group, _) in table.age_labels.items() if group.low != UNBORN}
    lows = np.unique([group.low for group in typed.values()]).astype(int)
    plain = [group.low for group in typed.values() if not (group.width or group.open)]
    complete, found = table.schema.complete, dict[int, tuple[float, str]]()
    unstated = dict(
        zip(lows, bare_highs(lows, np.isin(lows, plain), ladder, complete), strict=True)
    )
    for text, (low, width, is_open) in typed.items():
        high = np.inf if is_open else low + width if width else unstated[low]
        if low < ladder.first:
            misfit(table, text, ladder, "Remove the ages below those.")
        if np.isnan(high):
            misfit(table, text, ladder, "Say which ages it stands for, as in 15-19.")
        ends = low in (ladder.shown, ladder.reach, ladder.last) and high - low >= ladder.step
        if low == lows[-1] and (ends or (complete and low >= ladder.shown)):
            high = np.inf
        earlier, other = found.setdefault(low, (high, text))
        if earlier != high:
            odd, usual = (other, text) if high == low + ladder.step else (text, other)
            misfit(table, odd, ladder, f"Other rows have {usual!r}. Give all in the same groups.")
    highs = np.array([found[low][0] for low in lows], float)
    for at in np.flatnonzero(highs[:-1] > lows[1:]):
        pair = found[lows[at]][1], found[lows[at + 1]][1]
        odd, other = pair[::-1] if lows[at] == ladder.shown else pair
        misfit(table, odd, ladder, f"It overlaps {other!r}. Keep one set of groups.")
    return lows, highs
