"""Simple forecasts from a history, each of the cells by (sex, age, region) some years ahead."""

from collections.abc import Callable

import numpy as np

from mrjax._src.analysis.learning.history import PastCounts, people_in
from mrjax._src.core.division import ratio

#: A line runs through the ends of this many years.
_LINE_YEARS = 10


def in_groups(history: PastCounts, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells in the age groups that are scored, which are five years or a step wide, and those."""
    if (ages := history.labels.get("age")) is None:
        return cells, np.zeros(1, int)
    first = np.flatnonzero((ages % width_of(history) == 0) & (ages <= 85))
    return np.add.reduceat(cells, first, -2), ages[first]


def width_of(history: PastCounts) -> int:
    return 5 if history.step == 1 else history.step


def _ends(history: PastCounts, most: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The cells `most` years before the start or at the first count, those at it, and the gap."""
    gap = int(min(most, history.start - history.years[0]))
    before, now = (in_groups(history, people_in(history, history.start - x))[0] for x in (gap, 0))
    return before, now, gap


def no_change(history: PastCounts, years: int) -> np.ndarray:
    return in_groups(history, history.people[-1])[0]


def straight_line(history: PastCounts, years: int) -> np.ndarray:
    """Each region is on the line of its total, and its cells keep their shares."""
    before, now, gap = _ends(history, _LINE_YEARS)
    first, last = before.sum((0, 1)), now.sum((0, 1))
    return np.asarray(now * ratio(np.maximum(last + (last - first) * years / gap, 0), last))


def constant_share(history: PastCounts, years: int) -> np.ndarray:
    """Every cell keeps its share of the whole, which is on a straight line."""
    before, now, gap = _ends(history, _LINE_YEARS)
    return np.asarray(now * max(1 + (1 - before.sum() / now.sum()) * years / gap, 0))


def exponential(history: PastCounts, years: int) -> np.ndarray:
    """Every cell grows at its region's past rate."""
    before, now, gap = _ends(history, _LINE_YEARS)
    first, last = before.sum((0, 1)), now.sum((0, 1))
    return np.asarray(now * np.where(first > 0, ratio(last, first), 1) ** (years / gap))


def hamilton_perry(history: PastCounts, years: int) -> np.ndarray:
    """The last period's cohort change ratios, and its ratios of children to women of 15 to 49.

    A cohort that was empty has the ratio 1. Between two periods' ends, cells are on a line.
    """
    width = width_of(history)
    before, now, _ = _ends(history, width)
    ages = in_groups(history, history.people[-1])[1]
    fertile = (ages + width > 15) & (ages < 50)

    def aged(cells: np.ndarray) -> np.ndarray:
        older = np.concatenate([0 * cells[:, :1], cells[:, :-1]], 1)
        older[:, -1] += cells[:, -1]
        return older

    change = np.where(aged(before) > 0, ratio(now, aged(before)), 1)
    children = ratio(now[:, 0], now[0, fertile].sum(0))
    for _ in range(-(-years // width)):
        before, now = now, aged(now) * change
        now[:, 0] = children * now[0, fertile].sum(0)
    return np.asarray(now + (before - now) * (-years % width) / width)


def yardsticks(history: PastCounts) -> dict[str, Callable[[PastCounts, int], np.ndarray]]:
    """The simple forecasts that a history allows, by name."""
    cohorts = "age" in history.labels and history.start - history.years[0] >= width_of(history)
    return {
        "no-change": no_change,
        "straight-line": straight_line,
        "constant-share": constant_share,
        "exponential": exponential,
        **({"hamilton-perry": hamilton_perry} if cohorts else {}),
    }
