"""The keys of `[schedules]`."""

from typing import Literal

from mrjax._src.core.settings.section import Section, TableSource

AgeScale = Literal["completed", "exact"]


class Standard(Section):
    """The standard of a relational curve."""

    table: TableSource
    """Death rates by age."""


class ScheduleKeys(Section):
    """An entry of `[schedules]`."""

    curve: str
    """The name of the curve, such as rogers-castro."""
    parameters: dict[str, float] = {}
    """The parameters that are the same everywhere."""
    table: TableSource = None
    """The others: a column for each, beside the columns that they differ by."""
    standard: Standard | None = None
    """For brass: the life table that stands in for Brass's general standard."""
    age_scale: AgeScale = "completed"
    """Whether the curve at x is the rate of those aged x, or the intensity at the exact age x."""
    holds: Literal["rate", "probability", "count"] = "rate"
    """What the curve's values are, in a table that can hold several kinds."""


class Scheduled:
    """Something that stands for a table by an entry of `[schedules]`."""

    settings: ScheduleKeys
