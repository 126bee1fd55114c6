"""A projection as one web page, which needs no network."""

from mrjax.reporting.page import report

__all__ = ["report"]
