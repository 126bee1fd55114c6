"""The keys of `[response]` and `[reclassification]`."""

from mrjax.settings.section import Section


class Response(Section):
    """How rates depend on the current population."""


class Reclassification(Section):
    """How places change from one region to another."""
