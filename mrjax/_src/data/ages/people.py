"""The base population by single year of age, which weights rates and shares out counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrjax._src.core.division import ratio
from mrjax._src.core.settings import Settings
from mrjax._src.data.ages import survival
from mrjax._src.data.ages.ladder import Ladder
from mrjax._src.data.ages.series import Series, members, shared
from mrjax._src.data.keyed import locate, numbered
from mrjax._src.data.preparing.frames import respelt
from mrjax._src.data.tables.table import Table


def _sums(values: np.ndarray, own: pd.DataFrame, wanted: pd.DataFrame) -> np.ndarray:
    """For each of `wanted`, the sum of the values of those of `own` that share its labels."""
    keys = [key for key in own if key in wanted and key != "year"]
    codes, distinct = numbered(own, keys)
    sums = np.zeros((len(distinct) + 1, values.shape[1]))
    np.add.at(sums, codes, values)
    return sums[locate(wanted, distinct, keys)]


@dataclass(frozen=True)
class People:
    """People by cell and single year of age.

    Attributes:
        given: The population as it was given.
        ages: From a step below the first age. The last stands for all from it on.
        counts: The people by (cell, age). Those below the first age are the newborn cohort, which
            is half as large as the first group, on average over the step.
        by_survival: Whether wide groups were spread by survival, and not evenly.
    """

    given: Series
    ages: np.ndarray
    counts: np.ndarray
    by_survival: bool = False

    def behind(self, series: Series) -> np.ndarray:
        """The people that each of a table's series is about, by age."""
        cells, counts = self.given.labels, self.counts
        if series.table.name.startswith(("fertility", "birth_blocks")) and "sex" in cells:
            counts = counts * (cells["sex"] == "female").to_numpy()[:, None]
        return _sums(counts, cells, series.labels.rename(columns={"origin": "region"}))

    def among(self, singles: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Counts by age, added up in each of the population's groups and shared by its people."""
        inside = members(self.ages, self.given.groups)
        return np.where(inside.any(1), shared(singles @ inside, people, inside), singles)


def _spread(given: Series, ladder: Ladder, ages: np.ndarray, alive: np.ndarray | None) -> People:
    inside, widths = members(ages, given.groups), given.groups[1] - given.groups[0]
    weights = 1.0 * (ages < given.groups[0][-1] + ladder.step) * np.ones((len(given.labels), 1))
    if alive is not None:
        weights = np.where(inside @ (widths > ladder.step) > 0, alive, weights)
    counts, step = shared(given.by_group(given.table.values), weights, inside), ladder.step
    counts[:, :step] = counts[:, step : 2 * step] / 2
    return People(given, ages, counts, alive is not None)


def _in_base_year(table: Table, start: int) -> Table:
    if "year" not in table.keys:
        return table
    years = table.labels("year")
    year = max((year for year in years if year <= start), default=min(years))
    return table.only((table.frame["year"] == year).to_numpy())


def single_years(
    given: Series, deaths: Table | None, ladder: Ladder, settings: Settings, oldest: int
) -> People:
    """The people, with wide and open groups spread by the survival of the base year.

    The ages reach beyond `oldest`.
    """
    known = deaths.labels("age") if deaths and "age" in deaths.keys else []
    top = ladder.floor(max(oldest, ladder.last, *known)) + 2 * ladder.step
    ages = np.arange(ladder.first - ladder.step, top + 1)
    even = _spread(given, ladder, ages, None)
    plain = deaths is not None and deaths.value == "count" and "exposure" not in deaths.frame
    if deaths is None or (plain and not known):
        return even
    deaths = _in_base_year(respelt(deaths, given.table), settings.start)
    everyone = np.array([ladder.first]), np.array([np.inf])
    table = Series(deaths, everyone[0], everyone, unit=ladder.step)
    table = Series.of(deaths, ladder, settings) if known else table
    if plain:
        people, counts = even.behind(table), table.by_group(deaths.values)
        singles = even.among(shared(counts, people, members(ages, table.groups)), people)
        hazard = survival.carried(ratio(singles, people), people > 0)
    else:
        hazard = survival.hazards(table, ages)
    alive = survival.stationary(hazard, ages, table, ladder.step)
    return _spread(given, ladder, ages, _sums(alive, table.labels, given.labels))
