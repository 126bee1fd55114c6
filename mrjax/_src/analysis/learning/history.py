"""Counts of past years as arrays, on the axes (year, sex, age, region)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError

AXES = ("sex", "age", "region")

#: A region that goes from nobody to more people than this in a year was founded, and did not grow.
_FOUNDED = 200

#: A count of nobody is missing if there are more people than this both before and after it.
SURELY_THERE = 25


@dataclass(frozen=True)
class PastEvents:
    """Events of one kind, each year being the twelve months from that year's count.

    Attributes:
        years: The years that are given.
        counts: By (year, sex, age group, region), with length one along what is not given.
        group: The age group of each of the history's ages.
        pairs: For flows: the year's position, the origin, the destination and the count.
    """

    years: np.ndarray
    counts: np.ndarray
    group: np.ndarray
    pairs: pd.DataFrame | None = None

    def before(self, year: int, regions: np.ndarray) -> "PastEvents":
        """The events that were over by the count of `year`, in the regions that are marked."""
        known, pairs = self.years < year, self.pairs
        counts = self.counts[known]
        if pairs is not None:
            pairs = pairs[known[pairs["year"]] & regions[pairs["origin"]]]
            pairs, place = pairs[regions[pairs["destination"]]], np.cumsum(regions) - 1
            pairs = pairs.assign(**{end: place[pairs[end]] for end in ("origin", "destination")})
        counts = counts.compress(regions, -1) if counts.shape[-1] == len(regions) else counts
        return PastEvents(self.years[known], counts, self.group, pairs)


@dataclass(frozen=True)
class PastCounts:
    """A population's history.

    Attributes:
        source: What to call it in a message.
        years: The years with counts, rising.
        people: The counts. A region that has none in a year has NaN.
        labels: The labels of the dimensions that it has.
        step: The width of the age groups; 1 without age.
        events: The events that are given, by kind.
        groups: Groupings of the regions.
        notes: What was assumed in reading it.
    """

    source: str
    years: np.ndarray
    people: np.ndarray
    labels: Mapping[str, np.ndarray]
    step: int
    events: Mapping[str, PastEvents] = field(default_factory=dict)
    groups: Mapping[str, Mapping[str, list[str]]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def start(self) -> int:
        """The last year, from which a forecast starts."""
        return int(self.years[-1])

    @property
    def totals(self) -> np.ndarray:
        """By (year, region)."""
        return np.asarray(self.people.sum((1, 2)))

    @property
    def regions(self) -> np.ndarray:
        return self.labels.get("region", np.array(["everyone"], object))

    def present(self, year: int) -> np.ndarray:
        """Which regions have counts in one of the years."""
        return np.asarray(np.isfinite(self.people[np.searchsorted(self.years, year), 0, 0]))

    def through(self, year: int) -> "PastCounts":
        """What was known at the count of `year`, for the regions that there were then.

        Zeros before a region's founding, or between larger counts, become missing counts.
        """
        if year not in self.years[1:]:
            raise InputError(
                f"{self.source}: a forecast cannot start in {year}, as it needs counts of that "
                f"year and of an earlier one. Choose one of its years from {self.years[1]} to "
                f"{self.start}."
            )
        known, regions = int((self.years <= year).sum()), self.present(year)
        people, labels = self.people[:known], dict(self.labels)
        if not regions.all():
            people, labels["region"] = people.compress(regions, -1), labels["region"][regions]
        totals = people.sum((1, 2))
        founded = (totals[:-1] == 0) & (
            totals[1:] > _FOUNDED * np.diff(self.years[:known])[:, None]
        )
        unborn = np.flip(np.flip(founded, 0).cumsum(0), 0) * (totals[:-1] == 0) > 0
        many = totals > SURELY_THERE
        lost = (totals == 0) & (many.cumsum(0) > 0) & (many[::-1].cumsum(0)[::-1] > 0)
        lost[:-1] |= unborn
        if lost.any():
            people = np.where(lost[:, None, None], np.nan, people)
        events = {kind: given.before(year, regions) for kind, given in self.events.items()}
        events = {kind: given for kind, given in events.items() if len(given.years)}
        return replace(self, years=self.years[:known], people=people, labels=labels, events=events)

    def in_total(self) -> "PastCounts":
        """The regions' totals alone."""
        labels = {key: x for key, x in self.labels.items() if key == "region"}
        return replace(self, people=self.totals[:, None, None], labels=labels, step=1, events={})

    def rows(self, values: np.ndarray, name: str, **leading: Any) -> pd.DataFrame:
        """An array as a table. It has a column for each dimension that the array is by."""
        sizes = dict(zip(AXES, values.shape[-3:], strict=True))
        own = {key: x for key, x in self.labels.items() if sizes[key] == len(x)}
        labels: dict[str, Any] = {
            **leading,
            **{key: own[key] for key in ("region", "sex", "age") if key in own},
        }
        flat = np.moveaxis(values, -1, -3).ravel()
        if not labels:
            return pd.DataFrame({name: flat})
        index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        return index.to_frame(index=False).assign(**{name: flat})


def yearly_totals(history: PastCounts) -> np.ndarray:
    """Regions' totals in every year, on straight lines between the years with counts."""
    years, totals = history.years, history.totals
    every = np.arange(years[0], years[-1] + 1)
    later = np.maximum(np.searchsorted(years, every), 1)
    share = ((every - years[later - 1]) / np.diff(years)[later - 1])[:, None]
    return np.asarray((1 - share) * totals[later - 1] + share * totals[later])


def people_in(history: PastCounts, year: int) -> np.ndarray:
    """The people in any year of the history. Between two counts, cohorts change evenly."""
    later = int(np.searchsorted(history.years, year))
    if history.years[later] == year:
        return np.asarray(history.people[later])
    (first, last), (before, after) = (
        x[later - 1 : later + 1] for x in (history.years, history.people)
    )
    share, ages = (year - first) / (last - first), np.arange(before.shape[1])
    people = (1 - share) * before + share * after
    younger, older = ages - (year - first) / history.step, ages + (last - year) / history.step

    def at_ages(cells: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        low, part = np.floor(wanted).astype(int), (wanted % 1)[:, None]
        return np.asarray((1 - part) * cells[:, low] + part * cells[:, low + 1])

    both = (younger >= 0) & (older <= len(ages) - 2)
    ends = at_ages(before, younger[both]), at_ages(after, older[both])
    people[:, both] = (1 - share) * ends[0] + share * ends[1]
    born = (younger < 0) & (older <= len(ages) - 2)
    people[:, born] = at_ages(after, older[born])
    return np.asarray(people)


def recency(ages: np.ndarray, half_life: float) -> np.ndarray:
    """Weights that halve with every `half_life` years of an observation's age, and add up to 1."""
    weights = 0.5 ** ((ages - ages.min()) / half_life)
    return np.asarray(weights / weights.sum())


def by_size(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """What a line in the logarithm of size makes of regions' values, which are on the last axis.

    The smallest places count for less, and with few places the line is drawn toward zero.
    """
    logs, weights = np.log(sizes + 1), sizes / (sizes + np.median(sizes) / 2 + 1e-9)
    logs = np.clip(logs, *np.quantile(logs, [0.02, 0.98]))
    terms = np.array([np.ones(len(logs)), logs - np.average(logs, weights=weights + 1e-12)])
    weighted = terms * weights
    return np.asarray(
        values @ weighted.T @ np.linalg.solve(weighted @ terms.T + 5 * np.eye(2), terms)
    )
