"""The keys of `[unknowns]` and `[posterior]`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from mrjax._src.core.settings.section import Labels, Section, TableSource


def _hierarchy(given: object) -> object:
    return [] if given is True else None if given is False else given


class UnknownKeys(Section):
    """How a calibration may change one input."""

    by: Labels | None = None
    """The dimensions, or groupings of regions, that it takes its own value for."""
    sd: float | None = Field(None, gt=0)
    """The standard deviation of a normal prior, centred on the model's own value."""
    hierarchy: Annotated[Labels | None, BeforeValidator(_hierarchy)] = None
    """True draws the values toward their mean; groupings or dimensions, toward theirs too."""
    fixed: dict[str, Labels] = Field(default_factory=dict)
    """The labels that keep the model's value."""


class DrawnFactor(Section):
    """One factor of a component's posterior draws."""

    table: TableSource
    """A `multiplier` by `draw`, and any of `year` and the model's dimensions."""
