"""A model's age groups, as the population's labels give them."""

from dataclasses import dataclass

import numpy as np

from mrjax._src.core.ages import Bounds
from mrjax._src.core.labels import UNBORN
from mrjax._src.data.tables.table import Table


@dataclass(frozen=True)
class Ladder:
    """Age groups of one width, each named by its first age.

    Attributes:
        first: The youngest group.
        step: The groups' width.
        shown: The population's open group, which results have too.
        reach: The open group of the death rates, if they go further.
        last: The model's open group. It is a step above `reach` where a table's open cohort has
            a rate of its own.
    """

    first: int
    step: int
    shown: int
    reach: int
    last: int

    @property
    def lows(self) -> np.ndarray:
        return np.arange(self.first, self.last + 1, self.step)

    def floor(self, age: float) -> int:
        """The start of the group that an age would be in, were there no open one."""
        return int(age - (age - self.first) % self.step)

    def __str__(self) -> str:
        return f"{self.step}-year groups from {self.first} to {self.shown}+"


def has_births(table: Table | None) -> bool:
    """Whether a table has a row for the cohort born during the step."""
    return table is not None and "age" in table.keys and UNBORN in table.labels("age")


def population_groups(table: Table) -> tuple[Ladder, Bounds] | None:
    """The population's ladder and its own groups; None if its labels make no ladder.

    The step is the width that most years of age are given in. A group wider than that must say
    so, since a bare age before a gap may as well be followed by missing rows.
    """
    if "age" not in table.keys or len(table.labels("age")) < 2 or has_births(table):
        return None
    lows = np.array(sorted(table.labels("age")))
    first, widths, bare = int(lows[0]), np.diff(lows), np.zeros(len(lows) - 1, bool)
    for group, _ in table.age_labels.values():
        if (at := np.searchsorted(lows, group.low)) < len(widths):
            if group.open or group.width not in (None, widths[at]):
                return None
            bare[at] |= group.width is None
    for step in sorted(set(widths.tolist()), key=lambda w: (-widths[widths == w].sum(), w)):
        inner = (lows[:-1] - first) // step == (lows[1:] - 1 - first) // step
        whole = ((lows[:-1] - first) % step == 0) & (widths % step == 0) & ~bare
        # Bare single years, or 0 and 1, are parts of a group. Other bare ages may lack rows.
        part = inner & (~bare | (widths == step) | (widths == 1) | (lows[:-1] == 1))
        if (part | whole).all() and (last := int(lows[-1] - (lows[-1] - first) % step)) > first:
            return Ladder(first, step, last, last, last), (lows, np.append(lows[1:], np.inf))
    return None
