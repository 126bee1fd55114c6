"""From one set of age groups to another.

Groups are `Bounds`: the ages at which they start, and those before which they end. An open group
ends at infinity.
"""

from collections.abc import Callable
from statistics import multimode
from typing import Any

import numpy as np

Bounds = tuple[np.ndarray, np.ndarray]

#: The ages of work, unless the user says otherwise. Old age starts at their end.
WORKING_AGES = range(15, 65)


def adjoining(lows: Any) -> Bounds:
    """The groups that start at `lows`, each reaching to the next, and the last open."""
    return np.asarray(lows), np.append(lows[1:], np.inf)


def usual_gap(lows: Any, alone: int, tie: Callable[[Any], Any] = max) -> int:
    """The commonest gap between ascending ages; `tie` chooses of several, and one has `alone`."""
    return int(tie(multimode(np.diff(lows).tolist()) or [alone]))


def regrouping(old: Bounds, new: Bounds) -> np.ndarray:
    """The share of each old group's years that lie in each new group, as (old, new).

    An open old group counts as its first year alone.
    """
    low, high = old[0][:, None], np.where(np.isinf(old[1]), old[0] + 1, old[1])[:, None]
    return np.maximum(np.minimum(high, new[1]) - np.maximum(low, new[0]), 0) / (high - low)


def merged(lows: Any, new_lows: Any) -> np.ndarray:
    """For each adjoining group, the start of the new one that holds most of it."""
    return np.asarray(new_lows)[regrouping(adjoining(lows), adjoining(new_lows)).argmax(1)]


def band(lows: np.ndarray, low: float, high: float) -> np.ndarray | None:
    """Which adjoining groups make up the ages from `low` to before `high`; None if it cuts one."""
    if low not in lows or not (np.isinf(high) or high in lows):
        return None
    return (lows >= low) & (lows < high)
