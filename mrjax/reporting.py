"""A projection as one web page, which needs no network."""

from mrjax._src.core.released import keep_paths
from mrjax._src.output.reporting.page import report

__all__ = ["report"]
keep_paths(__name__, "page")
