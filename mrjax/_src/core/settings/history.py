"""The keys of `[history]`."""

from collections.abc import Sequence

from mrjax._src.core.settings.section import Section, TableSource


class PastScore(Section):
    """How a method's past forecasts of regions' totals did, some years ahead."""

    horizon: int
    forecasts: int
    """The number of regions times that of starting years."""
    error: float
    """The median absolute error, in per cent; and likewise for two simple methods."""
    straight_line: float
    no_change: float
    coverage: float | None = None
    """The percentage of counts within the 80% intervals that earlier errors gave."""


class ShownHistory(Section):
    """The past, for plots and the report to show. It changes no projected number."""

    table: TableSource
    """Counts by `year` and `region`."""
    scores: list[PastScore] = []
    notes: list[str] = []
    """What was assumed in making the model."""


def score_columns(scores: Sequence[PastScore]) -> dict[str, list[str]]:
    """The scores as the columns of a table."""
    return {
        "Years ahead": [str(x.horizon) for x in scores],
        "Forecasts": [f"{x.forecasts:,}" for x in scores],
        "Median error": [f"{x.error:.1f}%" for x in scores],
        "Of a straight line": [f"{x.straight_line:.1f}%" for x in scores],
        "Of no change": [f"{x.no_change:.1f}%" for x in scores],
        "Within the 80% interval": [
            "" if x.coverage is None else f"{x.coverage:.0f}%" for x in scores
        ],
    }
