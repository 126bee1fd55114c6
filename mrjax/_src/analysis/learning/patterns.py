"""The usual patterns by age, and rates fitted to events with those patterns as a prior."""

import numpy as np

from mrjax._src.analysis.learning.history import PastCounts, PastEvents, people_in, recency
from mrjax._src.core.division import ratio

#: The events of this many years are used, with weights that halve in `_HALF_LIFE` years.
_YEARS, _HALF_LIFE = 15, 4.0

#: A usual pattern counts for as much as this many events in each age group.
_PRIOR_EVENTS = 10.0


def _in_groups(single: np.ndarray, history: PastCounts, weights: np.ndarray) -> np.ndarray:
    """A curve by single age as the mean in each of the history's groups, by (1, age, 1)."""
    lows = history.labels["age"]
    return np.asarray(np.add.reduceat(single * weights, lows) / np.add.reduceat(weights, lows))[
        None, :, None
    ]


_AGES = np.arange(131) + 0.5

#: Siler's curve, with a life expectancy near 80, and its survivors.
_MORTALITY = 0.009 * np.exp(-2.2 * _AGES) + 2.5e-4 + 1.3e-5 * np.exp(0.103 * np.minimum(_AGES, 106))
_ALIVE = np.exp(_MORTALITY / 2 - np.cumsum(_MORTALITY))


def usual_mortality(history: PastCounts) -> np.ndarray:
    """Death rates by (sex, age, 1). Men's are higher, though less so among the oldest."""
    gap = np.interp(_AGES, [0, 20, 70, 105], [0.1, 0.3, 0.25, 0.05])
    signs = (-1, 1) if "sex" in history.labels else (0,)
    return np.concatenate(
        [_in_groups(_MORTALITY * np.exp(x * gap), history, _ALIVE) for x in signs]
    )


def usual_decline(history: PastCounts) -> np.ndarray:
    """The yearly fall in the logarithm of the death rates."""
    return _in_groups(np.interp(_AGES, [70, 100], [0.018, 0.0]), history, _ALIVE)


def usual_fertility(history: PastCounts) -> np.ndarray:
    """A bell from 15 to 49 around the age of 29, for one child per woman."""
    bell = np.exp(-0.5 * ((_AGES - 29) / 5.8) ** 2) * (abs(_AGES - 32.5) < 17.5)
    return _in_groups(bell / bell.sum(), history, np.ones(len(_AGES))) * may_bear(history)


def may_bear(history: PastCounts) -> np.ndarray:
    """Marks the groups with mothers, by (1, age, 1). The first and the open one have none."""
    lows = history.labels["age"]
    return np.asarray((lows + history.step > 12) & (lows > 0) & (lows < min(55, lows[-1])))[
        None, :, None
    ]


def usual_moving(history: PastCounts) -> np.ndarray:
    """Rogers and Castro's standard by a cohort's age at the step's end, with a mean near one."""
    if "age" not in history.labels:
        return np.ones((1, 1, 1))
    ages = np.maximum(_AGES - history.step / 2, 0)
    labour = 0.06 * np.exp(-0.1 * (ages - 20) - np.exp(-0.4 * (ages - 20)))
    curve = 0.02 * np.exp(-0.1 * ages) + labour + 0.003
    return _in_groups(curve / np.average(curve, weights=_ALIVE), history, _ALIVE)


def shrunk_ratios(events: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Regions' ratios of Poisson events to those expected, drawn toward their common ratio."""
    common = ratio(events.sum(), expected.sum())
    expected = expected * common
    excess = ((events - expected) ** 2 - expected) / np.maximum(expected, 1e-9) ** 2
    weights = (expected / (expected + 100)) ** 2
    variance = max(float(ratio((weights * excess).sum(), weights.sum())), 0.03**2)
    return np.asarray(common * (events + 1 / variance) / (expected + 1 / variance))


def summed_like(events: PastEvents, cells: np.ndarray) -> np.ndarray:
    """Cells added up over the sexes, ages and regions that the events do not tell apart."""
    cells = np.add.reduceat(cells, np.unique(events.group, return_index=True)[1], -2)
    axes = tuple(axis for axis in (-3, -1) if events.counts.shape[axis] == 1)
    return np.asarray(cells.sum(axes, keepdims=True))


def exposures(history: PastCounts, events: PastEvents, most: int) -> tuple[np.ndarray, ...]:
    """For the last years with events: the years back to their middles, the events, the people."""
    used = np.flatnonzero(events.years >= history.years[0])[-most:]
    years = events.years[used]
    people = [(people_in(history, year) + people_in(history, year + 1)) / 2 for year in years]
    return history.start - years - 0.5, events.counts[used], np.array(people)


def fitted_rates(
    history: PastCounts, events: PastEvents, prior: np.ndarray, decline: np.ndarray | float = 0.0
) -> np.ndarray:
    """Rates at the start by (sex, age, region): a national pattern times each region's level.

    The pattern is `prior`, moved to the events as far as their number warrants.
    """
    back, counts, people = exposures(history, events, _YEARS)
    weights = recency(back, _HALF_LIFE)
    weights = weights / (weights**2).sum()  # so that the sums have the variance of Poisson counts
    seen = np.tensordot(weights, counts, 1)
    exposed = sum(
        w * x * np.exp(decline * t) for w, x, t in zip(weights, people, back, strict=True)
    )
    rates = prior * np.ones(people.shape[1:])
    rates = rates * ratio(seen.sum(), (rates * exposed).sum())
    expected = summed_like(events, rates * exposed)
    by_age = (seen.sum(-1, keepdims=True) + _PRIOR_EVENTS) / (
        expected.sum(-1, keepdims=True) + _PRIOR_EVENTS
    )
    rates = rates * by_age[:, events.group]
    expected = summed_like(events, rates * exposed)
    return np.asarray(rates * shrunk_ratios(seen.sum((0, 1)), expected.sum((0, 1))))
