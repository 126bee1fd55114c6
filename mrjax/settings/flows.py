"""The keys of `[prepare.flows]`."""

from mrjax.settings.section import Section


class FlowEstimates(Section):
    """How to estimate the flows between regions."""
