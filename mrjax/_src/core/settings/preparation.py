"""The keys of `[prepare]`."""

from typing import Annotated

from pydantic import Field

from mrjax._src.core.settings.flows import FlowEstimates
from mrjax._src.core.settings.section import Labels, Section, TableSource

_Years = Annotated[float, Field(gt=0)]
_Strength = Annotated[float, Field(ge=0)]


class PoolYears(Section):
    """Several years of events, pooled into the rates that the projection starts with."""

    tables: Labels | None = None
    """The tables to pool; by default each table of events with several of the years."""
    since: int | None = None
    """The first year to pool; by default each table's first."""
    through: int | None = None
    """The last year to pool; by default the model's start."""
    population: TableSource = None
    """People by year, as the exposure of tables that have none."""


class ShrinkRates(Section):
    """Noisy rates, drawn toward those of a parent region."""

    tables: Labels | None = None
    """The tables to shrink; by default mortality and fertility."""
    toward: str | None = None
    """The grouping in `[groups]` whose groups are the parents; by default the whole."""
    years: _Years | dict[str, _Years] | None = None
    """How many years the tables, or each, are means of; by default those pooled, or else 1."""
    strength: _Strength | dict[str, _Strength] | None = None
    """The expected events at which a region's level is half its own; by default estimated."""
    pattern_strength: _Strength | dict[str, _Strength] | None = None
    """The same for each cell of a region's pattern by age and sex."""


class Crosswalk(Section):
    """A change of boundaries."""

    shares: TableSource
    """The `share` of each `old` region that lies in each `new` one."""
    tables: Labels | None = None
    """The tables that are on the old boundaries; by default all."""
    population: TableSource = None
    """People on the old boundaries, to weight rates by, if the model's are on the new."""


class SplitAges(Section):
    """Age groups, split into single years."""

    tables: Labels | None = None
    """The tables to split; by default all that have wider groups."""


class Preparation(Section):
    """What to make of the tables before they are used."""

    pool_years: PoolYears | None = None
    crosswalk: Crosswalk | None = None
    shrink_rates: ShrinkRates | None = None
    flows: FlowEstimates | None = None
    split_ages: SplitAges | None = None
