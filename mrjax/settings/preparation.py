"""The keys of `[prepare]`."""

from mrjax.settings.flows import FlowEstimates
from mrjax.settings.section import Section


class Preparation(Section):
    """What to make of the tables before they are used."""

    flows: FlowEstimates | None = None
