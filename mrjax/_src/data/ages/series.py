"""A table as series by age: one for each combination of its other labels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core import memory
from mrjax._src.core.ages import Bounds
from mrjax._src.core.division import ratio
from mrjax._src.core.labels import UNBORN
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.core.space import describe
from mrjax._src.data.ages.labels import groups_of, label_at, misfit, written
from mrjax._src.data.ages.ladder import Ladder, has_births
from mrjax._src.data.keyed import numbered
from mrjax._src.data.tables.table import Table, check


def members(ages: np.ndarray, groups: Bounds) -> np.ndarray:
    """Ones where a single year of age is in a group, as (age, group)."""
    return 1.0 * ((ages[:, None] >= groups[0]) & (ages[:, None] < groups[1]))


def usable(weights: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Weights by (series, age), made even in the groups where they are all zero."""
    return np.where((weights @ inside == 0) @ inside.T > 0, 1.0, weights)


def shared(amounts: np.ndarray, weights: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Amounts by (series, group), divided among the groups' ages by their weights."""
    weights = usable(weights, inside)
    return ratio(weights, weights @ inside @ inside.T) * (amounts @ inside.T)


def rebuilt(table: Table, frame: pd.DataFrame) -> Table:
    """The table with other rows, whose index says which of its own they came from."""
    rows = replace(table.rows, frame=frame)
    return check(table.name, rows, TableOptions(totals="keep"), table.schema)


@dataclass(frozen=True)
class Series:
    """A table with the meaning of its ages.

    Attributes:
        table: The table.
        listed: Its values of `age`, in order.
        groups: The ages that those stand for. A cohort's are those at the step's start, and the
            newborn cohort's are below the model's first.
        cohort: None for a table by age. Otherwise how it is labelled: start, end or birth.
        unit: The years that a cohort is followed for.
    """

    table: Table
    listed: np.ndarray
    groups: Bounds
    cohort: str | None = None
    unit: int = 1

    @staticmethod
    def of(table: Table, ladder: Ladder, settings: Settings) -> "Series":
        lows, highs = groups_of(table, ladder)
        cohort: str | None = settings.options(table.name.removesuffix("_profile")).cohort
        annual = ((highs - lows)[np.isfinite(highs)] == 1).any()
        unit = 1 if annual else ladder.step
        if has_births(table):
            if ladder.first > 0:
                misfit(table, label_at(table, UNBORN), ladder, "Remove that row.")
            groups = np.append(-unit, lows), np.append(0, highs)
            return Series(table, np.append(UNBORN, lows), groups, "birth", unit)
        back = unit * (cohort == "end")
        return Series(table, lows, (lows - back, highs - back), cohort, unit)

    @property
    def newborn(self) -> bool:
        """Whether the table has a place for the cohort born during the step."""
        return self.cohort in ("birth", "end")

    @property
    def widths(self) -> np.ndarray:
        """The groups' widths. An open one counts as wide as the one before it."""
        widths = self.groups[1] - self.groups[0]
        return np.where(np.isinf(widths), np.append(self.unit, widths[:-1]), widths)

    @cached_property
    def _placed(self) -> tuple[pd.DataFrame, np.ndarray]:
        frame = self.table.frame
        series, labels = numbered(frame, [key for key in self.table.keys if key != "age"])
        size = memory.arrays(memory.TABLE_ARRAYS, len(labels), self.groups[0][-1] + 1)
        remedies = ["give the table in the population's age groups"]
        memory.require(size, f"Regrouping the ages of {self.table.source}", remedies)
        rows = np.full((len(labels), len(self.listed)), -1)
        group = np.searchsorted(self.listed, frame["age"].to_numpy(int)) if "age" in frame else 0
        rows[series, group] = np.arange(len(frame))
        return labels, rows

    @property
    def labels(self) -> pd.DataFrame:
        """Each series' labels."""
        return self._placed[0]

    @property
    def rows(self) -> np.ndarray:
        """The position of the row of each series and group, or -1."""
        return self._placed[1]

    def by_group(self, column: Any) -> np.ndarray:
        """A value for each row, by (series, group). Rows left out are zero."""
        return np.append(column, 0.0)[self.rows]

    def require_all(self, first: int) -> None:
        """Refuse a table that lacks a row for some age from `first` on."""
        (lows, highs), remedy = self.groups, "Add it, with 0 if that is meant."
        starts, ends = np.append(lows, np.inf), np.append(first, highs)
        if (gaps := starts > ends).any():
            series, at = 0, int(np.argmax(gaps))
            age = ends[at] + self.unit * (self.cohort == "end")
            if at == len(lows):
                remedy = f"Add it, or write the last age as {self.listed[-1]}+ if it is open."
        elif (self.rows < 0).any():
            series, at = np.argwhere(self.rows < 0)[0]
            age = self.listed[at]
        else:
            return
        cell = describe({**self.labels.iloc[series].to_dict(), "age": written(age, age + 1)})
        self.table.fail(f"the row for {cell} is missing. {remedy}", code="missing-rows")

    def in_groups(
        self, groups: Bounds, meets: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> Table:
        """A table of `columns` by (series, group), wherever one of this table's rows `meets` it.

        `meets` is by this table's groups and the new ones.
        """
        source = np.stack([self.rows[:, own].max(1, initial=-1) for own in meets.T], 1)
        series, group = np.nonzero(source >= 0)
        ages = pd.Categorical.from_codes(group, pd.Index(list(map(written, *groups))))
        values = {name: array[series, group] for name, array in columns.items()}
        frame = self.labels.iloc[series].assign(age=ages, **values)
        frame = frame.set_axis(self.table.frame.index[source[series, group]])
        return rebuilt(self.table, frame[[*self.table.keys, *columns]])
