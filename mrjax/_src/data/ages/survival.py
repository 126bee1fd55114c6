"""What a table of mortality says about single years of age."""

import numpy as np

from mrjax._src.core.division import ratio
from mrjax._src.data.ages.series import Series, members

#: A year at this hazard is certain death, to within rounding.
CERTAIN = 40.0


def hazards(deaths: Series, ages: np.ndarray) -> np.ndarray:
    """The annual hazard by (series, age). A probability is over its group's width."""
    values = deaths.by_group(deaths.table.rates())
    if deaths.table.value == "probability":
        widths = np.minimum(deaths.widths, deaths.unit) if deaths.cohort else deaths.widths
        values = np.where(values < 1, -np.log1p(-values * (values < 1)) / widths, CERTAIN)
    elif deaths.newborn:  # who meet their rate for half the time
        values[:, 0] /= 2
    if "exposure" in deaths.table.frame:
        values = carried(values, deaths.by_group(deaths.table.frame["exposure"]) > 0)
    return values @ members(ages, deaths.groups).T


def carried(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Values by (series, age), with those of the age below where they are not known."""
    latest = np.maximum.accumulate(known * np.arange(values.shape[1]), axis=1)
    return np.take_along_axis(values, latest, 1)


def stationary(hazard: np.ndarray, ages: np.ndarray, deaths: Series, step: int) -> np.ndarray:
    """The people at each age that constant births would give. The last age has all above it.

    `ages` start and end with one of the model's groups.
    """
    low, hazard = deaths.groups[0][-1], np.minimum(hazard, CERTAIN)
    if not deaths.cohort:  # those who reach a life table's final 1 live half of its width
        hazard = np.where((hazard == CERTAIN) & (ages >= low), 2 / deaths.widths[-1], hazard)
    alive, last = np.exp(hazard - hazard.cumsum(1)), hazard[:, -1]
    if deaths.cohort:  # a cohort's survival leads from one whole group to the next
        unit = deaths.unit
        people = alive[:, np.arange(len(ages)) // unit * unit]
        years = ratio(unit, -np.expm1(-unit * last))
    else:
        lived = np.where(hazard > 0, ratio(-np.expm1(-hazard), hazard), 1)
        people, years = alive * np.where(hazard == CERTAIN, 0.5, lived), ratio(1.0, last)
    people[:, -1] = alive[:, -1] * np.where(last > 0, years, step)
    return people


def chained(
    hazard: np.ndarray, people: np.ndarray, inside: np.ndarray, deaths: Series, step: int
) -> np.ndarray:
    """Probabilities of dying by (series, group), from hazards and stationary people by age.

    By age a group's survival is the product of its years'. The open group's is that of its death
    rate over a step. By cohort it is the mean of what each of its ages meets in the next step.
    """
    if deaths.cohort:
        padded = np.pad(hazard, ((0, 0), (0, step)), mode="edge")
        ahead = range(step) if deaths.unit < step else [0] * step
        dying = -np.expm1(-sum(padded[:, k : k + hazard.shape[1]] for k in ahead))
        return np.minimum((dying * people) @ inside / (people @ inside), 1)
    total, top = hazard @ inside, inside[:, -1] > 0
    own, weights = hazard[:, top], people[:, top]
    rates = np.where(own == CERTAIN, 2 / deaths.widths[-1], own)
    ends = (own[:, :step] == CERTAIN).any(1)
    total[:, -1] = np.where(ends, CERTAIN, step * (rates * weights).sum(1) / weights.sum(1))
    return -np.expm1(-total)
